package conf

import (
	"encoding/binary"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"mooring/internal/textfile"
	"mooring/sentinel/internal/core"
)

// tester is what *testing.T and *rapid.T share.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
}

func must[V any](value V, err error) func(tester) V {
	return func(t tester) V {
		t.Helper()
		if err != nil {
			t.Fatalf("%v", err)
		}
		return value
	}
}

func sample(t tester) string { return string(must(os.ReadFile("testdata/sentinel.conf"))(t)) }

func write(t *testing.T, name, text string) string {
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o640); err != nil {
		t.Fatal(err)
	}
	return path
}

func load(t *testing.T, path string, options ...string) (*File, core.State) {
	t.Helper()
	file := must(Read(path, options))(t)
	return file, must(file.Load())(t)
}

func same[V any](t tester, got, want V) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got\n%+v\nwant\n%+v", got, want)
	}
}

func TestTheSampleLoads(t *testing.T) {
	file, state := load(t, "testdata/sentinel.conf", "--sentinel", "--port", "26381")
	cache, jobs := NewMaster("cache", 2, core.DefaultTiming()), NewMaster("jobs", 3, core.DefaultTiming())
	cache.DownAfter, cache.Password, cache.Renamed = 5*time.Second, `it's "secret"`, map[string]string{"CONFIG": "hidden-config"}
	same(t, state, core.State{
		ID: strings.Repeat("a", 40), CurrentEpoch: 9, Settings: core.Settings{ResolveHostnames: true},
		Masters: []core.MasterState{{
			Settings: cache, Master: core.Addr{Host: "10.0.0.1", Port: 6379}, ConfigEpoch: 7, LeaderEpoch: 8,
			Replicas: []core.Addr{{Host: "10.0.0.2", Port: 6379}},
			Peers:    []core.KnownPeer{{ID: strings.Repeat("b", 40), Addr: core.Addr{Host: "10.0.1.2", Port: 26379}}},
		}, {Settings: jobs, Master: core.Addr{Host: "redis-0.example", Port: 6380}}},
	})
	same(t, []any{file.Server.Port, file.Server.Bind, file.Server.Password}, []any{26381, []string{"127.0.0.1", "-::1"}, "pass word #1"})
	if reader, _ := file.Access.Users.Get("reader"); !reader.Accepts("reader-password") {
		t.Error("the user was not loaded")
	}
	if len(file.Ignored) != 1 || !strings.Contains(file.Ignored[0], `sentinel.conf:5: "latency-tracking-info-percentiles"`) {
		t.Errorf("ignored: %q", file.Ignored)
	}
}

func inUTF16(text string, order binary.AppendByteOrder) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func TestFilesAsPeopleSaveThemReadTheSame(t *testing.T) {
	clean := sample(t)
	cleanFile, want := load(t, "testdata/sentinel.conf")
	directives := regexp.MustCompile(`(?m)^(sentinel \S+|[a-z-]+) `)
	for name, text := range map[string]string{
		"byte-order mark":  textfile.ByteOrderMark + clean,
		"joined files":     strings.Replace(clean, "port", textfile.ByteOrderMark+"port", 1),
		"CRLF":             strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":               strings.ReplaceAll(clean, "\n", "\r"),
		"CR, then LF":      strings.ReplaceAll(clean, "\n", "\r") + "# Added with echo.\n",
		"no last newline":  strings.TrimSpace(clean),
		"indented":         strings.ReplaceAll(clean, "\n", " \t\n\t "),
		"tabs":             directives.ReplaceAllStringFunc(clean, func(s string) string { return strings.ReplaceAll(s, " ", "\t") }),
		"upper case":       strings.Replace(directives.ReplaceAllStringFunc(clean, strings.ToUpper), " yes", " YES", 1),
		"Latin-1 comment":  "# caf\xe9, l'\xe9t\xe9 \x85\xa0\"\n" + clean,
		"UTF-16":           inUTF16(textfile.ByteOrderMark+clean, binary.LittleEndian),
		"UTF-16, reversed": inUTF16(textfile.ByteOrderMark+clean, binary.BigEndian),
	} {
		t.Run(name, func(t *testing.T) {
			path := write(t, "sentinel.conf", text)
			for range 2 {
				file, got := load(t, path)
				same(t, got, want)
				same(t, file.Server, cleanFile.Server)
				same(t, file.Warnings, nil)
				same(t, file.Access.Users.All(), cleanFile.Access.Users.All())
				same(t, file.Save(got), nil)
			}
		})
	}
}

func TestACommentInAnACLFileHidesNoUser(t *testing.T) {
	users := write(t, "users.acl", "# Who may log in.\ruser default on >secret +@all\r")
	file, _ := load(t, write(t, "s.conf", "aclfile "+quote(users)))
	if user, _ := file.Access.Users.Get("default"); user.NoPass || !user.Accepts("secret") {
		t.Errorf("the default user is %q", user.Line())
	}
}

func TestADoubtfulValueIsKeptAndNamed(t *testing.T) {
	for password, want := range map[string]string{
		"hunter\xe4":         "not UTF-8",
		"\u201chunter\u201d": "curly quote",
		"hunter\u00a0":       "invisible blank",
	} {
		file, state := load(t, write(t, "s.conf", "sentinel monitor m 10.0.0.1 6379 2\nsentinel auth-pass m "+password))
		same(t, state.Masters[0].Settings.Password, password)
		warnings := strings.Join(file.Warnings, "\n")
		if !strings.Contains(warnings, "s.conf:2: ") || !strings.Contains(warnings, want) || strings.Contains(warnings, "hunter") {
			t.Errorf("%q: got the warnings %q", password, warnings)
		}
	}
}

func TestAWrongLineIsRefusedWithItsNumber(t *testing.T) {
	for text, want := range map[string]string{
		"prot 1":                                     `"prot": no such directive`,
		"port 70000":                                 `"70000" is not a whole number from 0 to 65535`,
		"port 1 # mine":                              "a comment needs a line of its own",
		"daemonize maybe":                            "not one of: no, yes",
		"requirepass hunter2 hunter2":                "put quotes round",
		`requirepass "hunter2`:                       "quotes are unbalanced",
		"rename-command FLUSHALL hunter2":            "no such command",
		"rename-command SHUTDOWN ping":               "another command has the new name",
		"bind-source-addr eth0":                      "not an IP address",
		"include nowhere.conf":                       "no such file",
		"user a on hunter2":                          "rule number 2: Syntax error",
		"sentinel":                                   "wants a directive",
		"sentinel down-after m 1":                    "no such directive",
		"sentinel auth-pass hunter2":                 "must be the name of a master",
		"sentinel auth-pass m hunter2 hunter2":       "wants 1 value",
		"sentinel failover-timeout m 3s":             `"3s" is not a whole number`,
		"sentinel monitor m 10.0.0.2 6379 2":         "monitored twice",
		"sentinel monitor n redis 6379 2":            "resolve-hostnames yes",
		"sentinel monitor n 10.0.0.2:6379 2":         "name, host, port, quorum",
		"sentinel monitor n 10.0.0.2 6379 0":         `"0" is not a whole number from 1`,
		"sentinel monitor a,b 10.0.0.2 6379 1":       "no comma",
		"sentinel announce-ip [::1]":                 "no brackets",
		"sentinel myid short":                        "40 characters",
		"sentinel notification-script m /dev/null":   "not executable",
		"# mooring-state v2 m {}":                    "another version",
		`# mooring-state v1 m {"config":{"epoch":1,`: "damaged",
	} {
		file, err := Read(write(t, "s.conf", "sentinel monitor m 10.0.0.1 6379 2\n\n"+text+"\n"), nil)
		if err == nil {
			_, err = file.Load()
		}
		if err == nil || !strings.Contains(err.Error(), "s.conf:3: ") || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
}

func TestAFileThatIncludesItselfIsRefused(t *testing.T) {
	path := write(t, "s.conf", "")
	same(t, os.WriteFile(path, []byte("include "+quote(path)), 0o600), nil)
	if _, err := Read(path, nil); err == nil || !strings.Contains(err.Error(), "include itself") || len(err.Error()) > 1000 {
		t.Errorf("got %v", err)
	}
}

// FuzzParse requires that whatever loads also loads the same after a rewrite.
func FuzzParse(f *testing.F) {
	f.Add(sample(f))
	f.Add("SENTINEL MONITOR m ::1 1 1\r\nsentinel auth-pass m \"\\x00\\n\"\r\n# mooring-state v1 m {\"promised\":1}\r\nuser a (+ping)")
	f.Fuzz(func(t *testing.T, text string) {
		// These would read the files that the fuzzer happens to name.
		if lower := strings.ToLower(text); strings.Contains(lower, "include") || strings.Contains(lower, "aclfile") {
			return
		}
		file, err := parse("fuzz.conf", text, nil)
		if err != nil {
			return
		}
		if state, err := file.Load(); err == nil {
			readsBack(t, file, state)
		}
	})
}

func TestTheManualHasEveryDirectiveAndAnExampleThatLoads(t *testing.T) {
	manual := string(must(os.ReadFile("../../../docs/sentinel-conf.md"))(t))
	file, state := load(t, write(t, "example.conf", strings.Split(manual, "```")[3]))
	same(t, len(state.Masters), 2)
	names := slices.Concat(slices.Collect(maps.Keys(file.setters())), stateDirectives)
	for _, option := range GlobalOptions {
		names = append(names, option.Name)
	}
	for _, option := range MasterOptions {
		names = append(names, option.Name)
	}
	for _, name := range names {
		if name != "quorum" && !strings.Contains(manual, "`"+name+"`") {
			t.Errorf("the manual lacks %s", name)
		}
	}
}
