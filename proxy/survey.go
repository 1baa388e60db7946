package proxy

import (
	"time"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/upstream"
)

// surveyLife is how long a survey is trusted, if nothing suggests a change.
const surveyLife = time.Minute

// A survey is what the master has said about its commands and its limits.
// Traffic does not wait for one: until then, Redis 7's defaults hold.
type survey struct {
	table   commands.Table
	maxBulk int
	takenAt moment
	stale   bool
	running bool
}

func newSurvey() survey { return survey{table: commands.Builtin()} }

func (l *loop) refreshSurvey() {
	v := &l.survey
	if v.running || l.heldReason != "" || !v.stale && (l.now-v.takenAt < surveyLife || len(l.sessions) == 0) {
		return
	}
	v.running, v.stale = true, false
	table, maxBulk := v.table, v.maxBulk
	l.visit(l.master, func(c *upstream.Conn) error {
		replies, err := c.Ask(resp.NewCommand("COMMAND"), resp.NewCommand("CONFIG", "GET", "proto-max-bulk-len"))
		if err != nil {
			return err
		}
		if !replies[0].IsError() {
			table = commands.FromServer(replies[0])
		}
		if size, ok := resp.ParseInt(replies[1].Item(1).Text); ok {
			maxBulk = int(size)
		}
		return nil
	}, func(err error) {
		v.table, v.maxBulk, v.takenAt = table, maxBulk, l.now
		v.running, v.stale = false, v.stale || err != nil
	})
}
