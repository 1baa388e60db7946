// Package scripts remembers Lua scripts, which Redis 7 does not replicate.
package scripts

import (
	"bytes"
	"container/list"
	"crypto/sha1" //nolint:gosec // Redis names scripts by their SHA-1.
	"encoding/hex"
	"slices"
)

// The bounds of a Cache.
const (
	MaxScripts = 4096
	MaxBytes   = 16 << 20
)

// maxServers is how many servers a script remembers being loaded on.
const maxServers = 16

// A Script is the text of one script, and where it is known to be loaded.
type Script struct {
	Body    string
	sha     string
	pinned  bool // it came by SCRIPT LOAD, so its users count on no server evicting it
	servers []server
	queue   *list.List
	place   *list.Element
}

// A Standing is what one server has of a script.
type Standing uint8

// The standings.
const (
	Missing Standing = iota
	// Evictable is a pinned script that the server was given by EVAL. Redis 7.4 and
	// Valkey keep only 500 such scripts, and a later SCRIPT LOAD does not change that.
	Evictable
	Loaded
)

type server struct {
	runID    string
	standing Standing
}

// On says what the process with this run ID has of the script.
func (s *Script) On(runID string) Standing {
	if i := slices.IndexFunc(s.servers, func(each server) bool { return each.runID == runID }); i >= 0 {
		return s.servers[i].standing
	}
	return Missing
}

// Pinned reports whether the script has to be given to a server by SCRIPT LOAD.
func (s *Script) Pinned() bool { return s.pinned }

// NoteGiven records that the process with this run ID has been given the script, by SCRIPT LOAD or else by EVAL.
func (s *Script) NoteGiven(runID string, byLoad bool) {
	if s.On(runID) != Missing {
		return
	}
	given := server{runID, Loaded}
	if s.pinned && !byLoad {
		given.standing = Evictable
	}
	s.servers = append(s.servers[max(0, len(s.servers)-maxServers+1):], given)
}

// A Cache keeps the scripts most recently used. Those only ever sent whole go
// first, so that a flood of generated scripts cannot push out the ones that
// clients call by their hash. The zero value is ready to use.
type Cache struct {
	bySHA, byBody    map[string]*Script
	named, sentWhole list.List
	bytes            int
}

// Add records a script that Redis has accepted; named, if through SCRIPT LOAD.
func (c *Cache) Add(body []byte, named bool, runID string) {
	s := c.byBody[string(body)]
	if s == nil {
		if len(body) > MaxBytes/4 {
			return
		}
		if c.bySHA == nil {
			c.bySHA, c.byBody = map[string]*Script{}, map[string]*Script{}
		}
		c.makeRoom(len(body))
		sum := sha1.Sum(body) //nolint:gosec // See the import.
		s = &Script{Body: string(body), sha: hex.EncodeToString(sum[:]), queue: &c.sentWhole}
		s.place = s.queue.PushBack(s)
		c.bySHA[s.sha], c.byBody[s.Body] = s, s
		c.bytes += len(body)
	}
	s.pinned = s.pinned || named
	s.NoteGiven(runID, named)
	c.touch(s, named)
}

// Find returns the script with this hash, or nil.
func (c *Cache) Find(sha []byte) *Script {
	s := c.bySHA[string(sha)]
	if s == nil && len(sha) == 2*sha1.Size && bytes.ContainsAny(sha, "ABCDEF") {
		s = c.bySHA[string(bytes.ToLower(sha))]
	}
	if s != nil {
		c.touch(s, true)
	}
	return s
}

// Remove forgets one script.
func (c *Cache) Remove(s *Script) {
	s.queue.Remove(s.place)
	delete(c.bySHA, s.sha)
	delete(c.byBody, s.Body)
	c.bytes -= len(s.Body)
}

// Flush forgets every script.
func (c *Cache) Flush() { *c = Cache{} }

func (c *Cache) touch(s *Script, named bool) {
	if named && s.queue != &c.named {
		s.queue.Remove(s.place)
		s.queue, s.place = &c.named, c.named.PushBack(s)
	}
	s.queue.MoveToBack(s.place)
}

func (c *Cache) makeRoom(size int) {
	for len(c.bySHA) >= MaxScripts || c.bytes+size > MaxBytes {
		oldest := c.sentWhole.Front()
		if oldest == nil {
			oldest = c.named.Front()
		}
		script, _ := oldest.Value.(*Script)
		c.Remove(script)
	}
}
