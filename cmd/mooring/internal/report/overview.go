package report

import (
	"cmp"
	"fmt"
	"strings"

	"mooring/sentinel"
)

// An overview is what the page shows, in the words of mooring status. The page only lays it out.
type overview struct {
	Headline string        `json:"headline"`
	Problems []string      `json:"problems"`
	Sets     []setOverview `json:"sets"`
}

type setOverview struct {
	Name string `json:"name"`
	// Health is good, fragile (it serves, with a problem) or bad (it does not).
	Health    string   `json:"health"`
	Condition string   `json:"condition"`
	Prospects string   `json:"prospects"`
	Problems  []string `json:"problems"`
	// Each table has its headings as the first row.
	Nodes    [][]string `json:"nodes"`
	Data     [][]string `json:"data"`
	Voters   [][]string `json:"voters"`
	Costs    []Cost     `json:"costs"`
	Figures  []figure   `json:"figures"`
	Failover string     `json:"failover"`
	Steps    []mark     `json:"steps"`
}

type figure struct {
	Name  string `json:"name"`
	Value uint64 `json:"value"`
}

type mark struct {
	Seconds float64 `json:"seconds"`
	Text    string  `json:"text"`
}

func overviewOf(status Status) overview {
	o := overview{Headline: strings.Join(headline(status), ", "), Problems: sidecarProblems(status)}
	for _, m := range status.Masters {
		set := setOverview{
			Name: m.Name, Health: "good", Condition: condition(m), Problems: setProblems(m), Failover: lastFailover(m),
			Nodes: nodeRows(m), Data: dataRows(m), Voters: peerRows(status, m), Costs: Costs(m, status.HoldTimeouts[m.Name]),
		}
		if m.FailoverBlocker == "" {
			set.Prospects = prospects(m)
		}
		if m.Hold != "" || m.Master.Down {
			set.Health = "bad"
		} else if len(set.Problems) > 0 {
			set.Health = "fragile"
		}
		if p, proxied := status.Proxies[m.Name]; proxied {
			set.Figures = []figure{
				{"clients", uint64(p.Clients)}, {"waiting", uint64(p.Holding)}, {"commands", p.Commands},
				{"held", p.Held}, {"replayed", p.Replayed}, {"uncertain", p.Uncertain}, {"timed out", p.HoldTimeouts},
			}
		}
		if m.LastFailover != nil {
			for _, step := range m.LastFailover.Steps {
				set.Steps = append(set.Steps, mark{step.At.Seconds(), step.Text})
			}
		}
		o.Sets = append(o.Sets, set)
	}
	return o
}

func setProblems(m sentinel.MasterStatus) []string {
	var problems []string
	if m.FailoverBlocker != "" {
		problems = append(problems, prospects(m))
	}
	if m.Master.Problem != "" {
		problems = append(problems, fmt.Sprintf("Master %s: %s.", m.Master.Addr, m.Master.Problem))
	}
	for _, replica := range m.Replicas {
		// Without a master, none of them can be following.
		if state := replicaState(m, replica); replica.Down || state != "following" && !m.Master.Down {
			problems = append(problems, fmt.Sprintf("Replica %s: %s.", replica.Addr, cmp.Or(replica.Problem, state)))
		}
	}
	for _, peer := range m.Peers {
		if peer.Down || peer.Confirmed && !peer.Connected {
			problems = append(problems, fmt.Sprintf("Voter %s does not answer.", peer.Addr))
		}
	}
	return problems
}
