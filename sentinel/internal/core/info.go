package core

import (
	"strconv"
	"strings"
	"time"
)

// Info is what a node says of itself in INFO.
type Info struct {
	Text    string
	RunID   string
	Master  bool
	Loading bool
	Keys    int64
	// HandingOver is set while its FAILOVER command runs.
	HandingOver bool

	// ReplID2 is the history that it had before ReplID, up to Offset2.
	ReplID, ReplID2 string
	Offset, Offset2 int64
	Replicas        []ListedReplica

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
	default:
		i.setNumbered(key, value)
	}
}

func (i *Info) setNumbered(key, value string) {
	switch {
	case numbered(key, "db"):
		i.Keys += number(field(value, "keys"))
	case numbered(key, "slave"):
		addr := Addr{Host: field(value, "ip"), Port: int(number(field(value, "port")))}
		// Backup tools attach as replicas that listen nowhere.
		if addr.wellFormed() && addr.Port > 0 {
			i.Replicas = append(i.Replicas, ListedReplica{
				Addr:   addr,
				Online: field(value, "state") == "online",
				Offset: number(field(value, "offset")),
			})
		}
	}
}

func numbered(key, prefix string) bool {
	digits, ok := strings.CutPrefix(key, prefix)
	return ok && digits != "" && strings.Trim(digits, "0123456789") == ""
}

// field picks one value from "a=1,b=2".
func field(list, name string) string {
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
