package sim

import (
	"bytes"
	"crypto/sha1"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// The model's commands carry the ID of their request. A reply repeats it, with
// the user, database and name of its connection, and so shows whose it is.

const (
	ok       = "+OK\r\n"
	readOnly = "-READONLY You can't write against a read only replica."

	writingScript = "write"
	failingScript = "fail"
	// undone starts the name of the write that puts back what a pop took.
	undone = "undo "
)

var (
	writingSHA = fmt.Sprintf("%x", sha1.Sum([]byte(writingScript)))
	padding    = strings.Repeat(".", 3<<19)
)

func (c *connection) signed(id string) string {
	return id + " " + c.user + " " + c.db + " " + c.name + " "
}

func (c *connection) mayReplicate(words []string) bool {
	if words[0] == "EXEC" {
		return slices.ContainsFunc(c.queue, c.mayReplicate)
	}
	return slices.Contains([]string{"SET", "BLPOP", "LPUSH", "EVAL", "EVALSHA", "PUBLISH"}, words[0])
}

func isWrite(words []string) bool {
	return words[0] == "SET" || words[0] == "BLPOP" || words[0] == "LPUSH"
}

func (c *connection) execute(words []string) {
	if c.verbose {
		c.note("%s/%d runs %.40q", c.addr, c.id, words)
	}
	if words[0] == "echo" {
		words[0] = "ECHO"
	}
	switch name := words[0]; {
	case name != strings.ToUpper(name), name == "COMMAND", name == "CONFIG":
		c.dirty = c.inMulti
		c.reply("-ERR unknown command '" + name + "', with args beginning with: \r\n")
	case name == "ECHO" && c.user == "mute":
		c.dirty = c.inMulti
		c.reply("-NOPERM User mute has no permissions to run the 'echo' command\r\n")
	case isWrite(words) && !c.isMaster():
		c.dirty = c.inMulti
		c.reply(readOnly + "\r\n")
	case len(c.channels) > 0 && !c.resp3 && !strings.HasSuffix(name, "SUBSCRIBE") && name != "RESET":
		c.reply("-ERR Can't execute that in this context\r\n")
	case name == "EXEC" || name == "DISCARD":
		c.endTransaction(name)
	case c.inMulti && name != "MULTI" && name != "RESET":
		c.queue = append(c.queue, words)
		c.reply("+QUEUED\r\n")
	default:
		c.perform(words)
	}
}

func (c *connection) endTransaction(name string) {
	queue, open, dirty := c.queue, c.inMulti, c.dirty
	c.queue, c.inMulti, c.dirty = nil, false, false
	switch {
	case !open:
		c.reply("-ERR " + name + " without MULTI\r\n")
	case name == "DISCARD":
		c.reply(ok)
	case !c.isMaster() && slices.ContainsFunc(queue, isWrite):
		c.reply("-EXECABORT Transaction discarded because of: " + readOnly[1:] + "\r\n")
	case dirty:
		c.reply("-EXECABORT Transaction discarded because of previous errors.\r\n")
	default:
		c.reply(fmt.Sprintf("*%d\r\n", len(queue)))
		c.inExec = true
		for _, words := range queue {
			c.perform(words)
		}
		if c.inExec = false; len(c.log) > 0 {
			c.log[len(c.log)-1].more = false
		}
	}
}

func (c *connection) perform(words []string) {
	switch words[0] {
	case "ECHO":
		c.reply(bulk(words[1]))
	case "GET":
		size, _ := strconv.Atoi(words[2])
		c.reply(bulk(c.signed(words[1]) + padding[:size]))
	case "SET":
		c.require(words[2] == strconv.Itoa(len(words[3])) && words[3] == padding[:len(words[3])], "a value has changed on its way")
		c.write(words[1])
	case "EVAL", "EVALSHA":
		c.runScript(words)
	case "SCRIPT":
		c.scripts[writingSHA] = true
		c.reply(bulk(writingSHA))
	case "BLPOP":
		c.block(words)
	case "LPUSH":
		c.write(undone + words[1])
	case "WAIT":
		c.reply(":0\r\n")
	case "PUBLISH":
		if c.isMaster() {
			c.record(entry{channel: words[1], message: words[2], more: c.inExec})
		} else {
			c.deliver(words[1], words[2])
		}
		c.reply(":0\r\n")
	case "SUBSCRIBE", "UNSUBSCRIBE":
		if words[0] == "SUBSCRIBE" && words[1] != "news" && c.user == "mute" {
			c.reply("-NOPERM No permissions to access a channel\r\n")
			return
		}
		if c.channels = slices.DeleteFunc(c.channels, func(old string) bool { return old == words[1] }); words[0] == "SUBSCRIBE" {
			c.channels = append(c.channels, words[1])
		}
		c.push(bulk(strings.ToLower(words[0])), bulk(words[1]), fmt.Sprintf(":%d\r\n", len(c.channels)))
	case "INFO":
		role := map[bool]string{true: "master", false: "slave"}[c.isMaster()]
		c.reply(bulk("# Server\r\nredis_version:7.4.0\r\nrun_id:" + c.runID + "\r\nrole:" + role +
			"\r\nmaster_replid:" + c.history + "\r\nmaster_replid2:" + c.continues + "\r\n"))
	default:
		c.configure(words)
	}
}

func (c *connection) write(id string) {
	c.record(entry{write: id, more: c.inExec})
	c.reply(bulk(c.signed(id)))
}

func (c *connection) runScript(words []string) {
	id := words[3]
	switch {
	case words[0] == "EVALSHA" && !c.scripts[words[1]]:
		c.reply("-NOSCRIPT No matching script. Please use EVAL.\r\n")
	case words[1] == failingScript:
		c.reply("-ERR " + id + pick(c.run, "\n", "\r\n+", "\r\n$999\r\n", "\r\n*2\r\n:1\r\n-") + "stray script: x\r\n")
	case !c.isMaster():
		c.scripts[writingSHA] = true
		c.reply(readOnly + " script: x\r\n")
	default:
		c.scripts[writingSHA] = true
		c.write(id)
	}
}

func (c *connection) block(words []string) {
	seconds, _ := strconv.ParseFloat(words[2], 64)
	wait, served := time.Duration(seconds*float64(time.Second)), c.IntN(2) == 0
	if served {
		wait = c.upTo(wait)
	}
	c.blockedIn = words[1]
	c.after(wait, func() { c.unblock(words[1], served) })
}

func (c *connection) unblock(id string, served bool) {
	switch {
	case c.closed, c.blockedIn != id:
		return
	case c.frozen, served && c.paused:
		c.after(10*ms, func() { c.unblock(id, served) })
		return
	case !c.isMaster():
		c.reply("-UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)\r\n")
	case served && bytes.HasSuffix(c.in, []byte("\r\n")) && bytes.Count(c.in, []byte("\n")) >= 7:
		// The model leaves out the stated limit: a pop that is parted from the marker behind it.
		c.record(entry{write: id, more: true})
		c.reply("*2\r\n" + bulk(id) + bulk(c.signed(id)))
	default:
		c.reply("*-1\r\n")
	}
	c.blockedIn = ""
	// A cut at any byte would seldom hit the moment between a pop and its reply.
	if c.serve(); served && c.climate == stormy && c.IntN(10) == 0 {
		c.note("%s/%d is reset", c.addr, c.id)
		c.socket.in.reset()
	}
}

// configure runs the commands that are about the connection.
func (c *connection) configure(words []string) {
	switch name := strings.Join(words[:min(2, len(words))], " "); {
	case words[0] == "AUTH" && words[1] != "default" && words[2] != c.password():
		if len(c.out) == 0 {
			c.reply("-WRONGPASS invalid username-password pair or user is disabled.\r\n")
		}
		return
	case words[0] == "AUTH":
		c.user = words[1]
	case words[0] == "HELLO":
		c.resp3 = words[1] == "3"
		c.reply(map[bool]string{true: "%1\r\n", false: "*2\r\n"}[c.resp3] + bulk("proto") + ":" + words[1] + "\r\n")
		return
	case words[0] == "SELECT":
		c.db = words[1]
	case name == "RESET":
		c.user, c.name, c.db, c.resp3, c.tracking, c.channels = "default", "", "0", false, false, nil
		c.inMulti, c.dirty, c.queue = false, false, nil
		c.reply("+RESET\r\n")
		return
	case name == "MULTI":
		c.require(!c.inMulti, "a link is already in a transaction")
		c.inMulti = true
	case name == "CLIENT ID":
		c.reply(fmt.Sprintf(":%d\r\n", c.id))
		return
	case name == "CLIENT SETNAME":
		c.name = words[2]
	case name == "CLIENT TRACKING":
		c.tracking = true
	case name == "CLIENT KILL":
		if i := slices.IndexFunc(c.conns, func(other *connection) bool { return strconv.Itoa(other.id) == words[3] }); i >= 0 {
			c.conns[i].close()
		}
	case words[0] != "WATCH" && name != "CLIENT REPLY":
		c.fail("the model does not know %q", words)
	}
	c.reply(ok)
}
