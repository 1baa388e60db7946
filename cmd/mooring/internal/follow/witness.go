package follow

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"mooring/sentinel"
)

// maxWitnesses bounds the Sentinels that are asked.
const maxWitnesses = 16

// A witness is an address at which a Sentinel is asked.
type witness struct {
	addr sentinel.Addr
	// name is the host by which it was learnt.
	name string
	// seed is set while a configured name leads here. Whoever answers is then believed.
	// Elsewhere it has to be the Sentinel with this id: addresses are reused, and most masters share one name.
	seed bool
	id   string
	// view is nil while it is out of touch, and problem says why once it has been tried.
	view    *view
	problem string
}

// A view is what one Sentinel says.
type view struct {
	id string
	claim
	quorum               int
	downAfter            time.Duration
	seesDown, agreedDown bool
	// replacing is set from when it is sure to lead a failover until it has a new master.
	replacing    bool
	nodes, peers []listed
}

// listed is a node or another Sentinel, in a view.
type listed struct {
	addr sentinel.Addr
	id   string
	away bool
}

// takeSeeds takes the addresses that the configured names lead to, each with its name.
func (s *set) takeSeeds(seeds map[sentinel.Addr]string, problem string) {
	if problem != "" && problem != s.seedProblem {
		s.log.Warn(problem + "; check MOORING_SENTINELS")
	}
	s.seedProblem = problem
	for addr, x := range s.witnesses {
		if _, x.seed = seeds[addr]; !x.seed && x.id == "" {
			delete(s.witnesses, addr)
		}
	}
	for addr, name := range seeds {
		if s.witnesses[addr] == nil && s.count(true) < maxWitnesses {
			s.witnesses[addr] = &witness{addr: addr, name: name, seed: true}
		}
	}
}

func (s *set) count(seed bool) (count int) {
	for _, x := range s.witnesses {
		if x.seed == seed {
			count++
		}
	}
	return count
}

func (s *set) hear(x *witness, v *view, now time.Time) {
	switch {
	case !x.seed && v.id != x.id:
		s.lose(x, fmt.Sprintf("another Sentinel, %.8s, has its address", v.id))
		return
	case isLoopback(v.master.Host) && !isLoopback(x.addr.Host):
		// Some operators start their Sentinels like that. From here, it may be the proxy itself.
		s.lose(x, fmt.Sprintf("it names %s as the master, which means nothing on another host", v.master))
		return
	case x.problem != "":
		s.log.Info(fmt.Sprintf("Sentinel %s is in touch", x.addr))
	}
	x.id, x.view, x.problem = v.id, v, ""
	if s.firstHeardAt.IsZero() {
		s.firstHeardAt = now
	}
}

func (s *set) lose(x *witness, problem string) {
	if x.problem == "" {
		s.log.Warn(fmt.Sprintf("Sentinel %s is out of touch: %s", x.addr, problem))
	}
	x.view, x.problem = nil, problem
}

// views has one for each Sentinel that is in touch, at however many addresses.
func (s *set) views() []*view {
	var views []*view
	for _, x := range inOrder(s.witnesses) {
		if x.view == nil {
			continue
		}
		if i := slices.IndexFunc(views, func(v *view) bool { return v.id == x.id }); i < 0 {
			views = append(views, x.view)
		} else if x.view.epoch > views[i].epoch {
			views[i] = x.view
		}
	}
	return views
}

// tendWitnesses takes on the Sentinels that others list, and drops those that none does.
func (s *set) tendWitnesses() {
	views := s.views()
	if len(views) == 0 {
		return
	}
	s.rules = rules{}
	known := map[sentinel.Addr][]string{}
	for _, v := range views {
		s.rules = rules{max(s.rules.quorum, v.quorum), max(s.rules.voters, len(v.peers)+1), max(s.rules.downAfter, v.downAfter)}
		for _, peer := range v.peers {
			known[peer.addr] = append(known[peer.addr], peer.id)
		}
	}
	for addr, x := range s.witnesses {
		// The last one that is in touch has nobody to list it.
		alone := x.view != nil && len(views) == 1
		if !x.seed && !alone && !slices.Contains(known[addr], x.id) {
			delete(s.witnesses, addr)
		}
	}
	for _, v := range views {
		for _, peer := range v.peers {
			if s.witnesses[peer.addr] == nil && !peer.away && s.count(false) < maxWitnesses {
				s.witnesses[peer.addr] = &witness{addr: peer.addr, name: peer.addr.Host, id: peer.id}
			}
		}
	}
}

func isLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && ip.IsLoopback()
}
