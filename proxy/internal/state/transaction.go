package state

import (
	"slices"

	"mooring/internal/resp"
	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/commands"
)

// Traits are what a transaction's commands make of its EXEC.
type Traits struct {
	Open         bool
	Effect       commands.Effect
	Scripts      bool
	Fenced       bool
	Slow         bool
	Scans        bool
	ChangesState bool
}

// Add takes one more command into account.
func (t *Traits) Add(spec commands.Spec) {
	t.Effect |= spec.Effect
	t.Scripts = t.Scripts || spec.RunsScript()
	t.Fenced = t.Fenced || spec.Fenced
	t.Scans = t.Scans || spec.Kind == commands.Scan
	t.Slow = t.Slow || !spec.Quick
	switch spec.Kind {
	case commands.Login, commands.Setting, commands.Capabilities, commands.Tracking, commands.ScriptFlush:
		t.ChangesState = true
	default:
	}
}

// A Transaction is a WATCH and an open MULTI, with the commands that Redis has queued.
type Transaction struct {
	Traits
	Watching bool
	// Bytes is the size of all its commands, and Kept of those that are in memory.
	Bytes, Kept int

	commands    []Queued
	count       int
	forgotten   bool // it has grown too large to keep, and so cannot be rebuilt
	dirty       bool // a command was refused, so EXEC has to fail
	doomed      bool // and the link does not know
	watchBroken bool // the link that was watching is gone
}

// A Queued command is one of a transaction's.
type Queued struct {
	Spec  commands.Spec
	Frame resp.Command // pooled
	index int
}

// Queue takes over a command that Redis has queued. Beyond keep bytes, only those
// are kept that may change the state.
func (t *Transaction) Queue(pool *buffer.Pool, spec commands.Spec, frame resp.Command, keep int) {
	t.Add(spec)
	checked := len(t.commands)
	t.commands = append(t.commands, Queued{spec, frame, t.count})
	t.count, t.Bytes, t.Kept = t.count+1, t.Bytes+len(frame), t.Kept+len(frame)
	if !t.forgotten && t.Kept > keep {
		t.forgotten, checked = true, 0
	}
	if !t.forgotten {
		return
	}
	needed := slices.DeleteFunc(t.commands[checked:], func(c Queued) bool {
		if !c.Spec.Opaque() || c.Spec.Pins {
			return false
		}
		t.Kept -= len(c.Frame)
		pool.Put(c.Frame)
		return true
	})
	t.commands = t.commands[:checked+len(needed)]
}

// Refused records an error inside MULTI. Redis lets two of them pass.
// Valkey words those differently, and does not.
func (t *Transaction) Refused(reply []byte) {
	if !resp.HasPrefix(reply, "-ERR WATCH inside MULTI") && !resp.HasPrefix(reply, "-ERR MULTI calls can not be nested") {
		t.dirty = true
	}
}

// Doom records a refusal that the link has not seen.
func (t *Transaction) Doom() { t.doomed = true }

// Veto says how EXEC has to fail for a reason that the link does not know of:
// aborted, or with a null because a watched key may have changed unseen.
func (t *Transaction) Veto() (abort, null bool) {
	abort = t.doomed || t.watchBroken && t.dirty
	return abort, !abort && t.watchBroken
}

// Reopen returns the commands to queue on a new link, after its MULTI.
func (t *Transaction) Reopen() []Queued {
	if t.doomed = t.dirty || t.forgotten; t.doomed {
		return nil
	}
	return t.commands
}

// Results calls each for the commands that were kept, with their parts of the reply to EXEC.
func (t *Transaction) Results(reply []byte, each func(c Queued, result []byte)) {
	_, count, results, _ := resp.Cut(reply)
	if count != t.count {
		return
	}
	var scanner resp.ReplyScanner
	for index, kept := 0, t.commands; len(kept) > 0; {
		size, whole, _ := scanner.Scan(results)
		if !whole {
			return
		}
		if results[0] != '>' {
			if kept[0].index == index {
				each(kept[0], results[:size])
				kept = kept[1:]
			}
			index++
		}
		results = results[size:]
	}
}

// End forgets the transaction and the watch.
func (t *Transaction) End(pool *buffer.Pool) {
	for _, c := range t.commands {
		pool.Put(c.Frame)
	}
	clear(t.commands)
	kept := t.commands[:0]
	if cap(kept) > 32 {
		kept = nil
	}
	*t = Transaction{commands: kept}
}
