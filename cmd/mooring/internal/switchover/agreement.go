package switchover

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"

	"mooring/cmd/mooring/internal/report"
	"mooring/sentinel"
)

var errStillOld = errors.New("it names another master")

// awaitAgreement asks each peer itself, since a preStop hook lets the former
// master die as soon as this returns.
func (s *switchover) awaitAgreement(ctx context.Context, m sentinel.MasterStatus) error {
	// One whose hello never arrived may be watching another replica set.
	m.Peers = slices.DeleteFunc(m.Peers, func(peer sentinel.PeerStatus) bool { return peer.Standing == "unconfirmed" })
	answers := make([]error, len(m.Peers))
	var asking sync.WaitGroup
	for i, peer := range m.Peers {
		asking.Go(func() { answers[i] = s.awaitPeer(ctx, peer, m) })
	}
	asking.Wait()

	agreed := 1
	var behind []string
	for i, err := range answers {
		switch {
		case err == nil:
			agreed++
		case errors.Is(err, errStillOld):
			behind = append(behind, m.Peers[i].Addr.String())
		default:
			s.say("Could not ask %s: %v", m.Peers[i].Addr, err)
		}
	}
	if len(behind) > 0 {
		return fmt.Errorf("%s is the master now, but %s did not agree in time", m.Master.Addr, strings.Join(behind, ", "))
	}
	s.say("%s is the master of %s in epoch %d, confirmed by %d of %s.",
		m.Master.Addr, m.Name, m.ConfigEpoch, agreed, report.Count(len(m.Peers)+1, "watcher"))
	return nil
}

func (s *switchover) awaitPeer(ctx context.Context, peer sentinel.PeerStatus, m sentinel.MasterStatus) error {
	if peer.Down {
		return errors.New("it is down")
	}
	client, err := s.Login.Connect(ctx, peer.Addr.String())
	if err != nil {
		return err
	}
	defer client.Close()
	for asked := false; ; asked = true {
		named, err := client.Do(ctx, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", m.Name).StringSlice()
		if err != nil && asked {
			return fmt.Errorf("%w: %w", errStillOld, err)
		}
		if err != nil {
			return err
		}
		if len(named) == 2 {
			if port, err := strconv.Atoi(named[1]); err == nil && isNode(ctx, sentinel.Addr{Host: named[0], Port: port}, m.Master) {
				return nil
			}
		}
		if !pause(ctx, pollPeriod) {
			return errStillOld
		}
	}
}
