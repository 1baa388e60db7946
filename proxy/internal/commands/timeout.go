package commands

import (
	"bytes"
	"strconv"
	"time"

	"mooring/internal/resp"
)

// A Timeout is the argument that says how long a command blocks.
type Timeout struct {
	index int
	text  []byte
	unit  time.Duration
}

// FindTimeout finds the timeout of a Blocking or Wait command. XREAD and XREADGROUP may have none.
func FindTimeout(cmd resp.Command) (t Timeout, ok bool) {
	args := cmd.Args()
	name := args.Next()
	t = Timeout{index: args.Left, unit: time.Second}
	switch {
	case Is(name, "xread"), Is(name, "xreadgroup"):
		t, _ = streamOptions(cmd)
		return t, t.index > 0
	case Is(name, "blmpop"), Is(name, "bzmpop"):
		t.index = min(1, args.Left)
	case Is(name, "blmovem"):
		t.index = min(5, args.Left)
	case Is(name, "wait"), Is(name, "waitaof"):
		t.unit = time.Millisecond
	}
	for range t.index {
		t.text = args.Next()
	}
	return t, true
}

// Duration returns the time allowed, or 0 if it is unlimited or Redis will refuse it.
func (t Timeout) Duration() time.Duration {
	const century = 100 * 365 * 24 * time.Hour
	count, err := strconv.ParseFloat(string(t.text), 64)
	if d := count * float64(t.unit); err == nil && d > 0 && d < float64(century) {
		return time.Duration(d)
	}
	return 0
}

// Shorten returns cmd with the time that is left, and never with 0, which means for ever.
func (t Timeout) Shorten(cmd resp.Command, left time.Duration) resp.Command {
	millis := max(left.Milliseconds(), 2)
	words := cmd.Strings()
	words[t.index] = strconv.FormatInt(millis, 10)
	if t.unit == time.Second {
		words[t.index] = strconv.FormatFloat(float64(millis)/1000, 'f', 3, 64)
	}
	return resp.NewCommand(words...)
}

// SameButForTimeout reports whether two blocking pops ask for the same.
func SameButForTimeout(a, b resp.Command) bool {
	ofA, _ := FindTimeout(a)
	ofB, _ := FindTimeout(b)
	return bytes.Equal(ofA.Shorten(a, 0), ofB.Shorten(b, 0))
}

// An OpenEnd is a "$" in XREAD: the end of a stream as it is when the command runs.
type OpenEnd struct {
	Key   string
	Index int // of the "$" among the command's words
}

// OpenEnds lists each "$" of an XREAD.
func OpenEnds(cmd resp.Command) (ends []OpenEnd) {
	all := cmd.Args()
	if !Is(all.Next(), "xread") {
		return nil
	}
	_, keys := streamOptions(cmd)
	if keys.Left%2 != 0 {
		return nil
	}
	ids := keys
	for range keys.Left / 2 {
		ids.Next()
	}
	for ids.Left > 0 {
		if key := keys.Next(); string(ids.Next()) == "$" {
			ends = append(ends, OpenEnd{string(key), all.Left - ids.Left})
		}
	}
	return ends
}

// streamOptions reads XREAD or XREADGROUP up to the word STREAMS.
func streamOptions(cmd resp.Command) (t Timeout, streams resp.Args) {
	args := cmd.Args()
	count := args.Left
	for args.Next(); args.Left > 0; {
		switch option := args.Next(); {
		case Is(option, "streams"):
			return t, args
		case Is(option, "block") && args.Left > 0:
			t = Timeout{index: count - args.Left, unit: time.Millisecond}
			t.text = args.Next()
		case Is(option, "count"):
			args.Next()
		case Is(option, "group"):
			args.Next()
			args.Next()
		}
	}
	return t, args
}
