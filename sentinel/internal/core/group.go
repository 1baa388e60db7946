package core

import (
	"fmt"
	"log/slog"
	"time"

	"mooring/sentinel/internal/lineage"
	"mooring/sentinel/internal/voters"
)

// group is one monitored replica set, with the peers that watch it.
type group struct {
	m        *Machine
	settings MasterSettings

	// The config in force. runID is empty until the master has been verified.
	epoch    uint64
	master   *node
	runID    string
	history  lineage.History
	configAt instant
	// historyAt is when a peer, or a new process at the master's address, last added to the history.
	historyAt instant
	// shownMaster is the master that events name. A leader keeps the former
	// one there until it has repointed the replicas, as Redis Sentinel does.
	shownMaster Addr
	// storedRunID is the master process that was known before this one started.
	storedRunID string
	// namedRunID is the process that was known as a replica at the master's address, when that was named.
	namedRunID string
	// origin names the fleet that these epochs belong to.
	origin string
	// objection is why a new process at the master's address is not taken for it.
	objection string
	// successor is a node that another fleet has made master since this config.
	successor *node
	// presumed is set while the master is a cold start's guess at a node that does not act as one.
	presumed bool
	nodes    []*node
	seedRoom []Addr

	self   Member
	selfAt instant
	// peers holds every confirmed peer, in the order of their IDs.
	peers  []*peer
	roster rosterCache
	// dismissed marks the peers and nodes that were dead at the last RESET. A
	// peer's word does not bring them back.
	dismissed map[string]bool
	// vanished lists the peers that this sidecar would forget.
	vanished []string
	// wantedSince asks for an answer from every peer, to a question sent since then.
	wantedSince instant
	comparedAt  instant

	// leftFrom is the digest of the roster that this sidecar said goodbye to, until it has joined again.
	leftFrom uint64

	standing     voters.Standing
	census       voters.Census
	startedAt    instant
	startProblem string
	peerHelloAt  instant
	lastHello    ownHello

	leader      string
	leaderEpoch uint64
	promised    uint64
	promisedAt  instant
	// deferUntil leaves another candidate the time to do its work.
	deferUntil instant
	// retryAt is when this sidecar may stand again.
	retryAt     instant
	lostBallots int
	// elections counts those known to have begun since the master went down.
	elections int
	// seekingSince is set while it would stand, but has not heard from a majority.
	seekingSince instant
	// outOfTouchAt is when it last could not have stood for want of voters.
	outOfTouchAt instant
	// refusal is why the failover of this outage cannot go ahead, if so.
	refusal     string
	refusedAt   instant
	odownSince  instant
	attempt     *attempt
	repairAfter instant
	// doubtAt is when the proxy found that no replica gets its writes, until this sidecar has made sure of its contact.
	doubtAt instant
	// reliefAt is when it last tried to hand over from a master that refuses writes.
	reliefAt instant
	// handOverBy is the peer for whose switchover commands are held, until handOverUntil.
	handOverBy    string
	handOverUntil instant

	route        Route
	story        *story
	failovers    uint64
	failoverTime time.Duration
	// said holds the last text of each recurring note.
	said map[string]string
}

// tick is the whole life of a sentinel, in the order that its steps depend on.
func (g *group) tick() {
	g.wantedSince = 0

	g.identifyNodes()
	g.findSuccessor()
	g.markNodes()
	g.verifyMaster()
	g.judgeNodes()
	g.judgePeers()
	g.coldStart()
	g.updateStanding()
	g.tendRoster()

	if g.master != nil && !g.m.tilted() {
		g.parkEndangered()
		g.judgeObjectively()
		g.resumeMaster()
		g.relieveMaster()
		g.considerStanding()
		g.runFailover()
		g.trackReplicas()
		g.enrolReplicas()
		g.repairReplicas()
		g.forgetReplicas()
	}

	g.publishRoute()
	g.probeNodes()
	g.sendHellos()
	g.askPeers()
}

func (g *group) config() Config {
	config := Config{Epoch: g.epoch, Origin: g.origin, RunID: g.runID, History: g.history}
	if g.master != nil {
		config.Master, config.Name = g.master.addr, g.master.name
	}
	return config
}

// masterHealthy reports whether the verified master is answering as a master.
func (g *group) masterHealthy() bool {
	n := g.master
	return n != nil && n.usable() && n.info.Master && n.info.RunID == g.runID
}

func (g *group) masterDown() bool { return g.master != nil && g.master.down() }

func (g *group) say(level slog.Level, format string, args ...any) {
	g.m.note(level, g.settings.Name, fmt.Sprintf(format, args...))
}

// warnOnChange logs a lasting problem once; an empty text marks its end.
func (g *group) warnOnChange(topic, text string) {
	if g.said[topic] != text {
		g.said[topic] = text
		if text != "" {
			g.say(slog.LevelWarn, "%s", text)
		}
	}
}
