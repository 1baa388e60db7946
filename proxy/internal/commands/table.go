package commands

import (
	"bytes"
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

// Classify describes a command. One that is not in the table is assumed to do anything.
func (t Table) Classify(cmd resp.Command) Spec {
	var scratch [longestName]byte
	args := cmd.Args()
	e := t[string(lower(scratch[:0], args.Next()))]
	if e == nil {
		return unknown
	}
	spec := e.spec
	if e.subcommands != nil {
		if sub, ok := e.subcommands[string(lower(scratch[:0], args.Next()))]; ok {
			spec = sub
		}
	}
	switch kind := spec.Kind; {
	case kind == Blocking:
		if _, blocks := FindTimeout(cmd); !blocks {
			return Spec{Effect: spec.Effect}
		}
	case kind == Multi && args.Left > 0:
		return read // Redis will refuse it, and open no transaction.
	case (kind == Eval || kind == ScriptLoad) && escapesInShebang(args.Next()):
		return Spec{Kind: Raw, Effect: spec.Effect, Own: true, Alone: true}
	}
	return spec
}

// escapesInShebang reports whether Redis's error about a script could hold a line end, and so read as two replies.
func escapesInShebang(script []byte) bool {
	if !bytes.HasPrefix(script, []byte("#!")) {
		return false
	}
	shebang, _, _ := bytes.Cut(script, []byte("\n"))
	return bytes.IndexByte(shebang, '\\') >= 0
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
		return Spec{Effect: Unknown, Own: true, Alone: true, Pins: true}
	}
	spec.Own = has("blocking")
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
