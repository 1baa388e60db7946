package port

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"mooring/sentinel/internal/acl"
)

// refusalLog is what ACL LOG shows, newest first.
type refusalLog struct {
	mu      sync.Mutex
	entries []refusal
}

type refusal struct {
	acl.Denial
	user, client string
	count        int
	at           time.Time
}

// logRefusal counts a repeat within a minute into the earlier entry.
func (c *call) logRefusal(denial acl.Denial, user string) {
	denial.Object = fmt.Sprintf("%.256s", denial.Object)
	entry := refusal{Denial: denial, user: fmt.Sprintf("%.256s", user), client: c.client.describe(), count: 1, at: time.Now()}
	log := &c.server.refusals
	log.mu.Lock()
	defer log.mu.Unlock()
	if i := slices.IndexFunc(log.entries, func(old refusal) bool {
		return old.Denial == entry.Denial && old.user == entry.user && time.Since(old.at) < time.Minute
	}); i >= 0 {
		entry.count += log.entries[i].count
		log.entries = slices.Delete(log.entries, i, i+1)
	}
	log.entries = slices.Insert(log.entries, 0, entry)
	log.entries = log.entries[:min(len(log.entries), c.server.ACLLogLen)]
}

func (c *call) aclLog() error {
	log := &c.server.refusals
	log.mu.Lock()
	defer log.mu.Unlock()
	count := int64(10)
	switch {
	case len(c.args) > 1:
		return c.wrongSubcommandArity()
	case len(c.args) == 1 && strings.EqualFold(c.args[0], "reset"):
		log.entries = nil
		return c.ok()
	case len(c.args) == 1:
		var ok bool
		if count, ok = parseInt(c.args[0]); !ok {
			return errNotInteger
		}
	}
	entries := log.entries[:min(max(count, 0), int64(len(log.entries)))]
	c.WriteArray(len(entries))
	for _, entry := range entries {
		c.writeMap(7)
		c.WriteBulkString("count")
		c.WriteInt(entry.count)
		c.writeBulks("reason", entry.Reason, "context", "toplevel", "object", entry.Object, "username", entry.user, "age-seconds")
		if age := fmt.Sprintf("%.3f", time.Since(entry.at).Seconds()); c.resp3() {
			c.WriteRaw([]byte("," + age + "\r\n"))
		} else {
			c.WriteBulkString(age)
		}
		c.writeBulks("client-info", entry.client)
	}
	return nil
}
