package conf

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"pgregory.net/rapid"

	"mooring/sentinel/internal/core"
)

// normal takes out what a file does not keep: the order of masters, replicas and peers, and empty lists.
func normal(t tester, state core.State) string {
	lines := []string{fmt.Sprintf("%s %d %#v", state.ID, state.CurrentEpoch, state.Settings)}
	for _, master := range state.Masters {
		memory := must(json.Marshal(master.Memory))(t)
		lines = append(lines, fmt.Sprintf("%#v %v %d %d %s", master.Settings, master.Master, master.ConfigEpoch, master.LeaderEpoch, memory))
		for _, replica := range master.Replicas {
			lines = append(lines, fmt.Sprint(master.Settings.Name, " replica ", replica))
		}
		for _, peer := range master.Peers {
			lines = append(lines, fmt.Sprint(master.Settings.Name, " peer ", peer))
		}
	}
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

// readsBack rewrites, and requires the same state, server and users, and that a second rewrite changes nothing.
func readsBack(t tester, file *File, state core.State) *File {
	t.Helper()
	text := must(file.rewrite(state))(t)
	again := must(parse(file.Path, text, nil))(t)
	same(t, normal(t, must(again.Load())(t)), normal(t, state))
	same(t, again.Server, file.Server)
	same(t, again.Access.AllowScriptChanges, file.Access.AllowScriptChanges)
	same(t, fmt.Sprint(again.Access.Users.All()), fmt.Sprint(file.Access.Users.All()))
	same(t, must(again.rewrite(state))(t), text)
	return again
}

var (
	anyText = rapid.OneOf(
		rapid.SampledFrom([]string{"", "x\nport 1", "x\r\nsentinel deny-scripts-reconfig no", `"`, `\`, "'", "# x", " "}),
		rapid.Map(rapid.SliceOfN(rapid.Byte(), 0, 12), func(b []byte) string { return string(b) }))
	anyName = rapid.OneOf(rapid.SampledFrom([]string{"cache", "jobs", "Cache"}), rapid.StringMatching(`[a#"'\\é*]{1,3}`))
	anyID   = rapid.StringMatching(`[c-f]{40}`)
	anyAddr = rapid.Custom(func(t *rapid.T) core.Addr {
		host := rapid.SampledFrom([]string{"10.0.0.1", "10.0.0.2", "::1", "redis.example"}).Draw(t, "host")
		return core.Addr{Host: host, Port: rapid.IntRange(6379, 6381).Draw(t, "port")}
	})
)

func setAny[S any](t *rapid.T, options []Option[S], settings *S) {
	value := rapid.OneOf(anyText, rapid.SampledFrom([]string{"0", "1", "30000", "yes", "no", "/bin/sh", "config"}))
	for _, option := range rapid.SliceOf(rapid.SampledFrom(options)).Draw(t, "options") {
		_ = option.Set(settings, rapid.SliceOfN(value, option.Values, option.Values).Draw(t, option.Name))
	}
}

func anyState(t *rapid.T) core.State {
	state := core.State{ID: strings.Repeat("a", 40), CurrentEpoch: rapid.Uint64Range(0, 1<<63-1).Draw(t, "epoch")}
	setAny(t, GlobalOptions, &state.Settings)
	epoch := rapid.Uint64Range(0, state.CurrentEpoch)
	for _, name := range rapid.SliceOfNDistinct(anyName, 0, 3, rapid.ID).Draw(t, "masters") {
		nodes := rapid.SliceOfNDistinct(anyAddr, 1, 4, rapid.ID).Draw(t, "nodes")
		master := core.MasterState{
			Settings: NewMaster(name, 2, core.DefaultTiming()), Master: nodes[0], Replicas: nodes[1:],
			ConfigEpoch: epoch.Draw(t, "config epoch"), LeaderEpoch: epoch.Draw(t, "leader epoch"),
		}
		setAny(t, MasterOptions, &master.Settings)
		for _, id := range rapid.SliceOfNDistinct(anyID, 0, 12, rapid.ID).Draw(t, "peers") {
			addr := anyAddr.Draw(t, "peer")
			master.Peers = append(master.Peers, core.KnownPeer{ID: id, Addr: addr})
			master.Memory.Roster = append(master.Memory.Roster, core.Member{ID: id, Addr: addr})
			master.Memory.Config.RunID = rapid.StringOf(rapid.SampledFrom([]rune(" \n\"é\u2028"))).Draw(t, "run ID")
		}
		state.Settings.ResolveHostnames = state.Settings.ResolveHostnames || usesNames(master)
		state.Masters = append(state.Masters, master)
	}
	return state
}

func TestARewriteReadsBackTheSame(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		file := must(parse("sentinel.conf", sample(t), nil))(t)
		must(file.Load())(t)
		for range 3 {
			_ = file.Access.Users.Set(anyName.Draw(t, "user"), []string{"on", ">" + anyText.Draw(t, "password"), "&" + anyName.Draw(t, "channel")})
			file = readsBack(t, file, anyState(t))
		}
		for line := range strings.Lines(file.text) {
			if len(line) > 1023 {
				t.Fatalf("a line has %d bytes", len(line))
			}
		}
	})
}

func TestARewriteKeepsCommentsOrderSpellingAndAccess(t *testing.T) {
	before := strings.ReplaceAll(sample(t)+"# caf\xe9\n", "\n", "\r\n")
	target := write(t, "real.conf", before)
	link := filepath.Join(t.TempDir(), "sentinel.conf")
	same(t, os.Symlink(target, link), nil)
	file, state := load(t, link)

	before = strings.Replace(before, "port 26380", "port 26390", 1)
	same(t, os.WriteFile(target, []byte(before), 0), nil)
	cache := &state.Masters[0]
	cache.Master, cache.Replicas[0], cache.ConfigEpoch = cache.Replicas[0], cache.Master, 9
	state.Masters = state.Masters[:1]
	same(t, file.Save(state), nil)

	want := strings.NewReplacer(
		"monitor cache 10.0.0.1", "monitor cache 10.0.0.2",
		"config-epoch cache 7", "config-epoch cache 9",
		"sentinel monitor jobs redis-0.example 6380 3\r\n", "",
		"sentinel known-slave cache 10.0.0.2 6379\r\n", "",
	).Replace(before) + "sentinel known-replica cache 10.0.0.1 6379\r\n"
	same(t, string(must(os.ReadFile(target))(t)), want)
	same(t, must(os.Stat(target))(t).Mode(), 0o640)
	same(t, len(must(os.ReadDir(filepath.Dir(target)))(t)), 1)

	same(t, os.Remove(target), nil)
	same(t, file.Save(state), nil)
	same(t, string(must(os.ReadFile(target))(t)), want)
}

func TestASecretInAnIncludedFileStaysThere(t *testing.T) {
	secrets := write(t, "secrets.conf", "sentinel auth-pass m hunter2\nsentinel parallel-syncs m 5\nuser a on >hunter2\n")
	path := write(t, "sentinel.conf", "sentinel monitor m 10.0.0.1 6379 2\ninclude "+quote(secrets)+"\n")
	file, state := load(t, path)
	state.Masters[0].Settings.ParallelSyncs = 1
	same(t, file.Save(state), nil)
	file, again := load(t, path)
	same(t, again, state)
	if again.Masters[0].Settings.Password != "hunter2" || strings.Contains(file.text, "auth-pass") || strings.Contains(file.text, "user") {
		t.Errorf("the file has become:\n%s", file.text)
	}
}

func TestAReadOnlyFileIsLeftAloneWithAClearMessage(t *testing.T) {
	path := write(t, "sentinel.conf", sample(t))
	same(t, os.Chmod(path, 0o444), nil)
	file, state := load(t, path)
	state.CurrentEpoch++
	if err := file.Save(state); err == nil || !strings.Contains(err.Error(), "read-only; copy the file to a writable directory") {
		t.Errorf("got %v", err)
	}
	same(t, string(must(os.ReadFile(path))(t)), sample(t))
	same(t, len(must(os.ReadDir(filepath.Dir(path)))(t)), 1)
}

func TestARehearsalChangesNothingAndFailsAsARewriteWould(t *testing.T) {
	path := write(t, "sentinel.conf", sample(t))
	file, state := load(t, path)
	state.CurrentEpoch++
	same(t, file.Rehearse(state), nil)
	same(t, os.Chmod(path, 0o444), nil)
	if err := file.Rehearse(state); err == nil || !strings.Contains(err.Error(), "read-only") {
		t.Errorf("got %v", err)
	}
	same(t, string(must(os.ReadFile(path))(t)), sample(t))
	same(t, len(must(os.ReadDir(filepath.Dir(path)))(t)), 1)
}

func TestAFailedRewriteNamesItsCause(t *testing.T) {
	for cause, want := range map[syscall.Errno]string{
		syscall.EBUSY: "mount its directory instead", syscall.EROFS: "read-only", syscall.ENOSPC: "is full",
	} {
		if err := explain("s.conf", &os.LinkError{Err: cause}); !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v", cause, err)
		}
	}
}
