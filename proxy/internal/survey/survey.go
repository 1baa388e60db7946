// Package survey keeps what the master has said about its commands and its limits.
package survey

import (
	"context"
	"time"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

// life is how long a survey is trusted, if nothing suggests a change.
const life = time.Minute

const settleTime = 2 * time.Second

// A Survey is the master's latest answers. Traffic does not wait for any: until then, Redis 7's defaults hold.
type Survey struct {
	Table   commands.Table
	MaxBulk int

	turn      *world.Turn
	network   world.Network
	takenAt   world.Moment
	notBefore world.Moment
	stale     bool
	running   bool
}

// New returns the defaults.
func New(turn *world.Turn, network world.Network) *Survey {
	return &Survey{Table: commands.Builtin(), turn: turn, network: network}
}

// Doubt has the next Refresh ask again.
func (v *Survey) Doubt() { v.stale, v.notBefore = true, 0 }

// DoubtLater is Doubt for a new master, which is busy with every proxy's return, and seldom differs from the last.
func (v *Survey) DoubtLater() {
	if v.stale = true; v.takenAt != 0 {
		v.notBefore = v.turn.Now + settleTime
	}
}

// Refresh asks the master if the survey is in doubt, or is old and in use.
func (v *Survey) Refresh(ctx context.Context, master upstream.Target, inUse bool) {
	if v.running || v.turn.Now < v.notBefore || !v.stale && (v.turn.Now-v.takenAt < life || !inUse) {
		return
	}
	v.running, v.stale = true, false
	table, maxBulk := v.Table, v.MaxBulk
	v.network.Visit(ctx, master, func(c *upstream.Conn) error {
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
		v.Table, v.MaxBulk, v.takenAt = table, maxBulk, v.turn.Now
		v.running, v.stale = false, v.stale || err != nil
	})
}
