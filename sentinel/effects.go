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
	"mooring/sentinel/internal/health"
	"mooring/sentinel/internal/link"
	"mooring/sentinel/internal/wire"
)

const (
	peerTimeout       = 2 * time.Second
	leastRedisTimeout = 2 * time.Second
	resolveTimeout    = 15 * time.Second
	maxRefusals       = 1024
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
	case core.Knock:
		if node := s.links[e.Link]; node != nil {
			s.workers.Go(func() {
				acknowledged := node.Knock(e.Timeout)
				s.step(func(m *core.Machine) { m.Knocked(e.Link, acknowledged) })
			})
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
		s.workers.Go(func() { s.save(e) })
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
	case core.Settle:
		s.workers.Go(func() {
			s.settle(s.ctx, e.Name)
			s.step(func(m *core.Machine) { m.Settled(e.Name) })
		})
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

func (s *Sentinel) settle(ctx context.Context, master string) {
	if s.config.OnSettle != nil {
		ctx, cancel := context.WithTimeout(ctx, core.SettleLimit)
		defer cancel()
		s.config.OnSettle(ctx, master)
	}
}

func (s *Sentinel) clientName() string { return "sentinel-" + s.id[:min(len(s.id), 8)] }

func (s *Sentinel) dial(dial core.Dial) {
	settings := dial.Settings
	access := link.Access{
		TLS: s.config.RedisTLS, Source: s.config.source, LoginHint: s.config.LoginHint, User: settings.User, Renamed: settings.Renamed,
		Passwords:  slices.DeleteFunc([]string{settings.Password, settings.OtherPassword}, func(p string) bool { return p == "" }),
		ClientName: s.clientName(), Timeout: max(settings.DownAfter, leastRedisTimeout),
	}
	node := link.NewNode(s.ctx, dial, access, linkObserver{s, dial.Link, dial.Addr})
	s.links[dial.Link] = node
	s.workers.Go(node.Run)
}

// linkObserver turns what happens on a link into the machine's inputs.
type linkObserver struct {
	*Sentinel
	link core.LinkID
	addr core.Addr
}

func (o linkObserver) Up(localHost string) {
	o.step(func(m *core.Machine) { m.LinkUp(o.link, reachableAt(localHost, o.config.ListenAddrs)) })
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

// LoginRefused warns at once, and once: until a node has been reached, the machine says nothing of it.
func (o linkObserver) LoginRefused(problem string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case problem == "":
		delete(o.refusals, o.addr)
	case problem != o.refusals[o.addr]:
		if len(o.refusals) >= maxRefusals {
			clear(o.refusals)
		}
		o.refusals[o.addr] = problem
		o.log.add(slog.LevelWarn, "node "+o.addr.String()+": "+problem)
	}
}

func (o linkObserver) Down(failure health.Failure, problem string) {
	o.step(func(m *core.Machine) {
		delete(o.links, o.link)
		m.LinkDown(o.link, failure, problem)
	})
}

func (s *Sentinel) peerAccess() link.Access {
	access := link.Access{TLS: s.config.PeerTLS, Source: s.config.source, Passwords: s.config.Passwords, ClientName: s.clientName(), Timeout: peerTimeout}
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

func (s *Sentinel) save(save core.Save) {
	write, problem := s.store.Save, ""
	if save.Routine && s.config.conf != nil {
		write = s.config.conf.Rehearse // It is its operator's file too, and stays as it is.
	}
	if err := write(save.State); err != nil {
		problem = err.Error()
	}
	s.step(func(m *core.Machine) { m.Stored(problem) })
}

func (s *Sentinel) resolve(host string) {
	ctx, cancel := context.WithTimeout(s.ctx, resolveTimeout)
	defer cancel()
	found, err := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	outcome := core.Resolution{IPs: oneFamily(found)}
	if failure := (*net.DNSError)(nil); errors.As(err, &failure) {
		outcome.Problem, outcome.Gone = failure.Err, failure.IsNotFound
	} else if err != nil {
		outcome.Problem = err.Error()
	}
	s.step(func(m *core.Machine) { m.Resolved(host, outcome) })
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
