package core

import (
	"log/slog"

	"mooring/sentinel/internal/lineage"
)

// parkEndangered detaches each node that is about to copy one with less data,
// or perhaps with less. Parking loses nothing, so it waits for no vote.
func (g *group) parkEndangered() {
	if a := g.attempt; g.masterHealthy() || a != nil && a.phase == promoting {
		return // Whatever the master lacks has been given up.
	}
	for _, n := range g.members() {
		if !n.current() || n.info.LinkUp || n.identity == stranger || n.changeSent != 0 || !n.mayRetryChange() {
			continue
		}
		if source := n.upstream(); source != nil && source.current() && g.endangers(source, n) {
			g.step(slog.LevelWarn, "detaching %s, so that it does not copy %s, which has restarted", n.announced(), source.announced())
			n.change(Command{Op: OpPark})
		}
	}
}

func (g *group) endangers(source, n *node) bool {
	if source.knownProcess() || source.infoAt < g.toldAt() || source == g.master && g.elected() {
		return false
	}
	held := n.holding()
	// Its files may be somebody else's, or lack the last second of confirmed writes.
	unproven := source != g.master || source.identity != ours || g.confirmations() > 0
	if held.Keys > 0 && g.runID != "" && (source.identity == stranger || unproven && n.identity == ours && g.m.votes()) {
		return true
	}
	original := candidate{node: source, held: source.holding()}
	return lineage.Compare(held, original.held) == lineage.More || candidate{node: n, held: held}.rivals(original)
}
