package commands

import (
	"slices"
	"strings"

	"mooring/internal/resp"
)

// A Table maps lower-case command names to what they do.
type Table map[string]*entry

type entry struct {
	spec        Spec // for a container, that of the subcommands not listed
	subcommands map[string]Spec
}

const longestName = 64

// Lookup describes a command by its name and subcommand. One that is not in the table is assumed to do anything.
func (t Table) Lookup(cmd resp.Command) Spec {
	var scratch [longestName]byte
	args := cmd.Args()
	e := t[string(lower(scratch[:0], args.Next()))]
	if e == nil {
		return unknown
	}
	if e.subcommands != nil {
		if sub, ok := e.subcommands[string(lower(scratch[:0], args.Next()))]; ok {
			return sub
		}
	}
	return e.spec
}

// Classify describes a whole command, whose arguments can say more.
func (t Table) Classify(cmd resp.Command) Spec {
	spec := t.Lookup(cmd)
	switch kind := spec.Kind; {
	case kind == Blocking:
		if _, blocks := FindTimeout(cmd); !blocks {
			return Spec{Effect: spec.Effect}
		}
	case kind == Login:
		spec.Credentials = hasCredentials(cmd)
		spec.Fenced = spec.Credentials
	case kind == Multi && cmd.Args().Left > 1:
		return read // Redis will refuse it, and open no transaction.
	}
	return spec
}

func hasCredentials(login resp.Command) bool {
	for args := login.Args(); args.Left > 0; {
		if Is(args.Next(), "auth") {
			return true
		}
	}
	return false
}

// FromServer returns the built-in table, extended by a reply to COMMAND:
// the commands of modules and of later versions of Redis.
func FromServer(reply resp.Value) Table {
	t := Builtin()
	for _, info := range reply.Items {
		name := strings.ToLower(info.Item(0).String())
		if t[name] != nil {
			continue
		}
		t.set(name, fromFlags(info.Item(2)))
		for _, sub := range info.Item(9).Items {
			t.set(strings.ToLower(sub.Item(0).String()), fromFlags(sub.Item(2)))
		}
	}
	return t
}

func fromFlags(flags resp.Value) Spec {
	has := func(flag string) bool {
		return slices.ContainsFunc(flags.Items, func(v resp.Value) bool { return v.String() == flag })
	}
	var spec Spec
	switch {
	case has("write"):
		spec = write
	case has("readonly"):
		spec = read
	case has("admin"):
		return admin
	default:
		return Spec{Effect: Unknown, Own: true, Alone: true, Pins: true, MayBlock: true}
	}
	// A module can block in any command, and need not say so.
	spec.MayBlock = has("blocking") || has("module")
	spec.Own, spec.Fenced = spec.MayBlock, true
	return spec
}

func (t Table) set(name string, spec Spec) {
	name, sub, isSub := strings.Cut(name, "|")
	e := t[name]
	if e == nil {
		e = &entry{spec: unknown}
		t[name] = e
	}
	switch {
	case !isSub:
		e.spec = spec
	case e.subcommands == nil:
		e.subcommands = map[string]Spec{sub: spec}
	default:
		e.subcommands[sub] = spec
	}
}

// lower appends word in lower case, or nothing if it is too long to be a name.
func lower(dst, word []byte) []byte {
	if len(word) > longestName {
		return dst
	}
	for _, c := range word {
		if c >= 'A' && c <= 'Z' {
			c += 'a' - 'A'
		}
		dst = append(dst, c)
	}
	return dst
}

// Is reports whether Redis takes arg for the lower-case word: in any case, and only up to a zero byte.
func Is(arg []byte, word string) bool {
	var scratch [longestName]byte
	if len(arg) > len(word) && arg[len(word)] == 0 {
		arg = arg[:len(word)]
	}
	return len(arg) == len(word) && string(lower(scratch[:0], arg)) == word
}
