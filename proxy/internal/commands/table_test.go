package commands

import (
	"slices"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
	"mooring/internal/resp"
)

func command(line string) resp.Command { return resp.NewCommand(strings.Fields(line)...) }

// A write that the table took for a read would be sent twice.
func TestBuiltinAgreesWithRedis(t *testing.T) {
	table := Builtin()
	var check func(info lab.Reply)
	check = func(info lab.Reply) {
		name, flags := info.Items[0].Text, info.Items[2].Strings()
		if len(info.Items) > 9 { // Redis 6.2 lists no subcommands.
			for _, sub := range info.Items[9].Items {
				check(sub)
			}
		}
		spec := table.Classify(command(strings.ReplaceAll(name, "|", " ") + " BLOCK 1"))
		switch {
		case spec == unknown, name == "xgroup", name == "xgroup|help":
		case slices.Contains(flags, "write") != (spec.Effect&Write != 0) && !spec.RunsScript() && spec.Kind != Publish,
			slices.Contains(flags, "blocking") && !spec.Own:
			t.Errorf("%s has the flags %v, and is taken for %+v", name, flags, spec)
		}
	}
	for _, info := range lab.New(t).Redis(lab.RedisOptions{}).Must("COMMAND").Items {
		check(info)
	}
}

func TestServerAddsModuleCommands(t *testing.T) {
	entry := func(name string, flags ...string) resp.Value {
		v := resp.Value{Items: []resp.Value{{Text: []byte(name)}, {}, {}}}
		for _, flag := range flags {
			v.Items[2].Items = append(v.Items[2].Items, resp.Value{Text: []byte(flag)})
		}
		return v
	}
	table := FromServer(resp.Value{Items: []resp.Value{
		entry("JSON.SET", "write"), entry("JSON.GET", "readonly"), entry("Q.POP", "write", "blocking"), entry("X.ODD"), entry("eval"),
		entry("TS.READ", "readonly", "module"),
	}})
	for line, want := range map[string]Spec{
		"json.set k": {Effect: Write, Fenced: true}, "Json.Get k": {Fenced: true}, "Q.POP": {Effect: Write, Own: true, Fenced: true, MayBlock: true},
		"TS.READ": {Own: true, Fenced: true, MayBlock: true},
		"NOSUCH":  unknown,
		"X.ODD":   {Effect: Unknown, Own: true, Alone: true, Pins: true, MayBlock: true}, "EVAL": {Kind: Eval, Effect: Write, Fenced: true},
		"XREAD STREAMS block 0": read, "XREADGROUP GROUP block block STREAMS s >": write,
	} {
		if got := table.Classify(command(line)); got != want {
			t.Errorf("%s: got %+v, want %+v", line, got, want)
		}
	}
}

func TestTimeouts(t *testing.T) {
	for line, want := range map[string]string{
		"BLPOP a b 2":                                 "BLPOP a b 1.500",
		"BLMOVE a b LEFT LEFT 2.0":                    "BLMOVE a b LEFT LEFT 1.500",
		"BZMPOP 2 1 a MIN":                            "BZMPOP 1.500 1 a MIN",
		"BLMOVEM a b LEFT LEFT 2 COUNT 9 OBO":         "BLMOVEM a b LEFT LEFT 1.500 COUNT 9 OBO",
		"WAIT 1 2000":                                 "WAIT 1 1500",
		"xread count 1 block 2000 streams block 0":    "xread count 1 block 1500 streams block 0",
		"XREADGROUP GROUP g c BLOCK 2000 STREAMS s >": "XREADGROUP GROUP g c BLOCK 1500 STREAMS s >",
	} {
		timeout, _ := FindTimeout(command(line))
		got := strings.Join(timeout.Shorten(command(line), 1500*time.Millisecond).Strings(), " ")
		if timeout.Duration() != 2*time.Second || got != want {
			t.Errorf("%s: got %v and %s", line, timeout.Duration(), got)
		}
	}
}

func TestOpenEnds(t *testing.T) {
	got := OpenEnds(command("XREAD BLOCK 0 STREAMS $ b c 1 $ $"))
	if want := []OpenEnd{{"b", 8}, {"c", 9}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
