package port

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"mooring/internal/resp"
	"mooring/sentinel/internal/acl"
)

// replyError is a whole error reply, its code included. Any other error goes out as ERR.
type replyError string

func (e replyError) Error() string { return string(e) }

const (
	errSyntax       replyError = "ERR syntax error"
	errNotInteger   replyError = "ERR value is not an integer or out of range"
	errNoSuchMaster replyError = "ERR No such master with that name"
)

func refuse(format string, args ...any) error {
	return replyError("ERR " + fmt.Sprintf(format, args...))
}

func wrongArity(command *acl.Command) error {
	return refuse("wrong number of arguments for '%s' command", command.Name)
}

func (c *call) wrongSubcommandArity() error {
	parent, sub, _ := strings.Cut(c.command.Name, "|")
	return refuse("unknown subcommand or wrong number of arguments for '%s'. Try %s HELP.", sub, strings.ToUpper(parent))
}

func parseInt(text string) (int64, bool) { return resp.ParseInt([]byte(text)) }

func (c *call) ok() error {
	c.WriteString("OK")
	return nil
}

// The writers below add what redcon lacks: RESP3's types, each with its RESP2 form.

func (c *call) resp3() bool { return c.client.protocol == 3 }

func (c *call) writeMap(pairs int) {
	if c.resp3() {
		c.WriteRaw(fmt.Appendf(nil, "%%%d\r\n", pairs))
	} else {
		c.WriteArray(2 * pairs)
	}
}

func (c *call) writeSet(size int) {
	if c.resp3() {
		c.WriteRaw(fmt.Appendf(nil, "~%d\r\n", size))
	} else {
		c.WriteArray(size)
	}
}

const (
	nullBulk  = "$-1\r\n"
	nullArray = "*-1\r\n"
	nullRESP3 = "_\r\n"
)

func (c *call) writeNull(resp2Form string) {
	if c.resp3() {
		c.WriteRaw([]byte(nullRESP3))
	} else {
		c.WriteRaw([]byte(resp2Form))
	}
}

// writeText writes lines that are meant for people.
func (c *call) writeText(text string) {
	if c.resp3() {
		c.WriteRaw(fmt.Appendf(nil, "=%d\r\ntxt:%s\r\n", len(text)+len("txt:"), text))
	} else {
		c.WriteBulkString(text)
	}
}

func (c *call) writeOptional(text string) {
	if text == "" {
		c.writeNull(nullBulk)
	} else {
		c.WriteBulkString(text)
	}
}

func (c *call) writeBulks(texts ...string) {
	for _, text := range texts {
		c.WriteBulkString(text)
	}
}

func (c *call) writeList(texts ...string) {
	c.WriteArray(len(texts))
	c.writeBulks(texts...)
}

// fields are names and values in turn.
type fields []string

func (f *fields) add(name, value string)              { *f = append(*f, name, value) }
func (f *fields) number(name string, n int)           { f.add(name, strconv.Itoa(n)) }
func (f *fields) epoch(name string, epoch uint64)     { f.add(name, strconv.FormatUint(epoch, 10)) }
func (f *fields) millis(name string, d time.Duration) { f.add(name, millis(d)) }

func millis(d time.Duration) string { return strconv.FormatInt(d.Milliseconds(), 10) }

func (c *call) writeFields(f fields) {
	c.writeMap(len(f) / 2)
	c.writeBulks(f...)
}

func (c *call) writeFieldsList(list []fields) {
	c.WriteArray(len(list))
	for _, f := range list {
		c.writeFields(f)
	}
}

func bit(on bool) int {
	if on {
		return 1
	}
	return 0
}
