package sim

import (
	"fmt"
	"testing"

	"mooring/sentinel/internal/core"
)

func TestAStrangerAtAReplicasAddressIsLeftAlone(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		stranger := w.redises[2]
		stranger.kill()
		w.run(2 * second)
		stranger.configured, w.untouchable[stranger] = core.Addr{}, true
		stranger.startEmpty()
		foreign := w.newID("")
		w.every(2*second, func() {
			stranger.deliverHello(fmt.Sprintf("10.9.9.9,26379,%s,99,%s,%s,6379,99", foreign, setName, stranger.addr.Host))
		})
		w.run(10 * second)
		w.require(len(w.sidecars[0].status().Strangers) == 1 && w.sidecars[0].route.Epoch == 0, "its hellos were believed")
		old := w.master()
		old.kill()
		w.awaitNewMaster(old, 2*second)
	})
}

func TestAnUnconfirmedPeerGetsNoVoteAndChangesNothing(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		s, foreign := w.sidecars[0], w.newID(core.IDSuffix)
		config := core.Config{Epoch: 99, Master: w.redises[1].addr}
		var vote core.Vote
		s.request(func(m *core.Machine, ticket core.Ticket) {
			m.PeerSeen(core.Card{ID: foreign, Addr: core.Addr{Host: "10.9.9.9", Port: 26379}, Voter: true})
			m.News(core.View{From: foreign, Name: setName, CurrentEpoch: 99, Config: config})
			m.Hello(fmt.Sprintf("10.9.9.9,26379,%s,99,%s,%s,6379,99", foreign, setName, config.Master.Host))
			m.Vote(ticket, w.master().addr, 99, foreign)
		}, func(reply core.Reply) { vote = reply.Vote })
		w.run(second)
		w.require(vote.Leader == "*" && s.machine.Status().CurrentEpoch == 0 && w.unrest() == "", "it had a say: %+v", vote)
	})
}

func TestANameThatMovesIsListedOnce(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		old, name := w.master(), core.Addr{Host: "redis-0", Port: 6379}
		w.names[name.Host] = record{ips: []string{old.addr.Host}}
		for _, s := range w.sidecars {
			s.kill()
			s.master.Seeds = []core.Addr{name}
			s.start()
		}
		w.await(10*second, "at rest", w.unrest)
		old.kill()
		delete(w.names, name.Host)
		w.awaitNewMaster(old, 2*second)
		old.addr.Host = "10.0.7.7"
		w.names[name.Host] = record{ips: []string{old.addr.Host}}
		old.startEmpty()
		w.await(10*second, "at rest", w.unrest)
		w.require(len(w.sidecars[0].status().Replicas) == 2, "listed: %+v", w.sidecars[0].status().Replicas)
	})
}

func TestHellosThatAReplicaRelaysFromAStrangerAreNotBelieved(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		// A replica misses the failover, and another set's master takes the address that it follows.
		stranger, stray := w.redises[0], w.redises[2]
		w.cutOff(false, &stray.host)
		stranger.kill()
		w.awaitNewMaster(stranger, 3*second)
		master := w.master()
		w.untouchable[stranger] = true
		stranger.startEmpty()
		foreign := w.newID(core.IDSuffix)
		w.every(2*ms, func() { // So that one comes before the replica is repaired.
			stranger.deliverHello(fmt.Sprintf("10.9.9.9,26379,%s,99,%s,%s,6379,99", foreign, setName, stranger.addr.Host))
		})
		stranger.side = 1
		w.run(5 * second)
		w.require(stray.linkUp(), "the replica does not follow the stranger")
		w.heal()
		w.run(10 * second)
		w.require(w.sidecars[0].route.Epoch == 1 && w.master() == master, "its hellos were believed")
		w.await(5*second, "at rest", w.unrest)
	})
}

func TestAStrangerIsForgottenOnce(t *testing.T) {
	o := calm(5)
	o.delay = 40 * ms
	scenario(t, o, func(w *world) {
		stranger, outsider := w.redises[2], w.addRedis()
		stranger.kill()
		stranger.configured, w.untouchable[stranger] = outsider.addr, true
		outsider.startEmpty()
		stranger.startEmpty()
		w.run(2 * second)
		admitted := w.events("+slave")
		w.run(2 * w.forgetAfter)
		w.require(len(w.sidecars[0].status().Replicas) == 1, "it is still listed")
		w.require(w.events("+slave") == admitted, "peers brought it back %d times", w.events("+slave")-admitted)
	})
}
