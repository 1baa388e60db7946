package proxy

import (
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

func (r *rig) waitBusy() {
	r.Helper()
	direct := r.master.Client()
	r.Wait("the server to be busy", func() bool { return direct.Do("PING").ErrorCode() == "BUSY" })
}

// waitStalled returns once the requests in flight are older than the proxy lets others wait behind.
func (r *rig) waitStalled() { time.Sleep(150 * time.Millisecond) }

// A NAT that forgets a flow drops its packets, and tells neither side.
func TestSilentLinkIsReplaced(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, wired: true, config: Config{SilenceLimit: time.Second}})
	reader, writer, departed, named := r.writer(), r.writer(), r.writer(), r.writer()
	named.Must("CLIENT", "SETNAME", "named")
	r.wires[r.master].stick(toServer, "")
	r.send(reader, "GET other")
	r.send(writer, "INCR n")
	r.send(departed, "GET n")
	r.send(named, "CLIENT GETNAME")
	departed.Close()
	r.client().Expect("PONG", "PING")
	r.expect(reader, "nil")
	r.expect(writer, "1")
	r.expect(named, "named")
	r.waitStats("the departed client's place", func(s Stats) bool { return s.Clients == 4 })
	r.expectLog("it is silent, and Redis answers on others")
	r.wires[r.master].release()
	r.expectValue(r.master, "n", "1")
}

func TestLinkThatWaitsForRedisIsNotReplaced(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{config: Config{SilenceLimit: 900 * time.Millisecond, DisableMarkers: true}})
	c, blocked := r.writer(), r.writer()
	r.send(blocked, "BLPOP jobs 0")
	r.waitBlocked(1)
	r.master.Must("CLIENT", "PAUSE", "1500", "WRITE")
	c.Expect("1", "INCR", "n")
	c.Must("DEBUG", "SLEEP", "1")
	c.Must("RPUSH", "jobs", "job")
	r.expect(blocked, "[jobs job]")
	if stats := r.proxy.Stats(); stats.Replayed != 0 {
		t.Errorf("%d commands were sent again", stats.Replayed)
	}
}

func TestPausedWriteKeepsNoLaterReadWaiting(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	first, second, reader := r.writer(), r.writer(), r.writer()
	r.master.Must("CLIENT", "PAUSE", "1000000", "WRITE")
	r.send(first, "INCR n")
	r.waitStalled()
	reader.Expect("0", "GET", "n")
	r.send(second, "INCR n")
	reader.Expect("0", "GET", "n")
	r.client().Expect("0", "GET", "n")
	r.master.Must("CLIENT", "UNPAUSE")
	if sum := first.Receive().Int() + second.Receive().Int(); sum != 3 {
		t.Errorf("the two replies add up to %d", sum)
	}
}

func TestPausedWriteOfAClientThatGaveUpDoesNotRun(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	r.writer().Close()
	r.master.Must("CLIENT", "PAUSE", "1000000", "WRITE")
	for range 2 {
		c := r.client()
		r.send(c, "INCR n")
		r.waitBlocked(1)
		c.Close()
		r.waitBlocked(0)
	}
	c := r.client()
	r.send(c, "INCR n")
	r.waitBlocked(1)
	r.master.Must("CLIENT", "UNPAUSE")
	r.expect(c, "1")
	c.Expect("1", "GET", "n")
}

func TestWriteOfAClientThatLeftRunsOnASlowServer(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	c := r.writer()
	r.master.Freeze()
	r.send(c, "INCR n", "INCR n")
	c.Close()
	r.waitStalled()
	r.master.Thaw()
	r.waitValue(r.master, "n", "2")
}

func TestLinkThatTheNetworkResetsIsRestored(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, wired: true})
	subscriber, blocked := r.client(), r.client()
	subscriber.Must("SUBSCRIBE", "news")
	r.send(blocked, "BLPOP jobs 0")
	r.waitBlocked(1)
	old := r.master.Must("CLIENT", "LIST", "TYPE", "pubsub").Text
	id, _, _ := strings.Cut(old, " ")
	r.wires[r.master].reset()
	r.Wait("another subscription", func() bool {
		list := r.master.Must("CLIENT", "LIST", "TYPE", "pubsub").Text
		return list != "" && !strings.Contains(list, id+" ")
	})
	r.waitStats("the pop to be sent again", func(s Stats) bool { return s.Replayed == 1 })
	r.waitBlocked(1)
	r.master.Must("PUBLISH", "news", "m")
	r.master.Must("RPUSH", "jobs", "job")
	r.expect(subscriber, "[message news m]")
	r.expect(blocked, "[jobs job]")
}

func TestFullServerSaysSoAtOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{redis: lab.RedisOptions{Password: "pw"}, config: Config{Passwords: []string{"pw"}, HoldTimeout: time.Hour}})
	var clients []*lab.Client
	for range 12 {
		c := r.client()
		c.Must("AUTH", "pw")
		c.Must("PING")
		clients = append(clients, c)
	}
	operator := r.master.Client()
	operator.Must("CONFIG", "SET", "maxclients", "1")
	var refused *lab.Client
	for _, c := range clients[1:] {
		if reply := c.Do("CLIENT", "SETNAME", "own"); reply.IsError() {
			if refused = c; !strings.HasPrefix(reply.Text, "ERR max number of clients reached") {
				t.Fatalf("got %v", reply)
			}
		}
	}
	clients[0].Expect("PONG", "PING")
	operator.Must("CONFIG", "SET", "maxclients", "100")
	r.Wait("room for a link", func() bool { return !refused.Do("CLIENT", "SETNAME", "own").IsError() })
}

// Redis's own test "MULTI and script timeout".
func TestScriptCanBeKilledWhenNoLinkIsSpare(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{redis: lab.RedisOptions{Config: []string{"lua-time-limit 10"}}})
	runner, killer := r.writer(), r.writer()
	var open []*lab.Client
	for range 4 {
		open = append(open, r.writer())
	}
	runner.Send("EVAL", "while true do end", "0")
	r.waitBusy()
	for _, c := range open {
		r.send(c, "MULTI", "INCR n")
		r.expect(c, "OK", "-BUSY")
	}
	r.waitStalled()
	late := r.client()
	r.send(late, "GET n")
	r.expect(late, "-BUSY")
	killer.Expect("OK", "SCRIPT", "KILL")
	r.expect(runner, "-ERR")
	for _, c := range open {
		c.Do("INCR", "n")
		r.send(c, "EXEC")
		r.expect(c, "-EXECABORT")
	}
	late.Expect("0", "GET", "n")
}

func TestCommandThatSilencedTwoMastersIsNotSentToAThird(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 2, wired: true})
	c, first := r.writer(), r.replicas[0]
	r.wires[r.master].stick(toServer, "LRANGE")
	r.wires[first] = r.wire(first.Addr)
	r.wires[first].stickLater("LRANGE")
	r.send(c, "LRANGE list 0 -1")
	for range 2 {
		r.Wait("the read to be on its way", func() bool { return r.wires[r.master].holds("LRANGE") })
		faults["freeze"](r)
	}
	r.expect(c, "-MASTERDOWN two servers in a row")
	c.Expect("[]", "LRANGE", "list", "0", "-1")
}

func TestRenamedCommandsAreUsedByTheirNewNames(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{unrouted: true})
	master := r.Redis(lab.RedisOptions{Config: []string{"rename-command INFO facts", "rename-command PUBLISH tell"}})
	_, runID, _ := strings.Cut(master.Must("facts", "server").Text, "run_id:")
	r.proxy.SetRenamed(map[string]string{"INFO": "facts", "PUBLISH": "tell"})
	r.setRoute(Route{Master: master.Addr, RunID: runID[:40]})
	c := r.client()
	c.Expect("1", "INCR", "n")
	c.Expect("2", "INCR", "n")
	if stats := master.Must("facts", "commandstats").Text; !strings.Contains(stats, "cmdstat_publish") {
		t.Errorf("no marker was published: %s", stats)
	}
}
