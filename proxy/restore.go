package proxy

import (
	"slices"
	"strings"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

const invalidationChannel = "__redis__:invalidate"

var (
	invalidateAll        = []byte(">2\r\n$10\r\ninvalidate\r\n_\r\n")
	invalidateAllMessage = []byte("*3\r\n$7\r\nmessage\r\n$20\r\n" + invalidationChannel + "\r\n$-1\r\n")
)

// onOwnLinkGone accounts for the state that went with the session's link and that no command brings back.
func (s *session) onOwnLinkGone() {
	s.wake()
	s.preparing = nil
	if s.answered.len > 0 {
		s.recovering = true // The state to restore is not known until they are passed on.
	}
	if s.watching {
		s.watching, s.watchBroken = false, true
	}
	_, redirectedTo := s.subscriptions[commands.Channels][invalidationChannel]
	if s.profile.resp3 && (len(s.tracking) > 0 || redirectedTo) {
		s.push(s.buffers.Append(nil, invalidateAll))
	} else if redirectedTo {
		s.push(s.buffers.Append(nil, invalidateAllMessage))
	}
	switch {
	case s.tunnel:
		s.drop("its link to Redis has ended, and its state cannot be restored")
	case redirectedTo || slices.ContainsFunc(s.tracking, redirects):
		s.drop("its link to Redis has ended, and with it the client ID that tracking was redirected to")
	}
}

func redirects(tracking resp.Command) bool {
	args := tracking.Args()
	for args.Left > 0 {
		if option := args.Next(); commands.Is(option, "prefix") {
			args.Next()
		} else if commands.Is(option, "redirect") {
			return true
		}
	}
	return false
}

// restore gives a link, which already has the session's profile, the rest of its state.
// The client sees none of the replies, and its next command waits for them all.
func (s *session) restore(k *link) {
	must := func(cmd resp.Command) *request {
		k.used = true
		return k.ask(cmd, func(reply []byte) {
			if isError(reply) {
				s.restoreFailed(k, cmd, reply)
			}
		})
	}
	if s.pinned || len(s.settings) > 0 || s.waiting.len > 0 && s.waiting.head.spec.Pins {
		for _, info := range s.library {
			k.ask(info.cmd, func([]byte) {}) // An older server may not know it.
		}
	}
	k.used = k.used || s.pinned
	for _, setting := range s.settings {
		must(setting.cmd)
	}
	for _, cmd := range s.tracking {
		must(cmd)
	}
	if s.monitoring {
		must(resp.NewCommand("MONITOR"))
	}
	for family, names := range s.subscriptions {
		for name := range names {
			must(resp.NewCommand(subscribeCommands[family], name)).spec.Kind = commands.Subscribe
		}
	}
	if (s.tx.open || s.caching != nil) && !s.readPort {
		k.mark()
	}
	if s.caching != nil {
		must(s.caching)
	}
	if s.tx.open {
		s.restoreTransaction(k)
	}
}

// restoreFailed tries again later if the server is only not ready.
func (s *session) restoreFailed(k *link, cmd resp.Command, reply []byte) {
	if s.isRefusal(&request{reply: reply}) || hasPrefix(reply, "-BUSY") {
		s.startHolding(true)
		s.backOff(k.server, reply)
		k.close()
		return
	}
	code, _, _ := strings.Cut(strings.TrimSpace(string(reply[1:])), " ")
	s.drop("its state cannot be restored: " + k.server.Addr + " answers " + string(argument(cmd, 0)) + " with " + code)
}
