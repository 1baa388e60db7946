package core

import "log/slog"

// Effect is something that the machine wants done.
type Effect interface{ effect() }

// Event is published on the channel Name, and logged.
type Event struct {
	Name, Payload string
	// Script is the notification script to run for it, if any.
	Script string
}

// RunScript runs a client-reconfig script.
type RunScript struct {
	Path string
	Args []string
}

// Note tells the operator what happened and why.
type Note struct {
	Level  slog.Level
	Master string
	Text   string
}

func (Event) effect()     {}
func (RunScript) effect() {}
func (Note) effect()      {}
