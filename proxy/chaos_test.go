package proxy

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"mooring/internal/lab"
)

const pushScript = "return redis.call('rpush', KEYS[1], ARGV[1])"

// A scribe appends rising numbers to its own list, in every way that takes a different path.
type scribe struct {
	key, sha string
	random   *rand.Rand
	next     int
	outcomes map[int]string // "OK" or an error's code; missing if the connection ended
	rounds   atomic.Int64
}

// write returns commands that append the next number; the last one's reply says whether they did.
func (w *scribe) write() [][]string {
	w.next++
	push := []string{"RPUSH", w.key, strconv.Itoa(w.next)}
	switch w.random.IntN(12) {
	case 0, 1:
		return [][]string{{"MULTI"}, {"LLEN", w.key}, push, {"EXEC"}}
	case 2:
		return [][]string{{"EVAL", pushScript, "1", w.key, push[2]}}
	case 3:
		return [][]string{{"MULTI"}, {"EVALSHA", w.sha, "1", w.key, push[2]}, {"EXEC"}}
	case 4:
		return [][]string{{"BLPOP", "none", "0.002"}, push}
	case 5:
		return [][]string{{"ECHO", strings.Repeat("x", w.random.IntN(34_000))}, push}
	case 6:
		return [][]string{{"WATCH", "none"}, {"MULTI"}, push, {"EXEC"}}
	case 7:
		return [][]string{{"PUBLISH", "c", "m"}, {"HELLO", strconv.Itoa(2 + w.random.IntN(2))}, push}
	}
	return [][]string{{"LLEN", w.key}, push}
}

// round sends a pipeline and reads its replies.
func (w *scribe) round(conn *lab.Conn) error {
	var batch []byte
	var counts []int
	first := w.next + 1
	for range 1 + w.random.IntN(4) {
		commands := w.write()
		counts = append(counts, len(commands))
		for _, command := range commands {
			batch = append(batch, lab.Encode(command...)...)
		}
	}
	if _, err := conn.Write(batch); err != nil {
		return err
	}
	for i, count := range counts {
		var reply lab.Reply
		for range count {
			var err error
			if reply, err = conn.Receive(); err != nil {
				return err
			}
		}
		switch {
		case reply.IsError():
			w.outcomes[first+i] = reply.ErrorCode()
		case reply.Null:
			w.outcomes[first+i] = "WATCH"
		case reply.Kind == ':' || reply.Kind == '*' && reply.Items[len(reply.Items)-1].Kind == ':':
			w.outcomes[first+i] = "OK"
		default:
			w.outcomes[first+i] = "the reply " + reply.String()
		}
	}
	w.rounds.Add(1)
	return nil
}

func (w *scribe) run(addr string, stop *atomic.Bool) error {
	for !stop.Load() {
		conn, err := lab.Endpoint{Addr: addr}.Open()
		if err != nil {
			return err
		}
		for err == nil && !stop.Load() {
			err = w.round(conn)
			time.Sleep(ledgerPause)
		}
		_ = conn.Close()
		// CLIENT KILL may disconnect a client that is blocked, but nothing may leave one waiting.
		if err != nil && strings.Contains(err.Error(), "timeout") {
			return err
		}
	}
	return nil
}

func (w *scribe) audit(list []string, durable bool) error {
	previous, has := 0, map[int]bool{}
	for _, text := range list {
		n, _ := strconv.Atoi(text)
		if n <= previous {
			return fmt.Errorf("%s has %d after %d", w.key, n, previous)
		}
		previous, has[n] = n, true
	}
	for n, outcome := range w.outcomes {
		switch {
		case outcome == "UNCERTAIN":
		case outcome == "OK" && (has[n] || !durable):
		case (outcome == "WATCH" || outcome == "MASTERDOWN") && !has[n]:
		default:
			return fmt.Errorf("%s: %d got %s, and is present: %v", w.key, n, outcome, has[n])
		}
	}
	return nil
}

// rejoin brings a former master back as a replica.
func (r *rig) rejoin(node *lab.Redis) {
	r.repoint(node)
	r.runIDs[node], r.replicas = node.RunID(), append(r.replicas, node)
	r.announce()
}

var mishaps = []func(*rig){
	(*rig).switchOver,
	func(r *rig) { r.master.Must("CLIENT", "KILL", "TYPE", "normal") },
	func(r *rig) { r.replicas[0].Must("CLIENT", "KILL", "TYPE", "pubsub") },
	func(r *rig) {
		old := r.master
		old.Kill()
		r.freshestFirst()
		r.replaceMaster()
		old.RestartEmpty()
		r.rejoin(old)
	},
	func(r *rig) {
		old := r.master
		old.Freeze()
		for _, node := range r.replicas {
			r.reconfigure(node, "127.0.0.1", "0")
		}
		r.freshestFirst()
		r.replaceMaster()
		old.Thaw()
		r.rejoin(old)
	},
}

func TestRandomMishapsDoubleAndReorderNothing(t *testing.T) {
	t.Parallel()
	for name, durable := range map[string]bool{"default": false, "durable": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, rigOptions{replicas: 2, config: Config{Durable: durable}})
			sha := r.client().Must("SCRIPT", "LOAD", pushScript).Text
			var stop atomic.Bool
			var running sync.WaitGroup
			defer running.Wait()
			defer stop.Store(true)
			var scribes []*scribe
			for i := range 12 {
				w := &scribe{key: fmt.Sprint("list", i), sha: sha, random: rand.New(rand.NewPCG(rand.Uint64(), 0)), outcomes: map[int]string{}}
				scribes = append(scribes, w)
				running.Go(func() {
					if err := w.run(r.addr, &stop); err != nil {
						t.Error(err)
					}
				})
			}
			schedule := slices.Concat(mishaps, mishaps)
			rand.Shuffle(len(schedule), func(i, j int) { schedule[i], schedule[j] = schedule[j], schedule[i] })
			for _, mishap := range schedule {
				r.sync()
				mishap(r)
				for _, w := range scribes {
					before := w.rounds.Load()
					r.Wait(w.key+" to go on", func() bool { return w.rounds.Load() > before })
				}
			}
			stop.Store(true)
			running.Wait()
			for _, w := range scribes {
				r.Check(w.audit(r.master.Must("LRANGE", w.key, "0", "-1").Strings(), durable))
			}
			stats := r.proxy.Stats()
			t.Logf("%d commands, %d replayed, %d proved absent, %d uncertain", stats.Commands, stats.Replayed, stats.ProvedAbsent, stats.Uncertain)
		})
	}
}
