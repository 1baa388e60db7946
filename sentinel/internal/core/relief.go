package core

import (
	"log/slog"
	"slices"

	"mooring/sentinel/internal/lineage"
)

// relieveMaster hands over from a master that is alive but refuses writes, as
// one does whose disk is full, if a replica would do better. The master is not
// down: it serves reads until then, and loses nothing.
func (g *group) relieveMaster() {
	m := g.m
	period, ailing := g.master.signs.Ailing(m.now)
	if !ailing || period < g.settings.DownAfter+g.turn() || g.attempt != nil || !g.masterHealthy() ||
		m.now < max(g.deferUntil, g.handOverUntil, g.reliefAt+g.grace()) || !m.votes() || g.self.Stage != Voting || !g.sure() || !g.couldElect() {
		return
	}
	well := slices.DeleteFunc(g.field(0, false), func(c candidate) bool {
		_, ailing := c.signs.Ailing(m.now)
		return ailing || c.info.DiskFails || !c.listing.Online || c.held.Grade != lineage.Current
	})
	heir, problem := well.best()
	if problem != "" {
		return
	}
	g.reliefAt = m.now
	g.attempt = &attempt{request: &FailoverRequest{To: heir.addr, Coordinated: true}, planned: true, startedAt: m.now}
	g.beginStory(0)
	g.step(slog.LevelWarn, "master %s refuses writes, and %s does not: %s", g.master.announced(), heir.announced(), g.master.signs.Trouble())
	g.stand()
}
