package proxy

import (
	"bytes"
	"cmp"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"mooring/internal/lab"
)

const ledgerPause = 2 * time.Millisecond

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A rig is a Proxy in front of real servers. The test plays the sentinel.
type rig struct {
	*lab.Lab
	proxy       *Proxy
	addr, reads string
	logs        *logBuffer

	master   *lab.Redis
	replicas []*lab.Redis
	epoch    uint64
	runIDs   map[*lab.Redis]string
	wires    map[*lab.Redis]*wire // the proxy reaches these servers through a wire
}

type rigOptions struct {
	replicas int
	redis    lab.RedisOptions
	config   Config
	wired    bool // put a wire between the proxy and the first master
	unrouted bool
	panics   uint64 // that the test causes
}

func newRig(t *testing.T, options rigOptions) *rig {
	t.Helper()
	r := &rig{Lab: lab.New(t), logs: new(logBuffer), runIDs: map[*lab.Redis]string{}, wires: map[*lab.Redis]*wire{}}
	nodes := r.ReplicaSet(options.replicas, options.redis).Nodes
	r.master, r.replicas = nodes[0], slices.Clone(nodes[1:])
	for _, node := range nodes {
		r.runIDs[node] = node.RunID()
	}
	if options.wired {
		r.wires[r.master] = r.wire(r.master.Addr)
	}
	options.config.Logger = slog.New(slog.NewTextHandler(r.logs, nil))
	// Many tests keep bytes back on a wire, and decide for themselves what becomes of that link.
	options.config.SilenceLimit = cmp.Or(options.config.SilenceLimit, time.Hour)
	r.proxy = New(options.config)
	t.Cleanup(func() {
		r.Check(r.proxy.Close())
		if lent := r.proxy.loop.engine.Figures().Memory; lent != 0 {
			t.Errorf("%d bytes were never returned to their pools", lent)
		}
		if panics := r.proxy.Stats().Panics; panics != options.panics {
			t.Errorf("%d panics, want %d", panics, options.panics)
		}
		if t.Failed() {
			t.Logf("the proxy's log:\n%s", r.logs)
		}
	})
	r.addr, r.reads = r.serve(r.proxy.Serve, r.listen()), r.serve(r.proxy.ServeReads, r.listen())
	if !options.unrouted {
		r.announce()
		if !options.config.DisableMarkers {
			r.waitListeners(options.replicas)
		}
	}
	return r
}

func (r *rig) listen() net.Listener {
	listener, err := net.Listen("tcp", r.Addr())
	r.Check(err)
	return listener
}

func (r *rig) serve(serve func(net.Listener) error, listener net.Listener) string {
	go func() { _ = serve(listener) }()
	return listener.Addr().String()
}

func (r *rig) client() *lab.Client { return r.Dial(r.addr) }

// writer returns a client whose shared link has carried a write that every replica has.
func (r *rig) writer() *lab.Client {
	c := r.client()
	c.Must("PING") // A first command may use the link that checked the login.
	c.Must("SET", "n", "0")
	r.waitStats("the spare link", func(s Stats) bool { return s.SharedLinks >= 2 })
	r.sync()
	return c
}

func (r *rig) addrOf(node *lab.Redis) string {
	if w := r.wires[node]; w != nil {
		return w.addr
	}
	return node.Addr
}

func (r *rig) route() Route {
	route := Route{Master: r.addrOf(r.master), RunID: r.runIDs[r.master], Epoch: r.epoch}
	for _, node := range r.replicas {
		route.Replicas = append(route.Replicas,
			Replica{Addr: r.addrOf(node), RunID: r.runIDs[node], Promotable: true, Readable: true, Confirms: true})
	}
	return route
}

// setRoute returns once the proxy follows the route.
func (r *rig) setRoute(route Route) {
	r.proxy.SetRoute(route)
	r.proxy.Stats()
}

func (r *rig) announce() { r.setRoute(r.route()) }

func (r *rig) announceDown() {
	route := r.route()
	route.Hold, route.MasterDown = "the master is down", true
	r.setRoute(route)
}

// promote makes a replica the master as the sentinel does, and leaves the old master alone.
func (r *rig) promote(node *lab.Redis) {
	r.reconfigure(node, "NO", "ONE")
	r.crown(node)
}

func (r *rig) crown(node *lab.Redis) {
	r.master, r.replicas = node, slices.DeleteFunc(r.replicas, func(n *lab.Redis) bool { return n == node })
	r.epoch++
}

func (r *rig) repoint(node *lab.Redis) {
	r.reconfigure(node, r.master.Host, strconv.Itoa(r.master.Port))
}

func (r *rig) reconfigure(node *lab.Redis, host, port string) {
	c := node.Client()
	defer c.Close()
	c.Must("MULTI")
	c.Must("REPLICAOF", host, port)
	c.Must("CLIENT", "KILL", "TYPE", "normal")
	c.Must("EXEC")
}

// replaceMaster is a whole failover from a master that is dead or frozen.
func (r *rig) replaceMaster() {
	r.announceDown()
	r.promote(r.replicas[0])
	r.announce()
	for _, node := range r.replicas {
		r.repoint(node)
	}
}

// freshestFirst orders the replicas of a dead master by how much they have.
func (r *rig) freshestFirst() {
	offsets := map[*lab.Redis]int{}
	for _, node := range r.replicas {
		r.Wait("the stream to end", func() bool { return node.Info("replication")["master_link_status"] == "down" })
		offsets[node], _ = strconv.Atoi(node.Info("replication")["master_repl_offset"])
	}
	slices.SortFunc(r.replicas, func(a, b *lab.Redis) int { return offsets[b] - offsets[a] })
}

// handOver runs a planned switchover, up to where the route has to change.
func (r *rig) handOver() (old *lab.Redis) {
	old, target := r.master, r.replicas[0]
	old.Must("FAILOVER", "TO", target.Host, strconv.Itoa(target.Port), "TIMEOUT", "30000")
	r.Wait("the handover", func() bool {
		c := target.Client()
		defer c.Close()
		c.Send("REPLCONF", "GETACK", "*") // The master waits for the target's acknowledgement.
		return c.Must("ROLE").Items[0].Text == "master"
	})
	r.crown(target)
	return old
}

func (r *rig) switchOver() {
	old := r.handOver()
	others := slices.Clone(r.replicas)
	r.replicas = append(r.replicas, old)
	r.announce()
	for _, node := range others {
		r.repoint(node)
	}
}

// faults are the three ways in which a master is replaced.
var faults = map[string]func(*rig){
	"kill":       func(r *rig) { r.master.Kill(); r.replaceMaster() },
	"freeze":     func(r *rig) { r.master.Freeze(); r.replaceMaster() },
	"switchover": (*rig).switchOver,
}

func (r *rig) sync() {
	for _, node := range r.replicas {
		node.WaitFollows(r.master)
	}
}

func (r *rig) waitStats(what string, condition func(Stats) bool) {
	r.Helper()
	r.Eventually(what, func() error {
		if stats := r.proxy.Stats(); !condition(stats) {
			return fmt.Errorf("%+v", stats)
		}
		return nil
	})
}

func (r *rig) waitSurvey() {
	r.Helper()
	r.Wait("the master's commands and limits to be read", func() (known bool) {
		r.proxy.loop.call(func() { known = r.proxy.loop.engine.Figures().MaxBulk != 0 })
		return known
	})
}

func (r *rig) waitListeners(count int) {
	r.Helper()
	r.waitStats("marker listeners", func(s Stats) bool { return s.Listeners == count })
}

// send writes commands, each a line of words, in one piece, and returns once the proxy has them.
func (r *rig) send(c *lab.Client, commands ...string) {
	r.Helper()
	var split [][]string
	for _, command := range commands {
		split = append(split, strings.Fields(command))
	}
	r.sendWords(c, split...)
}

func (r *rig) sendWords(c *lab.Client, commands ...[]string) {
	r.Helper()
	before := r.proxy.Stats().Commands
	var batch []byte
	for _, command := range commands {
		batch = append(batch, lab.Encode(command...)...)
	}
	_, err := c.Conn.Write(batch)
	r.Check(err)
	r.waitStats("the commands to arrive", func(s Stats) bool { return s.Commands >= before+uint64(len(commands)) })
}

// expect reads one reply for each want, which it has to start with.
func (r *rig) expect(c *lab.Client, wants ...string) {
	r.Helper()
	for i, want := range wants {
		got := c.Receive().String()
		if got != want && (want[0] != '-' || !strings.HasPrefix(got, want)) {
			r.Fatalf("reply %d is %q, want %q", i+1, got, want)
		}
	}
}

func (r *rig) expectClosed(c *lab.Client) {
	r.Helper()
	if reply, err := c.Conn.Receive(); err == nil || strings.Contains(err.Error(), "timeout") {
		r.Fatalf("got %v, %v; want the connection closed", reply, err)
	}
}

func (r *rig) expectValue(node *lab.Redis, key, want string) {
	r.Helper()
	if got := node.Must("GET", key).String(); got != want {
		r.Fatalf("%s is %s, want %s", key, got, want)
	}
}

func (r *rig) waitValue(node *lab.Redis, key, want string) {
	r.Helper()
	r.Wait(key+" to be "+want, func() bool { return node.Must("GET", key).String() == want })
}

func (r *rig) waitBlocked(count int) {
	r.Helper()
	r.Wait("blocked clients", func() bool { return r.master.Info("clients")["blocked_clients"] == strconv.Itoa(count) })
}

func (r *rig) expectLog(text string) {
	r.Helper()
	if !strings.Contains(r.logs.String(), text) {
		r.Fatalf("the log does not say %q", text)
	}
}

type logBuffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
	// panicOn makes the next line that has this text panic.
	panicOn string
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.panicOn != "" && bytes.Contains(p, []byte(b.panicOn)) {
		b.panicOn = ""
		panic("as the test asked")
	}
	return b.buf.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.String()
}
