package kubernetes

import (
	"path/filepath"
	"strconv"
	"testing"

	"mooring/internal/lab"
)

// A neighbour is what the starting node finds under the other node's name.
type neighbour func(l *lab.Lab, options lab.RedisOptions)

func absent(*lab.Lab, lab.RedisOptions) {}

func empty(l *lab.Lab, options lab.RedisOptions) { l.Redis(options) }

func withData(l *lab.Lab, options lab.RedisOptions) { l.Redis(options).Must("SET", "k", "v") }

func frozen(l *lab.Lab, options lab.RedisOptions) { l.Redis(options).Freeze() }

func withAnotherPassword(l *lab.Lab, options lab.RedisOptions) {
	options.Password = "another"
	l.Redis(options)
}

func replicating(l *lab.Lab, options lab.RedisOptions) {
	master := l.Redis(lab.RedisOptions{Password: password})
	l.Redis(options).Follow(master)
}

func promoted(l *lab.Lab, options lab.RedisOptions) {
	options.Config = []string{"replicaof 127.0.0.1 0"}
	l.Redis(options).Must("REPLICAOF", "NO", "ONE")
}

func TestTheRoleAtTheStart(t *testing.T) {
	const master, nobody, ofTheFirst = "master", "replica of 127.0.0.1:0", "replica of the first"
	var (
		newVolume  = map[string]string{"lost+found/.keep": ""}
		backup     = map[string]string{"appendonly.aof": string(lab.Encode("SET", "k", "v"))}
		wasMaster  = map[string]string{"appendonly.aof": backup["appendonly.aof"], "redis.conf": "port 1\n"}
		wasReplica = map[string]string{"appendonly.aof": backup["appendonly.aof"], "redis.conf": "replicaof 127.0.0.9 1\n"}
		lostFiles  = map[string]string{"redis.conf": "port 1\n"}
	)
	for name, c := range map[string]struct {
		first  bool
		volume map[string]string
		other  neighbour
		want   string
	}{
		"the first of a new set":               {true, newVolume, empty, master},
		"the first, alone":                     {true, newVolume, absent, master},
		"the first, from a backup":             {true, backup, empty, master},
		"the first, beside a node with data":   {true, newVolume, withData, nobody},
		"the first, beside a silent node":      {true, newVolume, frozen, nobody},
		"the second of a new set":              {false, newVolume, empty, ofTheFirst},
		"the second, from a backup":            {false, backup, empty, nobody},
		"the second, joining a running set":    {false, newVolume, replicating, nobody},
		"a former replica":                     {true, wasReplica, absent, nobody},
		"the last master, after a full stop":   {false, wasMaster, withData, master},
		"the last master, without its files":   {true, lostFiles, absent, nobody},
		"the last master, beside a replica":    {true, wasMaster, replicating, nobody},
		"the last master, beside its heir":     {true, wasMaster, promoted, nobody},
		"the last master, refused by the next": {true, wasMaster, withAnotherPassword, nobody},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := lab.New(t)
			port := l.Port()
			host, other := "127.0.0.2", "127.0.0.1"
			if c.first {
				host, other = other, host
			}
			c.other(l, lab.RedisOptions{Port: port, Password: password, Place: lab.Place{Host: other}})
			for file, content := range c.volume {
				l.WriteFile(filepath.Join(host, file), content)
			}

			info := startPod(l, []string{"127.0.0.1", "127.0.0.2"}, host, port).Info("replication")
			got := info["role"]
			switch {
			case info["master_port"] == strconv.Itoa(port) && info["master_host"] == "127.0.0.1":
				got = ofTheFirst
			case got != master:
				got = "replica of " + info["master_host"] + ":" + info["master_port"]
			}
			if got != c.want {
				t.Errorf("it starts as %s, want %s", got, c.want)
			}
		})
	}
}
