package e2e

import (
	"testing"

	"mooring/internal/lab"
)

// Each library's client runs a script, loaded once, that increments the key of
// the client's name. It goes on until a message comes on the channel of that
// name. Its retries are off, and it fails on a new connection or on any error but -UNCERTAIN.
const incrementScript = "return redis.call('INCR', KEYS[1])"

// A libraryClient waits for the client to end, and returns the number of increments that it sent.
type libraryClient func() (sent int64)

func TestGoLibrariesWorkOn(t *testing.T) {
	workThroughEveryFault(t, func(_ *lab.Lab, addr string) map[string]libraryClient {
		return map[string]libraryClient{
			"go-redis": startGoRedis(t, "go-redis", addr),
			"rueidis":  startRueidis(t, "rueidis", addr),
		}
	})
}

func workThroughEveryFault(t *testing.T, start func(l *lab.Lab, addr string) map[string]libraryClient) {
	t.Parallel()
	l := lab.New(t)
	fleet := l.Fleet(lab.FleetOptions{Env: freeze.env})
	clients := start(l, fleet.Sidecars[0].Proxy.Addr)
	waitProgress := func(master *lab.Redis) {
		for name := range clients {
			before := master.Must("GET", name).Int()
			l.Wait(name+" to make progress", func() bool { return master.Must("GET", name).Int() > before+2 })
		}
	}

	master := fleet.Master()
	waitProgress(master)
	for _, fault := range []fault{switchover, kill, freeze} {
		old, _ := fault.failOver(l, fleet)
		if fault.revive != nil {
			fault.revive(old)
		}
		master = fleet.WaitReady()
		waitProgress(master)
	}

	for name, finish := range clients {
		l.Wait(name+" to be subscribed", func() bool { return master.Must("PUBLISH", name, "stop").Int() == 1 })
		if sent, counted := finish(), master.Must("GET", name).Int(); counted > sent {
			t.Errorf("%s sent %d increments, but the counter is %d", name, sent, counted)
		}
	}
}
