package proof

import (
	"strconv"

	"mooring/internal/resp"
	"mooring/proxy/internal/upstream"
)

// A cut is a marker for subscribers. Every node delivers it at the same place
// among their messages, so that is where one can leave off and another take over.

// CutChannel returns the channel that cuts are published on.
func (b *Book) CutChannel() string { return b.channel + ":cut" }

// PublishCut sees to it that the master gets a cut whose number is no lower than since. One serves all who wait.
func (b *Book) PublishCut(since uint64) {
	if b.lastCut >= since || b.cutting || b.view.Held {
		return
	}
	number := b.newNumber()
	publish := resp.NewCommand("PUBLISH", b.CutChannel(), strconv.FormatUint(number, 10))
	b.cutting = true
	b.network.Visit(b.ctx, b.view.Master, func(c *upstream.Conn) error { return c.Must(publish) }, func(error) {
		b.lastCut, b.cutting, b.turn.News = number, false, true
	})
}

// CutIn returns the number of the cut that a push is, or 0.
func (b *Book) CutIn(push []byte) uint64 {
	kind, words := resp.FirstWord(push)
	channel, words := resp.NextWord(words)
	if string(kind) != "message" || !resp.HasPrefix(channel, b.channel) || string(channel[len(b.channel):]) != ":cut" {
		return 0
	}
	payload, _ := resp.NextWord(words)
	number, _ := resp.ParseInt(payload)
	return uint64(max(number, 1))
}
