package switchover

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/redis/go-redis/v9"

	"mooring/cmd/mooring/internal/report"
	"mooring/sentinel"
)

// turnToVoter moves on to a peer if the sidecar asked cannot lead a failover.
func (s *switchover) turnToVoter(ctx context.Context) error {
	m, err := s.status(ctx)
	if err != nil {
		return err
	}
	leaders := []string{"voter"}
	if s.Force {
		leaders = append(leaders, "joining") // There may be no voter left.
	}
	for _, standing := range leaders {
		if m.Standing == standing {
			return nil
		}
		for _, peer := range m.Peers {
			if peer.Kind != "mooring" || peer.Standing != standing || peer.Down {
				continue
			}
			if port, err := s.Login.Sentinel(ctx, peer.Addr.String()); err == nil {
				s.say("The sidecar at %s does not vote; asking %s instead.", s.Sidecar, peer.Addr)
				s.port.Close()
				s.port, s.Master = port, m.Name
				return nil
			}
		}
	}
	return nil
}

// start sends the command, unless there is nothing to do, and returns the state before it.
func (s *switchover) start(ctx context.Context) (sentinel.MasterStatus, bool, error) {
	for waited := false; ; waited = true {
		m, err := s.status(ctx)
		if err != nil {
			return m, false, err
		}
		obstacle := errors.New("the sidecar knows no master yet")
		switch {
		case m.Master.Addr.IsZero() && (!s.Force || !s.From.IsZero()):
		case !s.From.IsZero() && !isNode(ctx, s.From, m.Master):
			if err = s.confirmNotMaster(ctx, m); err == nil && waited {
				err = s.awaitAgreement(ctx, m)
			}
			return m, false, err
		// Force also confirms a master that the fleet holds back.
		case !s.To.IsZero() && isNode(ctx, s.To, m.Master) && (!s.Force || serving(m)):
			s.say("%s is the master of %s already; nothing to do.", s.To, m.Name)
			return m, false, nil
		case s.DryRun:
			s.showStakes(ctx, m)
			s.say("Nothing was changed.")
			return m, false, nil
		default:
			if obstacle = s.ask(ctx, m); obstacle == nil {
				return m, true, nil
			}
			// Without From or To, asking again after another's failover would make a second one.
			if !redis.HasErrorPrefix(obstacle, "INPROG") || s.From.IsZero() && s.To.IsZero() {
				return m, false, refusal(obstacle, m)
			}
		}
		if !waited {
			s.say("Waiting: %s.", obstacle.Error())
		}
		if !pause(ctx, retryPeriod) {
			return m, false, fmt.Errorf("gave up waiting: %w", obstacle)
		}
	}
}

// confirmNotMaster must not mistake a name that does not resolve, as that of a
// stopping pod may not, for a node that is safe to stop.
func (s *switchover) confirmNotMaster(ctx context.Context, m sentinel.MasterStatus) error {
	if _, isReplica := findReplica(ctx, s.From, m); isReplica {
		s.say("%s is a replica, and %s the master of %s; nothing to do.", s.From, m.Master.Addr, m.Name)
		return nil
	}
	if _, err := lookup(ctx, s.From.Host); err != nil {
		return fmt.Errorf("cannot tell whether %s is the master %s; give its IP address: %w", s.From, m.Master.Addr, err)
	}
	s.say("%s is no known node of %s, whose master is %s; nothing to do.", s.From, m.Name, m.Master.Addr)
	return nil
}

// ask sends SENTINEL FAILOVER. A forced one names the node for which the stakes were shown.
func (s *switchover) ask(ctx context.Context, m sentinel.MasterStatus) error {
	to, mode := s.To, "COORDINATED"
	if replica, found := findReplica(ctx, to, m); found {
		to = replica.Addr
	}
	if s.Force {
		to, mode = cmp.Or(s.showStakes(ctx, m), to), "FORCE"
	}
	command := []any{"SENTINEL", "FAILOVER", m.Name, mode}
	if !to.IsZero() {
		command = append(command, "TO", to.Host, strconv.Itoa(to.Port))
	}
	if err := s.port.Do(ctx, command...).Err(); err != nil {
		return err
	}
	if m.Master.Addr.IsZero() {
		s.say("Choosing a master for %s:", m.Name)
	} else {
		s.say("Handing %s over from %s:", m.Name, m.Master.Addr)
	}
	return nil
}

// refusal adds to the port's terse error what the status says of each replica.
func refusal(err error, m sentinel.MasterStatus) error {
	lines := []error{fmt.Errorf("the failover of %s was refused: %w", m.Name, err)}
	if redis.HasErrorPrefix(err, "NOGOODSLAVE") {
		for _, replica := range m.Replicas {
			verdict := "could be promoted"
			if !replica.Promotable {
				verdict = "cannot be promoted: " + report.Plain(replica.Problem)
			}
			lines = append(lines, fmt.Errorf("  replica %s %s", replica.Addr, verdict))
		}
	}
	return errors.Join(lines...)
}
