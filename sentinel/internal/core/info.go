package core

import (
	"strconv"
	"strings"
	"time"

	"mooring/sentinel/internal/lineage"
)

// Info is what a node says of itself in INFO.
type Info struct {
	Text    string
	RunID   string
	Master  bool
	Loading bool
	Keys    int64
	// Expired counts the keys that this process has dropped as their time ran out, at its start or since,
	// or to make room. Each expired field counts too, as it may have been the last of its hash.
	Expired int64
	// HandingOver is set while its FAILOVER command runs.
	HandingOver bool

	// ReplID2 is the history that it had before ReplID, up to Offset2.
	ReplID, ReplID2 string
	Offset, Offset2 int64
	Replicas        []ListedReplica
	// Applied is how much of its master's stream a replica holds.
	Applied int64
	Backlog bool

	// Logging is set while it has an append-only file, Rewriting while it makes a new one.
	Logging, Rewriting bool
	// Unsaved is set if it has taken writes since its last snapshot.
	Unsaved bool
	// DiskFails is set if its last snapshot, or write to that file, has failed.
	DiskFails bool

	Follows     Addr
	LinkUp      bool
	LinkDownFor time.Duration
	Syncing     bool
	Priority    int
	Announced   bool
}

// ListedReplica is one slaveN line.
type ListedReplica struct {
	Addr   Addr
	Online bool
	Offset int64
}

// ParseInfo reads an INFO reply. What it does not understand, it passes over.
func ParseInfo(text string) Info {
	info := Info{Text: text, Priority: 100, Announced: true}
	for line := range strings.Lines(text) {
		if key, value, ok := strings.Cut(strings.TrimSpace(line), ":"); ok {
			info.set(key, value)
		}
	}
	return info
}

func (i *Info) set(key, value string) {
	switch key {
	case "run_id":
		i.RunID = value
	case "role":
		i.Master = value == "master"
	case "loading":
		i.Loading = value == "1"
	case "master_failover_state":
		i.HandingOver = value != "no-failover"
	case "master_replid":
		i.ReplID = value
	case "master_replid2":
		if strings.Trim(value, "0") != "" {
			i.ReplID2 = value
		}
	case "master_repl_offset":
		i.Offset = number(value)
	case "second_repl_offset":
		// Redis names the first byte that the former history lacks.
		i.Offset2 = number(value) - 1
	case "master_host":
		i.Follows.Host = value
	case "master_port":
		i.Follows.Port = int(number(value))
	case "master_link_status":
		i.LinkUp = value == "up"
	case "master_link_down_since_seconds":
		i.LinkDownFor = time.Duration(number(value)) * time.Second
	case "master_sync_in_progress":
		i.Syncing = value == "1"
	case "slave_priority", "replica_priority":
		i.Priority = int(number(value))
	case "replica_announced":
		i.Announced = value != "0"
	case "slave_repl_offset":
		i.Applied = number(value)
	case "repl_backlog_active":
		i.Backlog = value == "1"
	default:
		i.setPersistence(key, value)
	}
}

func (i *Info) setPersistence(key, value string) {
	switch key {
	case "aof_enabled":
		i.Logging = value == "1"
	case "aof_rewrite_in_progress", "aof_rewrite_scheduled":
		i.Rewriting = i.Rewriting || value == "1"
	case "rdb_changes_since_last_save":
		i.Unsaved = value != "0"
	case "expired_keys", "rdb_last_load_keys_expired", "expired_subkeys", "evicted_keys":
		i.Expired += number(value)
	case "rdb_last_bgsave_status", "aof_last_write_status":
		i.DiskFails = i.DiskFails || value != "ok"
	default:
		i.setNumbered(key, value)
	}
}

func (i *Info) setNumbered(key, value string) {
	switch {
	case numbered(key, "db"):
		i.Keys += number(listed(value, "keys"))
	case numbered(key, "slave"):
		addr := Addr{Host: listed(value, "ip"), Port: int(number(listed(value, "port")))}
		// Backup tools attach as replicas that listen nowhere.
		if addr.wellFormed() && addr.Port > 0 {
			i.Replicas = append(i.Replicas, ListedReplica{
				Addr:   addr,
				Online: listed(value, "state") == "online",
				Offset: number(listed(value, "offset")),
			})
		}
	}
}

func numbered(key, prefix string) bool {
	digits, ok := strings.CutPrefix(key, prefix)
	return ok && digits != "" && strings.Trim(digits, "0123456789") == ""
}

// listed picks one value from "a=1,b=2".
func listed(list, name string) string {
	for pair := range strings.SplitSeq(list, ",") {
		if key, value, _ := strings.Cut(pair, "="); key == name {
			return value
		}
	}
	return ""
}

func number(text string) int64 {
	value, _ := strconv.ParseInt(text, 10, 64)
	return value
}

func (i *Info) role() string {
	if i.Master {
		return "master"
	}
	return "slave"
}

// place is where its data stands. A node that has emptied itself for a full
// sync goes on giving its former IDs and offset, even once it is promoted.
func (i *Info) place() lineage.Place {
	emptied := i.Keys == 0 && !i.Backlog && (i.Master && i.Offset2 > 0 || !i.Master && i.Applied != i.Offset)
	if i.Loading || emptied {
		return lineage.Place{}
	}
	return i.claimedPlace()
}

func (i *Info) claimedPlace() lineage.Place {
	return lineage.Place{ID: i.ReplID, Offset: i.Offset, ID2: i.ReplID2, Offset2: i.Offset2}
}

func (i *Info) report() lineage.Report {
	return lineage.Report{
		Place: i.place(), Keys: i.Keys, Master: i.Master, Loading: i.Loading, Copying: i.Syncing,
		Logging: i.Logging, Rewriting: i.Rewriting, Saved: !i.Unsaved, NoBacklog: !i.Backlog,
	}
}

// wasFed reports whether this process has had a link to a master since it last was one.
func (i *Info) wasFed() bool { return !i.Master && (i.LinkUp || i.LinkDownFor >= 0) }
