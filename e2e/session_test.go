package e2e

import (
	"maps"
	"sync"
	"testing"

	"mooring/internal/lab"
)

// A scene is one kind of session state on its way through a failover. It sets
// the state up, calls failOver, and checks what has become of it.
type scene struct {
	*lab.Lab
	fleet *lab.Fleet
	// master is the master of the moment: failOver changes it.
	master *lab.Redis
	// failOver returns once the failover, which all scenes share, has happened.
	failOver func()
	planned  bool
}

// client connects to the first sidecar, logged in as the default user.
func (s *scene) client() *lab.Client {
	s.Helper()
	return s.Connect(s.fleet.Sidecars[0].Proxy)
}

func TestSessionStateSurvives(t *testing.T) {
	t.Parallel()
	scenes := map[string]func(*scene){
		"login":               loginScene,
		"RESP3 and flags":     protocolScene,
		"CLIENT REPLY":        silentScene,
		"subscriptions":       func(s *scene) { subscriptionScene(s, "2") },
		"RESP3 subscriptions": func(s *scene) { subscriptionScene(s, "3") },
		"MULTI":               transactionScene,
		"WATCH":               watchScene,
		"tracking":            func(s *scene) { trackingScene(s, "tracked") },
		"broadcast tracking":  func(s *scene) { trackingScene(s, "broadcast", "BCAST", "PREFIX", "broadcast") },
		"WAIT":                waitScene,
		"scripts":             scriptScene,
		"time left":           timeLeftScene,
		"timeout":             timeoutScene,
		"XREAD $":             streamTailScene,
	}
	maps.Copy(scenes, blockingScenes(lab.New(t).Server()))
	for _, fault := range []fault{kill, freeze, switchover} {
		t.Run(fault.name, func(t *testing.T) {
			t.Parallel()
			playScenes(t, fault, scenes)
		})
	}
}

func playScenes(t *testing.T, fault fault, scenes map[string]func(*scene)) {
	l := lab.New(t)
	fleet := l.Fleet(lab.FleetOptions{Env: fault.env, Redis: lab.RedisOptions{
		Password: "secret",
		Config:   []string{"user app on >app-secret ~* &* +@all", "slowlog-log-slower-than 0", "slowlog-max-len 100000"},
	}})
	master := fleet.Master()

	var setUp, finished sync.WaitGroup
	failedOver := make(chan struct{})
	defer finished.Wait()
	defer close(failedOver)
	for name, play := range scenes {
		setUp.Add(1)
		ready := sync.OnceFunc(setUp.Done)
		finished.Go(func() {
			defer ready()
			t.Run(name, func(t *testing.T) {
				s := &scene{Lab: l.For(t), fleet: fleet, master: master, planned: fault.name == switchover.name}
				s.failOver = func() {
					ready()
					<-failedOver
					if s.master == master {
						t.Fatal("there was no failover")
					}
					s.master = master
				}
				play(s)
			})
		})
	}
	setUp.Wait()
	fleet.WaitReplicated()
	_, master = fault.failOver(l, fleet)
}

// direct runs a command on the master itself. Unlike Redis.Must it reports to the scene's own test.
func (s *scene) direct(args ...string) lab.Reply {
	s.Helper()
	reply, err := s.master.Try(args...)
	s.Check(err)
	return reply
}
