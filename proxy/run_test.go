package proxy

import (
	"fmt"
	"strings"
	"testing"
)

// Reads of one name travel as runs. Whatever interrupts one, each command gets its own reply.
func TestDeepPipelinesOfReadsAreAnsweredOneByOne(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c, large := r.writer(), strings.Repeat("v", 40<<10)
	c.Must("SET", "large", large)
	c.Must("RPUSH", "list", "a")
	c.Must("EVAL", "for i = 0, 599 do redis.call('SET', i, i) end", "0")
	r.sync()
	var commands, replies []string
	for i := range 600 {
		command, reply := fmt.Sprint("GET ", i), fmt.Sprint(i)
		switch i % 200 {
		case 70:
			command, reply = "GET list", "-WRONGTYPE"
		case 150:
			command, reply = "GET large", large
		}
		commands, replies = append(commands, command), append(replies, reply)
	}
	for _, depth := range []int{100, len(commands)} { // on the shared link, and on one of its own
		r.send(c, commands[:depth]...)
		r.expect(c, replies[:depth]...)
	}

	r.master.Freeze()
	r.send(c, commands...)
	r.replaceMaster()
	r.expect(c, replies...)
	c.Expect("PONG", "PING")
}
