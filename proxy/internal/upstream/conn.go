package upstream

import (
	"io"
	"strings"

	"mooring/internal/resp"
)

const maxReply = 32 << 20

// Identity is what a server said when a connection was opened.
type Identity struct {
	// ClientID is the server's name for the connection; empty if it would not say.
	ClientID string
	// Standing is the server's role and whom it follows. A failover changes it.
	Standing string
	// History is its replication ID, and Continues the one that it had before, if it has kept all of that.
	History, Continues string
	// NeedsReplicas says that it has min-replicas-to-write, and GoodReplicas how many count for that.
	NeedsReplicas bool
	GoodReplicas  int64
	// Version is its redis_version.
	Version string
	// Unverified says that it was busy, and said none of this.
	Unverified bool
}

// MasterStanding is the Standing of a master.
const MasterStanding = "master  "

// A Conn is a connection to a verified process, logged in as the sidecar.
type Conn struct {
	Identity
	writer  io.Writer
	reader  *resp.Reader
	renamed map[string]string
}

// A ReplyError is an error reply.
type ReplyError string

func (r ReplyError) Error() string { return string(r) }

// Busy reports whether a script or a module keeps the server from running commands.
func (r ReplyError) Busy() bool { return strings.HasPrefix(string(r), "BUSY ") }

// TurnedAway reports whether the server is full or protected, and so hangs up on any new client.
func (r ReplyError) TurnedAway() bool {
	return strings.HasPrefix(string(r), "ERR max number of clients") || strings.HasPrefix(string(r), "DENIED ")
}

// Ask sends commands together and returns their replies, error replies included.
func (c *Conn) Ask(commands ...resp.Command) ([]resp.Value, error) {
	var batch []byte
	for _, cmd := range commands {
		if name, renamed := c.renamed[string(cmd.Arg(0))]; renamed {
			cmd = resp.NewCommand(append([]string{name}, cmd.Strings()[1:]...)...)
		}
		batch = append(batch, cmd...)
	}
	// If this fails, so does reading, but only after what the server said before it hung up.
	_, _ = c.writer.Write(batch)
	replies := make([]resp.Value, len(commands))
	for i := range replies {
		frame, err := c.reader.ReadReply()
		if err != nil {
			if i > 0 && replies[0].IsError() {
				err = ReplyError(replies[0].Text)
			}
			return nil, err
		}
		if replies[i], err = resp.Decode(frame); err != nil {
			return nil, err
		}
	}
	return replies, nil
}

// Must is Ask for commands that all have to succeed. An error reply comes back as a ReplyError.
func (c *Conn) Must(commands ...resp.Command) error {
	replies, err := c.Ask(commands...)
	for _, reply := range replies {
		if reply.IsError() {
			return ReplyError(reply.Text)
		}
	}
	return err
}

// Unread returns what arrived after the last reply.
func (c *Conn) Unread() []byte { return c.reader.Buffered() }
