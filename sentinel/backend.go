package sentinel

import (
	"context"
	"errors"
	"net"
	"time"

	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/wire"
)

// storeTimeout bounds the wait for a disk that neither works nor fails.
const storeTimeout = 10 * time.Second

// backend is a Sentinel as its port sees it.
type backend struct{ *Sentinel }

// request gives the machine an input that it answers with a Reply, unless the input fails.
func (b backend) request(ctx context.Context, input func(*core.Machine, core.Ticket) error) (core.Reply, error) {
	replies := make(chan core.Reply, 1)
	var ticket core.Ticket
	err := net.ErrClosed
	b.step(func(m *core.Machine) {
		b.lastTicket++
		ticket = b.lastTicket
		if err = input(m, ticket); err == nil {
			b.replies[ticket] = replies
		}
	})
	if err != nil {
		return core.Reply{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	select {
	case reply := <-replies:
		return reply, nil
	case <-ctx.Done():
		err = errors.New("the state was not stored in time")
	case <-b.ctx.Done():
		err = net.ErrClosed
	}
	b.step(func(*core.Machine) { delete(b.replies, ticket) })
	return core.Reply{}, err
}

// change makes an operator's change, and waits until it is stored.
func (b backend) change(ctx context.Context, change func(*core.Machine) error) error {
	reply, err := b.request(ctx, func(m *core.Machine, ticket core.Ticket) error {
		err := change(m)
		if err == nil {
			m.AwaitStore(ticket)
		}
		return err
	})
	if err == nil && reply.StoreError != "" {
		return errors.New(reply.StoreError)
	}
	return err
}

func (b backend) Hello(payload string) { b.step(func(m *core.Machine) { m.Hello(payload) }) }

func (b backend) Vote(ctx context.Context, master core.Addr, epoch uint64, candidate string) core.Vote {
	reply, err := b.request(ctx, func(m *core.Machine, ticket core.Ticket) error {
		m.Vote(ticket, master, epoch, candidate)
		return nil
	})
	if err != nil {
		return core.Vote{Leader: "*"}
	}
	return reply.Vote
}

func (b backend) Sync(ctx context.Context, request []byte) ([]byte, error) {
	view, err := wire.ParseView(request)
	if err != nil {
		return nil, err
	}
	reply, err := b.request(ctx, func(m *core.Machine, ticket core.Ticket) error {
		m.Sync(ticket, view)
		return nil
	})
	if view.HandingOver && reply.View.Believes {
		b.settle(ctx, view.Name)
	}
	return wire.View(reply.View), err
}

func (b backend) Failover(name string, request core.FailoverRequest) error {
	err := net.ErrClosed
	b.step(func(m *core.Machine) { err = m.Failover(name, request) })
	return err
}

func (b backend) Monitor(ctx context.Context, settings core.MasterSettings, master core.Addr) error {
	return b.change(ctx, func(m *core.Machine) error {
		err := m.Monitor(settings, master)
		if err == nil {
			b.reportSet(settings)
		}
		return err
	})
}

func (b backend) Remove(ctx context.Context, name string) error {
	return b.change(ctx, func(m *core.Machine) error { return m.Remove(name) })
}

func (b backend) Reset(ctx context.Context, name string) error {
	return b.change(ctx, func(m *core.Machine) error { return m.Reset(name) })
}

func (b backend) Set(ctx context.Context, name, eventText string, change func(*core.MasterSettings)) error {
	return b.change(ctx, func(m *core.Machine) error {
		return m.Set(name, eventText, func(settings *core.MasterSettings) {
			change(settings)
			b.reportSet(*settings)
		})
	})
}

func (b backend) reportSet(settings core.MasterSettings) {
	if b.config.OnSet != nil {
		b.config.OnSet(settings)
	}
}

func (b backend) Configure(ctx context.Context, change func(*core.Settings)) error {
	return b.change(ctx, func(m *core.Machine) error {
		m.Configure(change)
		return nil
	})
}

func (b backend) Flush(ctx context.Context) error {
	return b.change(ctx, func(*core.Machine) error { return nil })
}

func (b backend) Tune(change func(*core.Timing)) { b.step(func(m *core.Machine) { m.Tune(change) }) }

func (b backend) SimulateFailure(points core.CrashPoints) {
	b.step(func(m *core.Machine) { m.SimulateFailure(points) })
}
