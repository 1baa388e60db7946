package sentinel

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"slices"
	"time"

	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/link"
	"mooring/sentinel/internal/wire"
)

const (
	peerTimeout       = 2 * time.Second
	leastRedisTimeout = 2 * time.Second
	resolveTimeout    = 15 * time.Second
	// crashExitCode is Redis Sentinel's, for SIMULATE-FAILURE.
	crashExitCode = 99
)

// carryOut runs under the machine's lock, so all that can wait goes to a worker.
func (s *Sentinel) carryOut(effect core.Effect) {
	switch e := effect.(type) {
	case core.Dial:
		s.dial(e)
	case core.HangUp:
		if node := s.links[e.Link]; node != nil {
			node.Close()
		}
	case core.Command:
		if node := s.links[e.Link]; node != nil {
			node.Send(e)
		}
	case core.Ask:
		access := s.peerAccess()
		s.workers.Go(func() { s.ask(e, access) })
	case core.Reply:
		if waiting := s.replies[e.Ticket]; waiting != nil {
			waiting <- e
			delete(s.replies, e.Ticket)
		}
	case core.Save:
		s.workers.Go(func() { s.save(e.State) })
	case core.Resolve:
		s.workers.Go(func() { s.resolve(e.Host) })
	case core.Broadcast:
		if s.gossip != nil {
			s.gossip.Broadcast(wire.View(e.View))
		}
	case core.JoinGossip:
		if s.gossip != nil {
			s.gossip.Join(e.Addr)
		}
	case core.Reroute:
		if s.config.OnRoute != nil {
			s.config.OnRoute(e.Name, e.Route)
		}
	case core.Event:
		s.log.event(e)
		s.port.Announce(e)
	case core.RunScript:
		s.port.RunScript(e)
	case core.Note:
		s.log.note(e)
	case core.Crash:
		s.log.add(slog.LevelError, "exiting, as SENTINEL SIMULATE-FAILURE asked")
		s.log.close()
		os.Exit(crashExitCode)
	}
}

func (s *Sentinel) clientName() string { return "sentinel-" + s.id[:min(len(s.id), 8)] }

func (s *Sentinel) dial(dial core.Dial) {
	settings := dial.Settings
	access := link.Access{
		TLS: s.config.RedisTLS, User: settings.User, Renamed: settings.Renamed,
		Passwords:  slices.DeleteFunc([]string{settings.Password, settings.OtherPassword}, func(p string) bool { return p == "" }),
		ClientName: s.clientName(), Timeout: max(settings.DownAfter, leastRedisTimeout),
	}
	node := link.NewNode(s.ctx, dial, access, linkObserver{s, dial.Link})
	s.links[dial.Link] = node
	s.workers.Go(node.Run)
}

// linkObserver turns what happens on a link into the machine's inputs.
type linkObserver struct {
	*Sentinel
	link core.LinkID
}

func (o linkObserver) Up(localHost string) {
	o.step(func(m *core.Machine) { m.LinkUp(o.link, localHost) })
}

func (o linkObserver) Replied(op core.Op, result core.Result) {
	o.step(func(m *core.Machine) { m.Replied(o.link, op, result) })
}

func (o linkObserver) Listening() { o.step(func(m *core.Machine) { m.Listening(o.link) }) }

func (o linkObserver) Heard(payload string) {
	o.step(func(m *core.Machine) { m.Heard(o.link, payload) })
}

func (o linkObserver) NotListening(refusal string) {
	o.step(func(m *core.Machine) { m.NotListening(o.link, refusal) })
}

func (o linkObserver) Down(refused bool, problem string) {
	o.step(func(m *core.Machine) {
		delete(o.links, o.link)
		m.LinkDown(o.link, refused, problem)
	})
}

func (s *Sentinel) peerAccess() link.Access {
	access := link.Access{TLS: s.config.PeerTLS, Passwords: s.config.Passwords, ClientName: s.clientName(), Timeout: peerTimeout}
	if settings := s.machine.Settings(); settings.PeerPassword != "" {
		access.User, access.Passwords = settings.PeerUser, []string{settings.PeerPassword}
	}
	return access
}

func (s *Sentinel) ask(ask core.Ask, access link.Access) {
	answer, err := s.peers.Ask(s.ctx, ask, access)
	if err != nil {
		answer = core.Answer{Problem: err.Error()}
	}
	s.step(func(m *core.Machine) { m.Answered(ask.View.Name, ask.Peer, answer) })
}

func (s *Sentinel) save(state core.State) {
	problem := ""
	if err := s.store.Save(state); err != nil {
		problem = err.Error()
	}
	s.step(func(m *core.Machine) { m.Stored(problem) })
}

func (s *Sentinel) resolve(host string) {
	ctx, cancel := context.WithTimeout(s.ctx, resolveTimeout)
	defer cancel()
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	problem := ""
	if failure := (*net.DNSError)(nil); errors.As(err, &failure) {
		problem = failure.Err
	} else if err != nil {
		problem = err.Error()
	}
	s.step(func(m *core.Machine) { m.Resolved(host, oneFamily(found), problem) })
}

// oneFamily prefers IPv4, so that a dual-stack host counts as one node.
func oneFamily(found []netip.Addr) []string {
	hasIPv4 := slices.ContainsFunc(found, func(ip netip.Addr) bool { return ip.Unmap().Is4() })
	var ips []string
	for _, ip := range found {
		if ip = ip.Unmap(); ip.Is4() == hasIPv4 {
			ips = append(ips, ip.String())
		}
	}
	slices.Sort(ips)
	return slices.Compact(ips)
}
