package proof

import (
	"cmp"
	"errors"
	"log/slog"
	"slices"
	"strings"

	"mooring/internal/resp"
	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

// An inquiry publishes a fresh marker on the master. A listener that hears it has
// caught up with that master, and so has heard every marker that survived.
type inquiry struct {
	term   uint64
	fresh  Mark
	doneAt world.Moment
	denied bool // the sidecar's login may not publish
}

// inquire returns a completed inquiry of this term whose marker is no lower than
// since. If there is none it starts one.
func (b *Book) inquire(since uint64) *inquiry {
	term := b.view.Term
	if q := b.inquiry; q != nil && q.term == term && q.fresh.Number >= since {
		return q
	}
	if !b.view.Held && (b.inquiring == nil && b.turn.Now >= b.inquireAt || b.inquiring != nil && b.inquiring.term != term) {
		b.startInquiry()
	}
	return nil
}

func (b *Book) startInquiry() {
	dangling := b.danglingOnMaster()
	var commands []resp.Command
	for _, t := range dangling {
		commands = append(commands, resp.NewCommand("CLIENT", "KILL", "ID", t.clientID))
	}
	own := b.NewTrail(b.view.Master.RunID, "")
	own.End(b.turn.Now)
	fresh, publish := b.NewMarker(own)
	commands = append(commands, slices.Clone(publish))
	q := &inquiry{term: b.view.Term, fresh: fresh}
	b.inquiring = q
	for _, x := range b.listeners {
		x.watch(world.Readable)
	}

	var replies []resp.Value
	b.network.Visit(b.ctx, b.view.Master, func(c *upstream.Conn) (err error) {
		if replies, err = c.Ask(commands...); err == nil && replies[len(dangling)].IsError() {
			err = upstream.ReplyError(replies[len(dangling)].Text)
		}
		return err
	}, func(err error) {
		if b.inquiring != q {
			return
		}
		b.inquiring = nil
		var refusal upstream.ReplyError
		if q.denied = replies != nil && errors.As(err, &refusal) && strings.HasPrefix(string(refusal), "NOPERM"); q.denied {
			b.turn.WarnOnce("inquiry", "the sidecar's login may not publish markers, so no write can be proved absent",
				slog.String("needs", Needs))
		} else if err != nil {
			if q.term == b.view.Term {
				b.inquireAt = b.turn.Now + world.Tick/2
			}
			delete(b.trails, own.id)
			return
		}
		for i, t := range dangling {
			t.killed = !replies[i].IsError()
		}
		q.doneAt, b.inquiry, b.turn.News = b.turn.Now, q, true
	})
}

// danglingOnMaster returns the connections that could still bring the master a write.
func (b *Book) danglingOnMaster() (dangling []*Trail) {
	for _, t := range b.trails {
		if t.dangling && !t.killed && t.runID == b.view.Master.RunID && t.clientID != "" {
			dangling = append(dangling, t)
		}
	}
	slices.SortFunc(dangling, func(a, b *Trail) int { return cmp.Compare(a.id, b.id) })
	return dangling
}
