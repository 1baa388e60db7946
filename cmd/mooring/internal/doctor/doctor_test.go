package doctor

import (
	"context"
	"errors"
	"maps"
	"strings"
	"testing"
	"time"

	"mooring/cmd/mooring/internal/remote"
	"mooring/internal/lab"
	"mooring/sentinel"
)

func healthyEvidence() evidence {
	config := map[string]string{"masterauth": "x", "appendonly": "no", "repl-diskless-sync": "yes", "repl-diskless-sync-delay": "5"}
	master := sentinel.NodeStatus{Addr: sentinel.Addr{Host: "m", Port: 1}, Role: "master"}
	replica := sentinel.NodeStatus{Addr: sentinel.Addr{Host: "r", Port: 1}, Role: "slave", LinkUp: true, Priority: 100, Promotable: true}
	e := evidence{writeRate: 1000, MasterStatus: sentinel.MasterStatus{
		Master: master, Replicas: []sentinel.NodeStatus{replica},
		Quorum: 2, DownAfter: 3 * time.Second, Voters: 3, UsableVoters: 3,
		Peers: []sentinel.PeerStatus{{Addr: sentinel.Addr{Host: "p", Port: 1}, Standing: "voter", Confirmed: true, Quorum: 2, DownAfter: 3 * time.Second}},
	}}
	for _, status := range []sentinel.NodeStatus{master, replica} {
		e.nodes = append(e.nodes, node{NodeStatus: status, needsPassword: true, backlog: 1 << 20, config: maps.Clone(config)})
	}
	return e
}

func overMaxmemory(policy string) info {
	return info{"role": "master", "maxmemory": "100", "used_memory": "101", "maxmemory_policy": policy}
}

// unplace leaves the replica in a full sync, with its former offset and no keys.
func unplace(e *evidence, loading, linkDownFor string) {
	e.Replicas[0].Syncing, e.Replicas[0].LinkUp = true, false
	e.nodes[0].info = info{"redis_version": "7.2.4", "valkey_version": "8.1.1"}
	e.nodes[1].info = info{
		"redis_version": "7.0.15", "master_repl_offset": "334", "slave_repl_offset": "1",
		"loading": loading, "master_link_down_since_seconds": linkDownFor,
	}
}

// The faults that are easy to make in a real fleet are tested there; these are the edges.
func TestDiagnosis(t *testing.T) {
	const none = ""
	for name, c := range map[string]struct {
		change func(*evidence)
		want   string
	}{
		"healthy":                 {func(*evidence) {}, none},
		"four of five voters":     {func(e *evidence) { e.Voters, e.UsableVoters = 5, 4 }, none},
		"three of five voters":    {func(e *evidence) { e.Voters = 5 }, "needs 3. If one goes down"},
		"a quorum of all":         {func(e *evidence) { e.Quorum, e.Peers = 3, nil }, "Lower MOORING_QUORUM to 2"},
		"a silent voter":          {func(e *evidence) { e.UsableVoters, e.Peers[0].Down = 2, true }, "Bring back p:1"},
		"a durable peer":          {func(e *evidence) { e.Peers[0].Confirmations = 1 }, "durable mode (1 confirmation there, off here)"},
		"a peer that is just new": {func(e *evidence) { e.Peers[0] = sentinel.PeerStatus{Standing: "unconfirmed"} }, none},
		"a non-voter's no hello":  {func(e *evidence) { e.Peers[0] = sentinel.PeerStatus{Standing: "non-voter", KnownFor: time.Hour} }, none},
		"no replica":              {func(e *evidence) { e.Replicas = nil }, "replicaof m 1"},
		"durable with no spare":   {func(e *evidence) { e.Confirmations, e.Peers = 1, nil }, "Run at least 2 promotable replicas"},
		"another blocker":         {func(e *evidence) { e.FailoverBlocker = "it rains" }, "could not succeed now: it rains"},
		"a node out of reach":     {func(e *evidence) { e.nodes[1] = node{err: errors.New("refused")} }, "could not examine"},

		"a peer's full disk":  {func(e *evidence) { e.storeErrors = []string{"no space"} }, "Peer p:1 cannot store its state"},
		"maxclients":          {func(e *evidence) { e.nodes[0] = node{err: remote.ErrMaxClients} }, "is at its maxclients"},
		"a failed snapshot":   {func(e *evidence) { e.nodes[1].info = info{"rdb_last_bgsave_status": "err"} }, "r:1 cannot save"},
		"over maxmemory":      {func(e *evidence) { e.nodes[0].info = overMaxmemory("noeviction") }, "m:1 is over its maxmemory"},
		"a cache that evicts": {func(e *evidence) { e.nodes[0].info = overMaxmemory("allkeys-lru") }, none},
		"a failed load":       {func(e *evidence) { unplace(e, "0", "3") }, "It runs Redis 7.0.15, and the master Valkey 8.1.1"},
		"a load under way":    {func(e *evidence) { unplace(e, "1", "3") }, none},
		"an empty restart":    {func(e *evidence) { unplace(e, "0", "-1") }, none},

		"13 s of backlog":             {func(e *evidence) { e.nodes[1].backlog = 13000 }, none},
		"a byte less":                 {func(e *evidence) { e.nodes[1].backlog = 12999 }, "backlog is too small"},
		"one that never leads":        {func(e *evidence) { e.nodes[1].backlog, e.nodes[1].Priority = 1, 0 }, none},
		"a sync from disk":            {func(e *evidence) { e.nodes[1].config["repl-diskless-sync"] = "no" }, "r:1 could restart empty"},
		"a delay that is cut short":   {func(e *evidence) { e.nodes[0].config["repl-diskless-sync-max-replicas"] = "2" }, "max-replicas 0 on every node"},
		"a cure that Redis 6.2 takes": {func(e *evidence) { e.nodes[0].config["repl-diskless-sync-delay"] = "0" }, "Set repl-diskless-sync yes and repl-diskless-sync-delay 5 on"},
		"an append-only file":         {func(e *evidence) { e.nodes[0].config = map[string]string{"masterauth": "x", "appendonly": "yes"} }, none},
		"CONFIG GET is denied":        {func(e *evidence) { e.nodes[0].config, e.nodes[1].config = nil, nil }, none},
		"a right that costs little":   {func(e *evidence) { e.nodes[0].missing = rights[len(rights)-1:] }, none},
		"a link down for no reason":   {func(e *evidence) { e.Replicas[0].LinkUp = false }, "has no link to the master"},
		"a link down for masterauth":  {func(e *evidence) { e.Replicas[0].LinkUp, e.nodes[1].masterauthRefused = false, true }, "is refused by the master"},
	} {
		e := healthyEvidence()
		c.change(&e)
		var problems []string
		for _, f := range diagnose(e) {
			if f.verdict == problem {
				problems = append(problems, f.text+" "+f.cure)
			}
			if f.verdict == problem && f.cure == "" {
				t.Errorf("%s: no cure for %q", name, f.text)
			}
		}
		if c.want == none && len(problems) > 0 || c.want != none && (len(problems) != 1 || !strings.Contains(problems[0], c.want)) {
			t.Errorf("%s: got %q, want %q", name, problems, c.want)
		}
	}
}

func TestEachMissingRightIsFoundAndNothingIsRun(t *testing.T) {
	l := lab.New(t)
	redis := l.Redis(lab.RedisOptions{})
	missing := func(rules ...string) (grants []string) {
		redis.Must(append([]string{"ACL", "SETUSER", "u", "reset", "on", ">p", "&*", "+@all"}, rules...)...)
		options := Options{Redis: remote.Login{User: "u", Passwords: []string{"stale", "p"}}, Markers: true}
		found, err := missingRights(context.Background(), options, redis.Addr, nil)
		l.Check(err)
		for _, r := range found {
			grants = append(grants, r.grant)
		}
		return grants
	}
	if found := missing(); found != nil {
		t.Errorf("with all rights, %q are missing", found)
	}
	for _, r := range append([]right{rightToMulti}, rights...) {
		for rule := range strings.FieldsSeq(r.grant) {
			command, isCommand := strings.CutPrefix(rule, "+")
			parent, _, _ := strings.Cut(command, "|")
			taken := "-" + command
			switch {
			case !isCommand:
				taken = "resetchannels"
			case !redis.Server.AtLeast(7, 0):
				taken = "-" + parent // It cannot take one subcommand away.
			case command == "reset":
				continue // No rule denies it any more. It can still be renamed.
			}
			if found := missing(taken); !strings.Contains(strings.Join(found, ","), r.grant) {
				t.Errorf("after %s, the missing rights are %q, want %q", taken, found, r.grant)
			}
		}
	}
	for command, stats := range redis.Info("commandstats") {
		for _, harmful := range []string{"slaveof", "failover", "publish", "config|rewrite", "script", "client|kill"} {
			if strings.HasPrefix(command, "cmdstat_"+harmful) && !strings.HasPrefix(stats, "calls=0,") {
				t.Errorf("%s was run: %s", command, stats)
			}
		}
	}
}

func TestRenamedCommands(t *testing.T) {
	l := lab.New(t)
	redis := l.Redis(lab.RedisOptions{Config: []string{"rename-command SLAVEOF follow", `rename-command FAILOVER ""`, `rename-command RESET ""`}})
	found, err := missingRights(context.Background(), Options{}, redis.Addr, map[string]string{"SLAVEOF": "follow"})
	if err != nil || len(found) != 2 || found[0].grant != "+reset" || found[1].grant != "+failover" {
		t.Errorf("got %v, %v; want only +reset and +failover", found, err)
	}
}
