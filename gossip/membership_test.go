package gossip

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/memberlist"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) {
	// memberlist's probes and our joins are not interrupted; they end at their own timeouts.
	goleak.VerifyTestMain(m,
		goleak.IgnoreAnyFunction("github.com/hashicorp/memberlist.(*Memberlist).probeNode"),
		goleak.IgnoreAnyFunction("mooring/gossip.(*joiner).try"))
}

func TestOneSeedBringsInTheWholeFleet(t *testing.T) {
	t.Parallel()
	a, b := startPair(t, peerOptions{})
	c := startPeer(t, "c", peerOptions{Config: Config{Seeds: []string{a.Addr()}}})
	c.await(t, "seen a", "seen b")
	b.await(t, "seen c")
	if c.count("seen c") > 0 {
		t.Error("a node was told of itself")
	}
}

func TestSeedIsResolvedAgainAndAStalledOneDelaysNothing(t *testing.T) {
	t.Parallel()
	a := startPeer(t, "a", peerOptions{})
	var lookups atomic.Int32
	lookup := func(ctx context.Context, host string) ([]netip.Addr, error) {
		if host == "stalls" {
			<-ctx.Done()
		} else if lookups.Add(1) > 2 {
			return []netip.Addr{netip.MustParseAddr("::ffff:127.0.0.1")}, nil
		}
		return nil, errors.New("no such host")
	}
	seeds := []string{"stalls", strings.Replace(a.Addr(), "127.0.0.1", "fleet", 1)}
	b := startPeer(t, "b", peerOptions{Config: Config{Seeds: seeds}, lookup: lookup})
	b.await(t, "seen a")
	if n := strings.Count(b.logText(), "seed=fleet"); n != 1 {
		t.Errorf("the failing seed was logged %d times, want once:\n%s", n, b.logText())
	}
}

func TestFleetMendsAfterBothSidesGaveUp(t *testing.T) {
	t.Parallel()
	a, b := startPair(t, peerOptions{tune: impatient})
	a.wire.cut.Store(true)
	b.wire.cut.Store(true)
	a.await(t, "lost b")
	b.await(t, "lost a")

	// Only the side that never asked to join can dial at first.
	a.wire.cut.Store(false)
	eventually(t, "a to look for b", func() bool {
		a.joiner.mu.Lock()
		defer a.joiner.mu.Unlock()
		c := a.joiner.candidates[b.addr]
		return a.count("seen b") > 1 || c != nil && c.answers > 0
	})
	b.wire.cut.Store(false)
	eventually(t, "both to meet again", func() bool { return a.count("seen b") > 1 && b.count("seen a") > 1 })
}

func TestRestartedPeerIsNotLostWithItsFormerName(t *testing.T) {
	t.Parallel()
	o := peerOptions{tune: func(c *memberlist.Config) { c.GossipInterval = 20 * time.Millisecond }}
	a, before := startPair(t, o)
	after := startPeer(t, "b", o)
	after.Join(a.Addr())
	eventually(t, "the second boot", func() bool { return a.count("seen b") == 2 })

	_ = before.Close()
	eventually(t, "the first boot to go", func() bool { return len(a.roster.members()) == 1 })
	startPeer(t, "c", o).Join(a.Addr())
	a.await(t, "seen c")
	if a.count("lost b") > 0 {
		t.Fatalf("a live peer was reported lost: %q", a.history())
	}
	_ = after.Close()
	a.await(t, "lost b")
}

func TestSecretIsRotatedWithoutSplittingTheFleet(t *testing.T) {
	t.Parallel()
	steps := [][]string{{"old"}, {"old", "new"}, {"new", "old"}, {"new", ""}}
	for i := range len(steps) - 1 {
		t.Run(strings.Join(steps[i+1], "+"), func(t *testing.T) {
			t.Parallel()
			a := startPeer(t, "a", peerOptions{Config: Config{Secrets: steps[i]}})
			b := startPeer(t, "b", peerOptions{Config: Config{Secrets: steps[i+1], Seeds: []string{a.Addr()}}})
			a.await(t, "seen b")
			b.await(t, "seen a")
			a.Broadcast([]byte("hello"))
			b.await(t, "news hello")
		})
	}
}

func TestStrangersAreTurnedAwayWithAWarning(t *testing.T) {
	t.Parallel()
	const secret = "correct horse"
	for name, c := range map[string]struct {
		stranger Config
		warning  string
	}{
		"another secret": {Config{Secrets: []string{"battery staple"}}, "another secret"},
		"no secret":      {Config{}, "another secret"},
		"another label":  {Config{Secrets: []string{secret}, Label: strings.Repeat("long", 100)}, "another fleet"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			a := startPeer(t, "a", peerOptions{Config: Config{Secrets: []string{secret, ""}}})
			stranger := startPeer(t, "stranger", peerOptions{Config: c.stranger})
			stranger.Join(a.Addr())
			a.awaitLog(t, c.warning)
			if got := append(a.history(), stranger.history()...); len(got) > 0 {
				t.Errorf("they met: %q", got)
			}
			if strings.Contains(a.logText(), secret) {
				t.Error("the secret is in the log")
			}
		})
	}
}

func TestCandidatesAreBoundedAndEachGetsATurn(t *testing.T) {
	t.Parallel()
	j := newJoiner(nil, newRoster("self"), nil)
	for port := range uint16(10 * maxCandidates) {
		j.remember(netip.AddrPortFrom(netip.IPv6Loopback(), port+1), time.Hour)
	}
	tried := map[netip.AddrPort]bool{}
	for range maxCandidates / joinsPerRound {
		due, _ := j.takeDue(time.Now())
		for _, c := range due {
			tried[c.addr] = true
		}
	}
	if len(tried) != maxCandidates || len(j.candidates) != maxCandidates {
		t.Errorf("%d tried of %d kept, want %d of both", len(tried), len(j.candidates), maxCandidates)
	}
	if _, left := j.takeDue(time.Now().Add(2 * time.Hour)); left != 0 {
		t.Errorf("%d candidates outlived their time", left)
	}
}

func TestStartNamesWhatIsWrong(t *testing.T) {
	t.Parallel()
	taken := startPeer(t, "a", peerOptions{}).Addr()
	for want, cfg := range map[string]Config{
		"want host:port":         {Listen: "7946"},
		"address already in use": {Listen: taken},
		"the limit is 400":       {Listen: "127.0.0.1:0", Card: make([]byte, maxCard+1)},
		`the seed "fleet:http"`:  {Listen: "127.0.0.1:0", Seeds: []string{"[::1]", "::1", " ", "fleet:http"}},
	} {
		cfg.Handler = &peer{}
		if _, err := Start(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestAdvertisedAddress(t *testing.T) {
	t.Parallel()
	lookup := func(_ context.Context, host string) ([]netip.Addr, error) {
		if host != "pod" {
			return nil, errors.New("no such host")
		}
		return []netip.Addr{netip.IPv6Loopback(), netip.MustParseAddr("127.0.0.9")}, nil
	}
	for host, want := range map[string]string{"": "127.0.0.1", "127.0.0.7": "127.0.0.7", "pod": "127.0.0.9", "late": "127.0.0.1"} {
		n, err := start(Config{Listen: "127.0.0.1:0", AdvertiseHost: host, Label: t.Name(), Handler: &peer{}}, lookup, func(*memberlist.Config) {})
		if err != nil {
			t.Fatal(err)
		}
		if got := netip.MustParseAddrPort(n.Addr()); got.Addr().String() != want || got.Port() == 0 {
			t.Errorf("host %q is advertised as %s, want %s and the port in use", host, got, want)
		}
		_ = n.Close()
	}
}
