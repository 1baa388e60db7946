package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"mooring/proxy"
	"mooring/sentinel"
)

// Text lays the status out for a person.
func Text(status Status) string {
	var out page
	out.line("%s", strings.Join(headline(status), ", "))
	for _, problem := range sidecarProblems(status) {
		out.line("! %s", problem)
	}
	for _, master := range status.Masters {
		out.line("\n%s: %s", master.Name, condition(master))
		out.line("%s", prospects(master))
		out.table(nodeRows(master))
		out.table(dataRows(master))
		out.table(peerRows(status, master))
		out.costs(Costs(master, status.HoldTimeouts[master.Name]))
		if stats, proxied := status.Proxies[master.Name]; proxied {
			out.proxy(stats)
		}
		out.timeline(master)
	}
	return out.String()
}

func sidecarProblems(status Status) []string {
	var problems []string
	if status.StoreError != "" {
		problems = append(problems, "Not voting, as the state cannot be stored: "+status.StoreError)
	}
	if status.Tilt {
		problems = append(problems, "In TILT: this process stalled, and decides nothing until it has fresh observations")
	}
	if len(status.Masters) == 0 {
		problems = append(problems, "No master is being monitored.")
	}
	return problems
}

func headline(status Status) []string {
	parts := []string{fmt.Sprintf("Sidecar %.8s", status.ID)}
	if !status.Addr.IsZero() && status.Addr.Host != "" {
		parts[0] += " at " + status.Addr.String()
	}
	if status.Version != "" {
		parts = append(parts, "version "+status.Version)
	}
	if status.Ready {
		parts = append(parts, "ready")
	} else if status.NotReady != "" {
		parts = append(parts, "NOT READY ("+status.NotReady+")")
	}
	return parts
}

func condition(m sentinel.MasterStatus) string {
	text := fmt.Sprintf("master %s is up, epoch %d", m.Master.Addr, m.ConfigEpoch)
	switch {
	case m.Master.Addr.IsZero():
		text = "NO MASTER is known"
	case m.ObjectivelyDown:
		text = fmt.Sprintf("master %s is DOWN, and a quorum agrees", m.Master.Addr)
	case m.Master.Down:
		text = fmt.Sprintf("master %s is DOWN as seen from here", m.Master.Addr)
	}
	if m.Confirmations > 0 {
		text += ", durable with " + Count(m.Confirmations, "confirmation")
	}
	if m.Hold != "" {
		text += "; commands are held: " + m.Hold
	}
	return text
}

func prospects(m sentinel.MasterStatus) string {
	if m.FailoverBlocker != "" {
		return fmt.Sprintf("A failover could NOT succeed now: %s.", m.FailoverBlocker)
	}
	return fmt.Sprintf("A failover could succeed now: %d of %s in touch, %d needed.", m.UsableVoters, Voters(m), VotesNeeded(m))
}

// Voters counts those who decide on a failover.
func Voters(m sentinel.MasterStatus) string {
	if m.Standing == Follower {
		return Count(m.Voters, "Sentinel")
	}
	return Count(m.Voters, "voter")
}

// VotesNeeded is the number of votes that wins an election.
func VotesNeeded(m sentinel.MasterStatus) int { return max(m.Quorum, m.Voters/2+1) }

func nodeRows(m sentinel.MasterStatus) [][]string {
	rows := [][]string{{"NODE", "ROLE", "STATE", "LAG", "PRIORITY", "NOTE"}}
	if master := m.Master; !master.Addr.IsZero() {
		rows = append(rows, []string{master.Addr.String(), "master", upOrDown(master.LinkStatus), "-", "-", master.Problem})
	}
	for _, replica := range m.Replicas {
		state, lag := replicaState(m, replica), "-"
		if state == "following" {
			lag = Bytes(replica.LagBytes)
		}
		note := replica.Problem
		if !replica.Promotable && !replica.Down {
			note = strings.TrimSuffix("not promotable: "+note, ": ")
		}
		rows = append(rows, []string{replica.Addr.String(), "replica", state, lag, fmt.Sprint(replica.Priority), note})
	}
	for _, stranger := range m.Strangers {
		rows = append(rows, []string{stranger.String(), "stranger", "-", "-", "-", "belongs to another replica set, and is left alone"})
	}
	return rows
}

// dataRows says what each node holds, while no master serves.
func dataRows(m sentinel.MasterStatus) [][]string {
	rows := [][]string{{"NODE", "DATA", "HOLDS"}}
	best := slices.IndexFunc(m.Data, func(node sentinel.NodeData) bool { return node.Addr == m.Best })
	if !m.Master.Down && !m.Master.Addr.IsZero() {
		return rows
	}
	for i, node := range m.Data {
		order := "-"
		if i == best {
			order = "best"
		} else if best >= 0 {
			order = sentinel.CompareData(node, m.Data[best]).String()
		}
		rows = append(rows, []string{node.Addr.String(), order, node.Text})
	}
	return rows
}

func replicaState(m sentinel.MasterStatus, replica sentinel.NodeStatus) string {
	switch {
	case replica.Down || replica.Role == "":
		return upOrDown(replica.LinkStatus)
	case replica.Role == "master":
		return "ACTS AS MASTER"
	case !replica.FollowsMaster && replica.Follows != m.Master.Addr && replica.Follows != m.Master.IP:
		return "follows " + replica.Follows.String()
	case replica.Syncing:
		return "syncing"
	case !replica.LinkUp:
		return "LINK DOWN"
	}
	return "following"
}

func upOrDown(link sentinel.LinkStatus) string {
	switch {
	case link.Down:
		return "DOWN"
	case !link.Connected:
		return "connecting"
	}
	return "up"
}

func peerRows(status Status, m sentinel.MasterStatus) [][]string {
	rows := [][]string{
		{"WATCHER", "ID", "KIND", "STANDING", "KNOWN BY", "NOTE"},
		{cmp.Or(status.Addr.String(), "-"), fmt.Sprintf("%.8s", status.ID), "mooring", m.Standing, "-", "this sidecar"},
	}
	byAddress := func(a, b sentinel.PeerStatus) int { return strings.Compare(a.Addr.String(), b.Addr.String()) }
	for _, peer := range slices.SortedFunc(slices.Values(m.Peers), byAddress) {
		var notes []string
		if peer.Down {
			notes = append(notes, "DOWN")
		} else if peer.Confirmed && !peer.Connected {
			notes = append(notes, "does not answer")
		}
		if peer.SeesMasterDown {
			notes = append(notes, "sees the master down")
		}
		rows = append(rows, []string{
			peer.Addr.String(), fmt.Sprintf("%.8s", peer.ID), peer.Kind, peer.Standing, knownBy(m, peer), strings.Join(notes, ", "),
		})
	}
	return rows
}

func knownBy(m sentinel.MasterStatus, peer sentinel.PeerStatus) string {
	hello := fmt.Sprintf("hello %s ago", Duration(peer.HelloAgo))
	switch {
	case m.Standing == Follower && peer.Confirmed:
		return fmt.Sprintf("its answer, epoch %d", peer.ConfigEpoch)
	case m.Standing == Follower:
		return "-"
	case peer.InGossip && peer.Confirmed:
		return "gossip, " + hello
	case peer.Confirmed:
		return hello
	}
	return "gossip, no hello"
}

// page collects lines, in which every value is made plain.
type page struct{ strings.Builder }

func (p *page) line(format string, values ...any) {
	for i, value := range values {
		if _, isNumber := value.(uint64); !isNumber {
			values[i] = Plain(fmt.Sprint(value))
		}
	}
	fmt.Fprintf(p, format+"\n", values...)
}

func (p *page) table(rows [][]string) {
	if len(rows) < 2 {
		return
	}
	var aligned strings.Builder
	columns := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for _, cell := range row {
			fmt.Fprint(columns, "\t", Plain(cell))
		}
		fmt.Fprintln(columns)
	}
	columns.Flush()
	p.line("")
	for line := range strings.Lines(aligned.String()) {
		p.line("%s", strings.TrimRight(line, " \n"))
	}
}

func (p *page) costs(costs []Cost) {
	if len(costs) > 0 {
		p.line("")
	}
	for _, cost := range costs {
		p.WriteString(Wrap(cost.Of+": "+cost.Text, "    ", 100)[2:])
	}
}

func (p *page) proxy(s proxy.Stats) {
	waiting := ""
	if s.Holding > 0 {
		waiting = fmt.Sprintf(" (%d WAITING for a master)", s.Holding)
	}
	p.line("\n  Proxy: %s%s on %s to Redis", Count(s.Clients, "client"), waiting, Count(s.SharedLinks+s.OwnLinks, "link"))
	p.line("  Since the start: %s, %d held, %d replayed, %d uncertain, %d timed out",
		Count(s.Commands, "command"), s.Held, s.Replayed, s.Uncertain, s.HoldTimeouts)
}

func (p *page) timeline(m sentinel.MasterStatus) {
	p.line("\n  %s", lastFailover(m))
	if m.LastFailover != nil {
		for _, step := range m.LastFailover.Steps {
			p.line("%s", StepLine(step))
		}
	}
}

func lastFailover(m sentinel.MasterStatus) string {
	t := m.LastFailover
	if t == nil {
		return "No failover since this sidecar started."
	}
	switch ago := Duration(t.Ago); t.Outcome {
	case "switched":
		return fmt.Sprintf("Last failover, %s ago: %s -> %s in %s, epoch %d", ago, t.From, t.To, Duration(t.Duration), t.Epoch)
	case "running":
		return fmt.Sprintf("Failover from %s RUNNING for %s", t.From, ago)
	case "recovered":
		return fmt.Sprintf("Last alarm, %s ago: %s came back before it was replaced", ago, t.From)
	default:
		return fmt.Sprintf("Last failover, %s ago: %s, from %s", ago, strings.ToUpper(t.Outcome), t.From)
	}
}

// StepLine writes one step of a timeline.
func StepLine(step sentinel.Step) string {
	return fmt.Sprintf("  %8.3fs  %s", step.At.Seconds(), Plain(step.Text))
}
