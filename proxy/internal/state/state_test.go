package state

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"mooring/internal/resp"
	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/commands"
)

func parse(line string) (commands.Spec, resp.Command) {
	cmd := resp.NewCommand(strings.Fields(line)...)
	return commands.Builtin().Classify(cmd), cmd
}

func TestRebuildHasWhatStillHolds(t *testing.T) {
	for script, want := range map[string]string{
		"CLIENT SETNAME a; CLIENT SETNAME b; CLIENT NO-EVICT ON; CLIENT NO-EVICT OFF":             "CLIENT SETNAME b",
		"READONLY; CLIENT NO-TOUCH ON; READWRITE":                                                 "CLIENT NO-TOUCH ON",
		"HIMPORT PREPARE a x; HIMPORT PREPARE A y; HIMPORT PREPARE a z; HIMPORT DISCARD A":        "HIMPORT PREPARE a z",
		"HIMPORT PREPARE a x; READONLY; HIMPORT DISCARDALL":                                       "READONLY",
		"SUBSCRIBE b a c; PSUBSCRIBE p; UNSUBSCRIBE c; PUNSUBSCRIBE":                              "SUBSCRIBE a; SUBSCRIBE b",
		"CLIENT SETINFO LIB-NAME x; CLIENT SETINFO LIB-VER 1; MONITOR; RESET; CLIENT SETNAME new": "CLIENT SETINFO LIB-NAME x; CLIENT SETINFO LIB-VER 1; CLIENT SETNAME new",
		"CLIENT SETINFO LIB-NAME x; CLIENT TRACKING ON; CLIENT TRACKING OFF; SELECT 1":            "",
	} {
		var s State
		for line := range strings.SplitSeq(script, ";") {
			spec, cmd := parse(line)
			s.Apply(new(buffer.Pool), spec, cmd)
		}
		var got []string
		for _, step := range s.Rebuild(false) {
			got = append(got, strings.Join(step.Command.Strings(), " "))
		}
		if strings.Join(got, "; ") != want || s.Shareable() != (want == "") {
			t.Errorf("%s: got %q, shareable: %v; want %s", script, got, s.Shareable(), want)
		}
	}
}

func TestTransactionTooLargeToKeepStillShowsWhatChangesTheState(t *testing.T) {
	var pool buffer.Pool
	var tx Transaction
	for _, line := range []string{"SET a 1", "SELECT 1", "SET b " + strings.Repeat("v", 200), "SET c 1", "SELECT 2"} {
		spec, cmd := parse(line)
		tx.Queue(&pool, spec, pool.Append(nil, cmd), 100)
	}
	var got []string
	tx.Results([]byte("*5\r\n:0\r\n>1\r\n+push\r\n:1\r\n:2\r\n:3\r\n:4\r\n"), func(c Queued, result []byte) {
		got = append(got, fmt.Sprintf("%s %s", c.Frame.Arg(1), result))
	})
	if want := []string{"1 :1\r\n", "2 :4\r\n"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	again := tx.Reopen()
	if abort, _ := tx.Veto(); len(again) > 0 || !abort {
		t.Errorf("%d commands would be queued again, and EXEC is aborted: %v", len(again), abort)
	}
	if tx.End(&pool); pool.Lent() != 0 {
		t.Errorf("%d bytes are still lent", pool.Lent())
	}
}
