package core

import (
	"log/slog"
	"slices"
	"strings"
	"time"

	"mooring/sentinel/internal/health"
)

const (
	// Lag, parked replicas and repairs are all seen through INFO, so it runs
	// at the pace that Redis Sentinel keeps for emergencies.
	infoPeriod       = time.Second
	urgentInfoPeriod = 20 * time.Millisecond
	redialSoon       = 25 * time.Millisecond
	redialWhenDown   = 200 * time.Millisecond
	pingsPerDown     = 10
)

// nodeLink is the state of the connections to a node.
type nodeLink struct {
	link                   LinkID
	dialledAt, connectedAt instant
	listeningSince         instant
	// infoProblem is why its last INFO failed, if it did.
	infoProblem string

	// The Sent times are zero unless that command awaits its reply.
	pingSent, infoSent, changeSent instant
	pingedAt                       instant
	// answeredAt is when the last PING to get a valid answer was sent.
	answeredAt       instant
	replyAt, validAt instant
	// roundTrip is the usual time that a PING takes.
	roundTrip time.Duration
	// wantInfoAfter asks for an INFO that is sent at or after that time.
	wantInfoAfter instant
	changeProblem string
	changedAt     instant
	scriptKilled  bool

	helloAt, heardAt instant
	// quietLimit is the silence on the hello channel that this sidecar breaks.
	quietLimit time.Duration
}

// Result is a node's answer to a Command.
type Result struct {
	// Problem is Redis's error reply, if it gave one.
	Problem string
	// Info is empty for a PING, and where INFO was refused.
	Info Info
}

func (g *group) pingPeriod() time.Duration {
	return min(max(g.settings.DownAfter/pingsPerDown, busyTick), g.m.timing.PingPeriod)
}

// pingPeriod is shorter for the master where its machine's silence counts, which is timed from a PING.
func (n *node) pingPeriod() time.Duration {
	g := n.g
	if after := g.limits().UnreachableAfter; n == g.master && after > 0 {
		return min(g.pingPeriod(), max(after*3/20*time.Duration(g.crowd()), busyTick))
	}
	return g.pingPeriod()
}

func (g *group) probeNodes() {
	m := g.m
	for _, n := range g.nodes {
		switch {
		case n.link == 0:
			n.redial()
		case n.connectedAt != 0:
			n.probe()
		}
		if n.signs.SilentSince() != 0 && !n.down() {
			m.wakeIn(n.signs.DownAt(g.limits()) - m.now)
		}
	}
}

func (n *node) redial() {
	m := n.g.m
	if n.addr.isName() {
		return
	}
	pause := redialSoon
	if n.signs.Full() || n.down() && (m.since(n.downSince) > time.Second || n.g.crowd() > 1) {
		pause = redialWhenDown
	}
	if n.forgotten && m.since(n.missingSince) > 10*m.settings.ForgetAfter {
		pause = time.Second
	}
	if left := pause - m.since(n.dialledAt); left > 0 {
		m.wakeIn(left)
		return
	}
	m.lastLink++
	n.link, n.dialledAt = m.lastLink, m.now
	m.links[n.link] = n
	m.emit(Dial{Link: n.link, Addr: n.addr, Name: n.name, Settings: n.g.settings})
}

func (n *node) probe() {
	m := n.g.m
	if n.pingSent == 0 {
		// Ticks that come a little early still ping, so that all nodes share one wake-up.
		period := n.pingPeriod()
		if m.since(n.pingedAt) >= period-period/8 || n.pingedAt < n.g.doubtAt {
			n.pingSent, n.pingedAt = m.now, m.now
			n.signs.Asked(m.now)
			m.emit(Command{Link: n.link, Op: OpPing})
		}
		m.wakeIn(period - m.since(n.pingedAt))
	}
	if n.infoSent == 0 && (n.infoAt < n.wantInfoAfter || m.since(n.infoAt) >= n.infoPeriod()) {
		n.infoSent = m.now
		m.emit(Command{Link: n.link, Op: OpInfo})
	}
}

// infoPeriod is short for a while after a node's place has changed, as routes
// and failovers are waiting to see it settle.
func (n *node) infoPeriod() time.Duration {
	m := n.g.m
	// A master with no backlog is about to take a new replication ID, by which alone its replicas can be traced.
	unsettled := n == n.g.master && (!n.info.Master || !n.info.Backlog) || !n.info.Master && !n.info.LinkUp && !n.g.masterDown()
	if age := m.since(max(n.placedAt, n.g.configAt)); unsettled && age < 4*infoPeriod {
		period := max(age/4, urgentInfoPeriod*time.Duration(n.g.crowd()))
		m.wakeIn(period)
		return period
	}
	return min(infoPeriod, m.timing.InfoPeriod)
}

// freshSince reports whether its INFO is from after the given time, and asks for one if not.
func (n *node) freshSince(then instant) bool {
	n.wantInfoAfter = max(n.wantInfoAfter, then)
	return n.current() && n.infoAt >= then
}

// change sends a command that alters the node. Only one is under way at a time.
func (n *node) change(command Command) {
	command.Link = n.link
	n.changeSent, n.changedAt, n.changeProblem = n.g.m.now, n.g.m.now, ""
	n.g.m.emit(command)
}

// LinkUp reports a link as connected and authenticated.
func (m *Machine) LinkUp(link LinkID, localHost string) {
	n := m.links[link]
	if n == nil {
		return
	}
	n.connectedAt, n.placedAt, n.wantInfoAfter = m.now, m.now, m.now
	n.pingedAt = 0
	n.signs.Connected(m.now, n.g.limits())
	if m.localHost == "" || n == n.g.master {
		m.localHost = localHost
	}
}

// Listening reports that a link is subscribed to the hello channel.
func (m *Machine) Listening(link LinkID) {
	if n := m.links[link]; n != nil {
		n.listeningSince = m.now
	}
}

// NotListening reports that the subscription has ended, or with a refusal that Redis forbids it.
func (m *Machine) NotListening(link LinkID, refusal string) {
	n := m.links[link]
	if n == nil {
		return
	}
	n.listeningSince = 0
	if refusal != "" {
		n.g.warnOnChange("listen", "cannot listen on __sentinel__:hello, so no peer can be confirmed: "+refusal)
	}
}

// LinkDown reports that a link failed or could not be made.
func (m *Machine) LinkDown(link LinkID, failure health.Failure, problem string) {
	n := m.links[link]
	if n == nil {
		return
	}
	n.forgetLink()
	if failure == health.Full && !n.signs.Full() {
		n.g.say(slog.LevelWarn, "node %s is alive, but cannot be watched: %s", n.announced(), problem)
	}
	n.signs.Failed(m.now, failure, problem, n.g.limits())
}

func (n *node) hangUp() {
	if n.link != 0 {
		n.g.m.emit(HangUp{Link: n.link})
		n.forgetLink()
	}
}

func (n *node) forgetLink() {
	delete(n.g.m.links, n.link)
	n.link, n.connectedAt, n.listeningSince = 0, 0, 0
	n.pingSent, n.infoSent, n.changeSent = 0, 0, 0
	n.signs.Asked(n.g.m.now)
}

// Replied takes the answer to a Command.
func (m *Machine) Replied(link LinkID, op Op, result Result) {
	n := m.links[link]
	if n == nil {
		return
	}
	switch op {
	case OpPing:
		n.takePong(result.Problem)
	case OpInfo:
		n.takeInfo(result, n.infoSent)
		n.infoSent = 0
	case OpHello, OpKillScript, OpAcknowledge:
	default:
		if op != OpRewriteConfig && op != OpEvict {
			n.changeProblem = result.Problem
		}
		n.takeInfo(result, n.changeSent)
		n.changeSent = 0
	}
}

func (n *node) takePong(problem string) {
	m := n.g.m
	sent := n.pingSent
	if took := m.now - sent; n.roundTrip == 0 {
		n.roundTrip = took
	} else {
		n.roundTrip += (min(took, 4*n.roundTrip+busyTick) - n.roundTrip) / 8 // One stall says little about the distance.
	}
	n.pingSent, n.replyAt = 0, m.now
	_, wasAiling := n.signs.Ailing(m.now)
	if n.signs.Answered(m.now, problem, n.g.limits()) {
		n.answeredAt, n.validAt, n.scriptKilled = sent, m.now, false
		if _, ailing := n.signs.Ailing(m.now); ailing && !wasAiling {
			n.g.say(slog.LevelWarn, "node %s is alive, but refuses writes: %s", n.announced(), problem)
		}
		if problem == "" {
			n.rebootedAt = 0
		}
		return
	}
	if strings.HasPrefix(problem, "BUSY") && n.down() && !n.scriptKilled && n.identity == ours {
		n.scriptKilled = true
		m.emit(Command{Link: n.link, Op: OpKillScript})
	}
}

func (n *node) takeInfo(result Result, sent instant) {
	g, info := n.g, result.Info
	n.infoAt = max(n.infoAt, sent)
	if info.RunID == "" {
		n.infoLink, n.infoProblem = 0, "INFO failed: "+result.Problem
		return
	}
	before := n.info
	if !n.addr.isLoopback() {
		// Behind a service mesh, every replica seems to connect from its master's own machine.
		info.Replicas = slices.DeleteFunc(info.Replicas, func(r ListedReplica) bool { return r.Addr.isLoopback() })
	}
	n.info, n.infoLink, n.infoProblem = info, n.link, ""
	newlyLinked := info.LinkUp && (!before.LinkUp || info.RunID != before.RunID)
	n.staleFile = info.Rewriting && (n.staleFile || newlyLinked)
	n.witness.Saw(sent, info.LinkUp, info.Offset, g.limits())
	if info.RunID != before.RunID {
		n.bootedAt, n.foreignHello, n.readable = g.m.now, "", false
		if before.RunID != "" {
			n.rebootedAt = g.m.now
			g.event("+reboot", n.describe())
		}
	}
	if info.Master != before.Master || before.RunID == "" {
		n.roleSince = g.m.now
		g.announceRole(n, before.RunID == "")
	}
	if info.RunID != before.RunID || info.Master != before.Master || info.Follows != before.Follows {
		n.placedAt = g.m.now
	}
}
