package core

import (
	"fmt"
	"log/slog"
	"time"
)

// group is one monitored replica set, with the peers that watch it.
type group struct {
	m        *Machine
	settings MasterSettings

	// The config in force. runID is empty until the master has been verified.
	epoch    uint64
	master   *node
	runID    string
	history  History
	configAt instant
	// shownMaster is the master that events name. A leader keeps the former
	// one there until it has repointed the replicas, as Redis Sentinel does.
	shownMaster Addr
	// storedRunID is the master process that was known before this one started.
	storedRunID string
	// masterSeenAt is when this process last saw the master of this epoch at work.
	masterSeenAt instant
	nodes        []*node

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

	// doubtSince is set while this sidecar may have missed an epoch.
	doubtSince instant
	// lapsedSince is set while it may have been forgotten without knowing.
	lapsedSince instant
	// started is set once it has first been sure of the master.
	started      bool
	startProblem string
	contactAt    instant
	// audibleAt is when its hellos could last be heard on a node that matters.
	audibleAt   instant
	peerHelloAt instant
	// wholeSince is set while it sees that no other side could promote.
	wholeSince instant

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
	odownSince  instant
	attempt     *attempt
	repairAfter instant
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
	g.verifyMaster()
	g.judgeNodes()
	g.judgePeers()
	g.coldStart()
	g.updateDoubt()
	g.tendRoster()

	if g.master != nil && !g.m.tilted() {
		g.protectReplicas()
		g.protectMaster()
		g.judgeObjectively()
		g.resumeMaster()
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
	config := Config{Epoch: g.epoch, RunID: g.runID, History: g.history}
	if g.master != nil {
		config.Master = g.master.addr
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
