package follow

import (
	"cmp"
	"log/slog"
	"maps"
	"slices"
	"time"

	"mooring/sentinel"
)

// A set is all that is known of one replica set. It waits for nothing, and is told the time.
type set struct {
	settings sentinel.MasterSettings
	log      *slog.Logger
	onRoute  func(sentinel.Route)

	witnesses map[sentinel.Addr]*witness
	nodes     map[sentinel.Addr]*node
	// seedProblem is why a configured name leads nowhere.
	seedProblem string
	// rules are the last heard, and stand while the Sentinels are away.
	rules rules

	// claim is the one that is believed, and upheldAt is when a Sentinel last made it.
	claim                  claim
	firstHeardAt, upheldAt time.Time
	// replacingSince is set while a Sentinel is replacing that master.
	replacingSince time.Time

	route     sentinel.Route
	changedAt time.Time
	// served is the process that last got commands, and servedAs its address.
	served   process
	servedAs sentinel.Addr
	story    story
}

// rules are the Sentinels' terms for a failover.
type rules struct {
	quorum, voters int
	downAfter      time.Duration
}

func newSet(settings sentinel.MasterSettings, log *slog.Logger, onRoute func(sentinel.Route)) *set {
	return &set{
		settings: settings, log: log, onRoute: onRoute,
		witnesses: map[sentinel.Addr]*witness{}, nodes: map[sentinel.Addr]*node{},
	}
}

// decide follows every input.
func (s *set) decide(now time.Time) {
	s.tendWitnesses()
	s.believe(now)
	s.tendNodes()
	s.watchReplacing(now)
	s.publish(now)
	s.narrate(now)
}

// master is nil until a claim is believed.
func (s *set) master() *node { return s.nodes[s.claim.master] }

func compareAddrs(a, b sentinel.Addr) int {
	return cmp.Or(cmp.Compare(a.Host, b.Host), cmp.Compare(a.Port, b.Port))
}

// inOrder lists a map's values by address.
func inOrder[T any](byAddr map[sentinel.Addr]T) []T {
	var values []T
	for _, addr := range slices.SortedFunc(maps.Keys(byAddr), compareAddrs) {
		values = append(values, byAddr[addr])
	}
	return values
}
