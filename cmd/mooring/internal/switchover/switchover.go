// Package switchover asks a sidecar for a failover, and follows it until the fleet agrees.
package switchover

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"mooring/cmd/mooring/internal/remote"
	"mooring/cmd/mooring/internal/report"
	"mooring/sentinel"
)

const (
	pollPeriod = 20 * time.Millisecond
	// retryPeriod paces requests while another failover is under way.
	retryPeriod = 250 * time.Millisecond
)

// A Request describes one switchover.
type Request struct {
	// Sidecar is the Sentinel port to ask. Login opens it, and its peers'.
	Sidecar string
	Login   remote.Login
	// Master is the name of the replica set. Empty stands for the only one.
	Master string
	// To is the replica to promote; zero leaves the choice to the sidecar.
	To sentinel.Addr
	// From, if set, makes the request a wish that this node be no master:
	// nothing is done if it is none already.
	From sentinel.Addr
	// Force goes on without a majority, a known master, or proof that no write is lost.
	Force bool
	// DryRun shows what Force would put at stake, and changes nothing.
	DryRun bool
}

type switchover struct {
	Request
	port remote.Sentinel
	out  io.Writer
}

// Run prints each step to out, and returns nil once every watcher that is in
// touch names the new master.
func Run(ctx context.Context, request Request, out io.Writer) error {
	port, err := request.Login.Sentinel(ctx, request.Sidecar)
	if err != nil {
		return err
	}
	s := &switchover{Request: request, port: port, out: out}
	defer func() { s.port.Close() }()

	if err := s.turnToVoter(ctx); err != nil {
		return err
	}
	before, started, err := s.start(ctx)
	if err != nil || !started {
		return err
	}
	after, err := s.follow(ctx, before)
	if err != nil {
		return err
	}
	if err := s.awaitAgreement(ctx, after); err != nil {
		return err
	}
	if !s.To.IsZero() && !isNode(ctx, s.To, after.Master) {
		return fmt.Errorf("another failover came first, and made %s the master rather than %s", after.Master.Addr, s.To)
	}
	return nil
}

// follow prints the timeline as it grows, and returns the state after the switch.
func (s *switchover) follow(ctx context.Context, before sentinel.MasterStatus) (sentinel.MasterStatus, error) {
	printed := 0
	for {
		m, err := s.status(ctx)
		if err != nil {
			return m, fmt.Errorf("lost sight of the failover, which may still finish: %w", err)
		}
		outcome := "running"
		if timeline := m.LastFailover; timeline != nil {
			outcome = timeline.Outcome
			for ; printed < len(timeline.Steps); printed++ {
				s.say("%s", report.StepLine(timeline.Steps[printed]))
			}
		}
		// Force can confirm the master that there was.
		switched := m.Master.IP != before.Master.IP || s.Force && outcome == "switched"
		if m.ConfigEpoch > before.ConfigEpoch && switched && outcome != "running" {
			return m, nil
		}
		if outcome == "aborted" || outcome == "recovered" {
			return m, abandoned(m, s.Force)
		}
		if !pause(ctx, pollPeriod) {
			return m, errors.New("gave up waiting for the failover, which may still finish; see mooring status")
		}
	}
}

func abandoned(m sentinel.MasterStatus, forced bool) error {
	if m.Master.Addr.IsZero() {
		return errors.New("the failover was given up, and there is still no master")
	}
	err := fmt.Errorf("the failover was given up, and %s is still the master", m.Master.Addr)
	if m.FailoverBlocker == "" || forced {
		return err
	}
	return fmt.Errorf("%w: %s\n--force overrides this, and can lose acknowledged writes; with --dry-run it only shows which",
		err, report.Plain(m.FailoverBlocker))
}

func (s *switchover) status(ctx context.Context) (sentinel.MasterStatus, error) {
	status, err := s.port.Status(ctx)
	if err != nil {
		return sentinel.MasterStatus{}, err
	}
	var names []string
	for _, m := range status.Masters {
		if m.Name == s.Master || s.Master == "" && len(status.Masters) == 1 {
			return m, nil
		}
		names = append(names, m.Name)
	}
	return sentinel.MasterStatus{}, fmt.Errorf("the sidecar monitors %q: name one of them with --master", names)
}

func (s *switchover) say(format string, values ...any) {
	fmt.Fprintln(s.out, report.Plain(fmt.Sprintf(format, values...)))
}

// pause reports false if ctx ends first.
func pause(ctx context.Context, period time.Duration) bool {
	select {
	case <-time.After(period):
		return true
	case <-ctx.Done():
		return false
	}
}
