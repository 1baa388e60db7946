package main

import (
	"fmt"
	"net"
	"strings"
	"time"

	"mooring/internal/lab"
)

type demo struct {
	stay   bool
	fault  string
	listen string
	pause  time.Duration

	screen *screen
	lab    *lab.Lab
	fleet  *lab.Fleet
}

// A fault is something that happens to the master, and how the master returns from it.
type fault struct {
	heading string
	effect  string
	strike  func(*demo, *lab.Redis)
	mend    func(*lab.Redis)
}

var faults = map[string]fault{
	"kill": {
		heading: "Kill the master with SIGKILL",
		effect:  "is killed",
		strike:  func(_ *demo, master *lab.Redis) { master.Kill() },
		mend:    (*lab.Redis).RestartEmpty,
	},
	"freeze": {
		heading: "Freeze the master with SIGSTOP; after 3 s of silence it counts as down",
		effect:  "is frozen, with its connections open",
		strike:  func(_ *demo, master *lab.Redis) { master.Freeze() },
		mend:    (*lab.Redis).Thaw,
	},
	"switchover": {
		heading: "Ask for a planned switchover: mooring failover",
		effect:  "is to hand over",
		strike: func(d *demo, _ *lab.Redis) {
			if output, code := d.fleet.Sidecars[0].Run("failover"); code != 0 {
				d.lab.Fatalf("mooring failover: %s", output)
			}
		},
	},
}

func (d *demo) play(l *lab.Lab) {
	d.lab = l
	d.startFleet()
	time.Sleep(d.pause)

	proxy := d.fleet.Sidecars[0].Proxy
	d.screen.heading("Connect a plain client to " + proxy.Addr)
	d.screen.say(plain, "One TCP connection that appends 0, 1, 2... to a list.")
	d.screen.say(plain, "It knows nothing of Sentinel, never retries and never reconnects.")
	ledger := l.Ledger(lab.LedgerOptions{Through: []lab.Endpoint{proxy}, Clients: 1, Pause: 2 * time.Millisecond})
	stopWatching := d.watchClient(ledger)
	ledger.WaitProgress()
	time.Sleep(d.pause)

	master := d.failOver(ledger)
	stopWatching()
	d.conclude(ledger.Audit(master), master)
	if d.stay {
		d.stayUp()
	}
}

func (d *demo) startFleet() {
	d.screen.heading(fmt.Sprintf("Start a master and two replicas of %s, and three sidecars, on loopback", d.lab.Server()))
	d.screen.setFooter("   building mooring...")
	d.lab.Binary()
	d.screen.setFooter("   starting Redis...")
	d.fleet = d.lab.ReplicaSet(2, lab.RedisOptions{}).Fleet(lab.FleetOptions{})
	for i, node := range d.fleet.Nodes {
		role := "replica"
		if i == 0 {
			role = "master"
		}
		d.screen.say(plain, "%-10s %-16s %s", d.nodeName(node.Addr), node.Addr, role)
	}

	// Some systems let a loopback listener shadow another program's listener on all addresses.
	_, port, err := net.SplitHostPort(d.listen)
	d.lab.Check(err)
	first := lab.SidecarOptions{Env: lab.Env{"MOORING_LISTEN": d.listen}}
	if lab.Listening(d.listen) || lab.Listening(":"+port) {
		d.screen.say(yellow, "%s is taken, so sidecar 1 gets another port", d.listen)
		first = lab.SidecarOptions{}
	}
	for i, options := range []lab.SidecarOptions{first, {}, {}} {
		sidecar := d.fleet.AddSidecar(options)
		d.screen.say(plain, "sidecar %d  %-16s Sentinel API on %s", i+1, sidecar.Proxy.Addr, sidecar.Sentinel.Addr)
	}
	d.screen.setFooter("   the sidecars are looking for one another...")
	master := d.fleet.WaitReady()
	d.screen.setFooter("")
	d.screen.say(green, "The sidecars have found one another, and agree that %s is the master.", d.nodeName(master.Addr))
	d.watchFleet()
}

func (d *demo) failOver(ledger *lab.Ledger) (master *lab.Redis) {
	fault, old := faults[d.fault], d.fleet.Master()
	d.screen.heading(fault.heading)
	d.screen.event(red, d.nodeName(old.Addr), "%s", fault.effect)
	fault.strike(d, old)
	d.fleet.WaitNewMaster(old)
	ledger.WaitProgress()
	master = d.fleet.WaitReady()
	time.Sleep(d.pause)

	if fault.mend != nil {
		d.screen.heading("Bring " + d.nodeName(old.Addr) + " back; it still believes that it is the master")
		fault.mend(old)
		old.WaitFollows(master)
		d.screen.event(green, d.nodeName(old.Addr), "is a replica of %s and has caught up", d.nodeName(master.Addr))
		time.Sleep(d.pause)
	}
	return master
}

func (d *demo) conclude(report lab.Report, master *lab.Redis) {
	d.screen.heading("What the client saw, checked against the list on " + d.nodeName(master.Addr))
	d.screen.say(plain, "writes acknowledged  %d", report.Acknowledged)
	d.screen.say(plain, "longest wait         %d ms", report.LongestGap.Milliseconds())
	for _, row := range []struct {
		name  string
		count int
		note  string
	}{
		{"disconnects", report.Disconnects, ""},
		{"errors", report.ErrorCount(), fmt.Sprint(report.Errors)},
		{"doubled writes", report.Doubled, ""},
		{"uncertain writes", report.Uncertain, "in flight at the crash, so reported as -UNCERTAIN and not repeated"},
		{"lost writes", report.Lost, "replication is asynchronous; MOORING_DURABLE=true prevents this"},
	} {
		if row.count == 0 {
			d.screen.say(green, "%-20s 0", row.name)
		} else {
			d.screen.say(yellow, "%-20s %d  %s", row.name, row.count, row.note)
		}
	}
	if !report.Unnoticed() {
		d.lab.Fatalf("the client noticed the failover: %v", report)
	}
	if !d.stay {
		d.screen.say(plain, "")
		d.screen.say(faint, "More: make demo ARGS=-stay, ARGS=-fault=freeze, ARGS=-fault=switchover")
	}
}

// stayUp hands the fleet over to the user, and revives the nodes that they kill.
func (d *demo) stayUp() {
	sidecar := d.fleet.Sidecars[0]
	cli := func(addr string) string {
		host, port, _ := net.SplitHostPort(addr)
		return strings.Replace(fmt.Sprintf("redis-cli -h %s -p %s", host, port), " -h 127.0.0.1", "", 1)
	}
	d.screen.heading("Your turn, in another terminal. Ctrl-C here ends it all.")
	for _, hint := range [][2]string{
		{cli(sidecar.Proxy.Addr) + " -r -1 -i 0.1 incr counter", "keep a client writing"},
		{cli(sidecar.Sentinel.Addr) + " sentinel failover " + lab.MasterName, "switch over"},
		{"curl " + sidecar.HTTPAddr + "/status", "see what a sidecar knows"},
	} {
		d.screen.say(cyan, "%-50s # %s", hint[0], hint[1])
	}
	offerKill := func(node *lab.Redis) {
		d.screen.say(cyan, "%-50s # crash %s; it returns after 5 s", fmt.Sprint("kill -9 ", node.PID()), d.nodeName(node.Addr))
	}
	for _, node := range d.fleet.Nodes {
		offerKill(node)
	}
	for range time.Tick(200 * time.Millisecond) {
		for _, node := range d.fleet.Nodes {
			if !node.Running() {
				time.Sleep(5 * time.Second)
				node.Restart()
				d.screen.event(plain, d.nodeName(node.Addr), "is started again")
				offerKill(node)
			}
		}
	}
}

// nodeName calls the servers redis A, B and C.
func (d *demo) nodeName(addr string) string {
	for i, node := range d.fleet.Nodes {
		if node.Addr == addr {
			return fmt.Sprintf("redis %c", 'A'+i)
		}
	}
	return addr
}
