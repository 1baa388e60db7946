package partition

import (
	"cmp"
	"fmt"
	"testing"
	"time"

	"mooring/internal/lab"
)

const downAfter = 2 * time.Second

// site is a fleet with every process on a host of its own.
type site struct {
	*lab.Fleet
	lab *lab.Lab
	net *lab.Network
}

func newSite(t *testing.T, options lab.FleetOptions) site {
	t.Helper()
	t.Parallel()
	l := lab.New(t)
	network := l.Network()
	options.RedisPlaces, options.SidecarPlaces = network.Places(3), network.Places(cmp.Or(options.Sidecars, 3))
	options.Env = lab.Env{"MOORING_DOWN_AFTER": downAfter.String()}.With(options.Env)
	return site{l.Fleet(options), l, network}
}

func (s site) ledger(sidecars ...*lab.Sidecar) *lab.Ledger {
	var proxies []lab.Endpoint
	for _, sidecar := range sidecars {
		proxies = append(proxies, sidecar.Proxy)
	}
	ledger := s.lab.Ledger(lab.LedgerOptions{Through: proxies, Clients: 2 * len(proxies), Pause: 10 * time.Millisecond})
	ledger.WaitProgress()
	return ledger
}

// side is the fleet as far as some of its sidecars go.
func (s site) side(sidecars ...*lab.Sidecar) *lab.Fleet {
	side := s.ReplicaSet.Fleet(lab.FleetOptions{})
	side.Sidecars = sidecars
	return side
}

func waitHolding(s *lab.Sidecar) {
	s.WaitStatus("the cut-off sidecar to hold", func(status lab.Status) bool { return status.Hold != "" })
}

func peersInGossip(status lab.Status) (count int) {
	for _, peer := range status.Peers {
		if peer.InGossip {
			count++
		}
	}
	return count
}

func TestMasterIsCutOffWithOneSidecar(t *testing.T) {
	t.Parallel()
	for name, durable := range map[string]bool{"plain": false, "durable": true} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, lab.FleetOptions{Env: lab.Env{"MOORING_DURABLE": fmt.Sprint(durable)}})
			old, lonely := s.Nodes[0], s.Sidecars[0]
			inside, outside := s.ledger(lonely), s.ledger(s.Sidecars[1:]...)

			s.net.Isolate(old.Place, lonely.Place)
			master := s.side(s.Sidecars[1:]...).WaitNewMaster(old)
			outside.WaitProgress()
			// Down-after has passed by now, or there would be no new master.
			twoMasters := time.Now()
			waitHolding(lonely)
			time.Sleep(downAfter)
			if late := inside.Acknowledged(twoMasters, time.Now()); late > 0 {
				t.Errorf("the cut-off side acknowledged %d writes while another master took writes", late)
			}

			s.net.Heal()
			if now := s.WaitReady(); now != master {
				t.Errorf("the healing moved the master to %s", now.Addr)
			}
			lost := 0
			for name, ledger := range map[string]*lab.Ledger{"cut-off side": inside, "majority": outside} {
				ledger.WaitProgress()
				report := ledger.Audit(master)
				lost += report.Lost
				t.Logf("%s: %s", name, report)
				if !report.Unnoticed() || durable && report.Lost > 0 {
					t.Errorf("%s: %s", name, report)
				}
			}
			if !durable && lost == 0 {
				t.Error("no write was lost in plain mode, so this shows nothing about durable mode")
			}
		})
	}
}

func TestMinorityNeverPrunesItsWayToAMajority(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Sidecars: 5, Env: lab.Env{"MOORING_FORGET_AFTER": "1s"}})
	minority, majority, replica := s.side(s.Sidecars[:2]...), s.side(s.Sidecars[2:]...), s.Nodes[2]
	ledger := s.ledger(majority.Sidecars...)

	s.net.Isolate(replica.Place, s.Sidecars[0].Place, s.Sidecars[1].Place)
	for _, sidecar := range minority.Sidecars {
		sidecar.WaitStatus("the minority to give up on the master and, in gossip, on its peers", func(status lab.Status) bool {
			return status.ObjectivelyDown && peersInGossip(status) <= 1
		})
	}
	majority.WaitVoters(3)
	s.lab.ExpectNoPromotion(3*time.Second, replica)
	minority.WaitVoters(5)

	// The majority has forgotten these two, so they have to join anew.
	s.net.Heal()
	s.WaitVoters(5)
	if master := s.WaitReady(); master != s.Nodes[0] {
		t.Errorf("the healing moved the master to %s", master.Addr)
	}
	for _, sidecar := range s.Sidecars {
		sidecar.WaitStatus("gossip to mend", func(status lab.Status) bool { return peersInGossip(status) == 4 })
	}
	if report := ledger.Audit(s.Nodes[0]); !report.Flawless() {
		t.Error(report)
	}
	s.Sidecars[2].Kill()
	s.Sidecars[3].Kill()
	s.ExpectFailover()
}

func TestManyJoinersMakeNoSecondMajority(t *testing.T) {
	t.Parallel()
	for name, withVoter := range map[string]bool{"beside a voter": true, "by themselves": false} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, lab.FleetOptions{Env: lab.Env{"MOORING_FORGET_AFTER": "1s"}})
			replica, newHosts := s.Nodes[2], s.net.Places(4)
			cutOff := append([]lab.Place{replica.Place}, newHosts...)
			if withVoter {
				cutOff = append(cutOff, s.Sidecars[0].Place)
			}
			s.net.Isolate(cutOff...)
			for _, place := range newHosts {
				s.AddSidecar(lab.SidecarOptions{Place: place})
			}
			client := s.Sidecars[3].Client()
			client.Send("SET", "from", "a joiner")
			s.lab.ExpectNoPromotion(5*downAfter, replica)

			s.net.Heal()
			client.Expect("OK")
			s.Nodes[0].Client().Expect("a joiner", "GET", "from")
			s.WaitVoters(7)
			s.WaitReady()
			s.ExpectFailover()
		})
	}
}

// Over a real network, links come back one by one. Here the sidecars find each
// other first, while a quorum of them still holds the master for dead.
func TestHealingDoesNotDeposeAHealthyMaster(t *testing.T) {
	// The rest of the links have one down-after to follow, which a busy machine must not use up.
	s := newSite(t, lab.FleetOptions{Sidecars: 5, Env: lab.Env{"MOORING_DOWN_AFTER": "5s"}})
	master, stale := s.Nodes[0], s.Nodes[2]
	minority := []lab.Place{stale.Place, s.Sidecars[0].Place, s.Sidecars[1].Place}
	ledger := s.ledger(s.Sidecars[2:]...)
	s.net.Isolate(minority...)
	for _, sidecar := range s.Sidecars[:2] {
		sidecar.WaitStatus("the minority to give up", func(status lab.Status) bool { return status.ObjectivelyDown && status.UsableVoters == 2 })
	}

	s.net.Separate(minority, []lab.Place{master.Place, s.Nodes[1].Place})
	s.Sidecars[0].WaitStatus("the sidecars to meet", func(status lab.Status) bool { return status.UsableVoters == 5 })
	s.net.Heal()
	now := s.WaitReady()
	ledger.WaitProgress()
	if report := ledger.Audit(now); now != master || !report.Flawless() {
		t.Errorf("the master is %s, and was %s: %s", now.Addr, master.Addr, report)
	}
}

func TestRestartWhileCutOffAcceptsNoWrite(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Env: lab.Env{"MOORING_FORGET_AFTER": "1s"}})
	old, lonely := s.Nodes[0], s.Sidecars[0]
	lonely.Client().Expect("OK", "SET", "before", "the cut")
	s.WaitReplicated()
	s.net.Isolate(old.Place, lonely.Place)
	master := s.side(s.Sidecars[1:]...).WaitNewMaster(old)

	lonely.Kill()
	old.RestartWithData()
	lonely.Restart()
	client := lonely.Client()
	client.Send("APPEND", "before", " and after")
	waitHolding(lonely)
	s.expectNoAppend(old, lonely)

	s.net.Heal()
	client.Expect("17")
	master.Client().Expect("the cut and after", "GET", "before")
	old.WaitFollows(master)
}

func TestCutOffSidecarLearnsTheEpochBeforeItWrites(t *testing.T) {
	s := newSite(t, lab.FleetOptions{})
	old, lonely := s.Nodes[0], s.Sidecars[0]
	s.net.Isolate(old.Place, lonely.Place)
	master := s.side(s.Sidecars[1:]...).WaitNewMaster(old)
	waitHolding(lonely)
	client := lonely.Client()
	client.Send("SET", "held", "until it is safe")

	// It reaches every node again, and none of its peers: only their hellos can tell it.
	s.net.Separate([]lab.Place{lonely.Place}, []lab.Place{s.Sidecars[1].Place, s.Sidecars[2].Place})
	client.Expect("OK")
	master.Client().Expect("until it is safe", "GET", "held")
}

func TestNewcomerBesideACutOffMasterCountsTheRedisSentinelsOfItsPeer(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Sidecars: 2})
	old, lonely, newHost := s.Nodes[0], s.Sidecars[0], s.net.Host().Place
	for _, place := range s.net.Places(3) {
		s.lab.RedisSentinel(lab.SentinelOptions{Master: old, DownAfter: downAfter, Place: place})
	}
	s.WaitVoters(5)
	s.net.Isolate(old.Place, lonely.Place, newHost)
	waitHolding(lonely)

	newcomer := s.AddSidecar(lab.SidecarOptions{Place: newHost})
	newcomer.Client().Send("APPEND", "from", "the newcomer")
	s.expectNoAppend(old, newcomer)
}

func (s site) expectNoAppend(old *lab.Redis, through *lab.Sidecar) {
	s.lab.Helper()
	s.lab.Consistently("no write on the cut-off master", 4*downAfter, func() error {
		if old.Executed("append") {
			return fmt.Errorf("it was sent one: %+v", through.Status())
		}
		time.Sleep(100 * time.Millisecond)
		return nil
	})
}
