package switchover

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"mooring/internal/report"
	"mooring/sentinel"
)

// lookupTimeout bounds resolving a name that the operator gave.
const lookupTimeout = 2 * time.Second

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
			if addr, err := sentinel.ParseAddr(net.JoinHostPort(named[0], named[1])); err == nil && isNode(ctx, addr, m.Master) {
				return nil
			}
		}
		if !pause(ctx, pollPeriod) {
			return errStillOld
		}
	}
}

// isNode reports whether an address, or a name that resolves to it, is the node's.
func isNode(ctx context.Context, addr sentinel.Addr, node sentinel.NodeStatus) bool {
	if addr == node.Addr || addr == node.IP {
		return true
	}
	if addr.Port != node.IP.Port {
		return false
	}
	ips, _ := lookup(ctx, addr.Host)
	return slices.ContainsFunc(ips, net.ParseIP(node.IP.Host).Equal)
}

func lookup(ctx context.Context, host string) ([]net.IP, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	return net.DefaultResolver.LookupIP(ctx, "ip", host)
}

func findReplica(ctx context.Context, addr sentinel.Addr, m sentinel.MasterStatus) (sentinel.NodeStatus, bool) {
	for _, replica := range m.Replicas {
		if isNode(ctx, addr, replica) {
			return replica, true
		}
	}
	return sentinel.NodeStatus{}, false
}
