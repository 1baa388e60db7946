package core

import (
	"log/slog"
	"time"
)

const (
	saveRetry = time.Second
	// maxHeldReplies bounds what piles up behind a disk that neither works nor fails.
	maxHeldReplies = 2 * maxPeers
)

// disk tracks which version of the state is stored, and the replies that must
// not go out before theirs is.
type disk struct {
	version, saving, saved uint64
	waiting                []heldReply
	problem                string
	triedAt                instant
}

type heldReply struct {
	version uint64
	reply   Reply
}

func (m *Machine) changed() { m.disk.version++ }

// AwaitStore writes the state, and replies with the outcome.
func (m *Machine) AwaitStore(ticket Ticket) {
	m.changed()
	m.replyOnceStored(Reply{Ticket: ticket})
}

func (m *Machine) replyOnceStored(reply Reply) {
	if m.disk.saved == m.disk.version {
		m.emit(reply)
		return
	}
	if len(m.disk.waiting) == maxHeldReplies {
		m.releaseReply("the disk does not answer")
	}
	m.disk.waiting = append(m.disk.waiting, heldReply{version: m.disk.version, reply: reply})
}

// releaseReply sends the oldest held reply; with a problem, it carries no vote.
func (m *Machine) releaseReply(problem string) {
	reply := m.disk.waiting[0].reply
	m.disk.waiting = m.disk.waiting[1:]
	if problem != "" {
		reply.StoreError = problem
		reply.Vote = Vote{Down: reply.Vote.Down, Leader: anyCandidate}
		reply.View.Unstored = true
	}
	m.emit(reply)
}

func (m *Machine) saveChanges() {
	d := &m.disk
	routine := d.saved == d.version && d.problem == ""
	if d.saving != 0 || routine && (m.settings.StoreEvery == 0 || m.since(d.triedAt) < m.settings.StoreEvery) {
		return
	}
	if d.problem != "" && len(d.waiting) == 0 && m.since(d.triedAt) < saveRetry {
		return
	}
	d.saving = d.version
	m.emit(Save{State: m.State(), Routine: routine})
}

// Stored takes the outcome of the last Save; problem is empty if it worked.
func (m *Machine) Stored(problem string) {
	d := &m.disk
	switch {
	case problem != "" && d.problem == "":
		m.note(slog.LevelError, "", "cannot store the state, so no vote is given until it can be; traffic goes on: "+problem)
	case problem == "" && d.problem != "":
		m.note(slog.LevelInfo, "", "the state can be stored again")
	}
	voted, worked := m.votes(), d.problem == ""
	d.problem, d.triedAt = problem, m.now
	if problem == "" {
		d.saved = d.saving
	}
	for _, g := range m.groups {
		if voted != m.votes() {
			g.setStage(Joining) // Or gone, if it no longer votes.
		} else if worked != (problem == "") {
			g.spreadNews()
		}
	}
	for len(d.waiting) > 0 && d.waiting[0].version <= d.saving {
		m.releaseReply(problem)
	}
	d.saving = 0
}
