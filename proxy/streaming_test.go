package proxy

import (
	"io"
	"strconv"
	"strings"
	"testing"

	"mooring/internal/lab"
)

const tightBudgetForTests = 8 << 20

// large is several times that budget, and no two of its pieces are alike.
var large = func() string {
	var text strings.Builder
	for n := 0; text.Len() < 3*tightBudgetForTests; n++ {
		text.WriteString(strconv.Itoa(n))
		text.WriteString(strings.Repeat(".", 1000))
	}
	return text.String()
}()

func newTightRig(t *testing.T, options rigOptions) *rig {
	t.Helper()
	options.config.MaxBufferedBytes = tightBudgetForTests
	return newRig(t, options)
}

func (r *rig) expectLarge(c *lab.Client) {
	r.Helper()
	if reply := c.Receive(); reply.Text != large && (len(reply.Items) != 1 || reply.Items[0].Text != large) {
		r.Fatalf("got %d bytes that start with %.60q", len(reply.Text), reply)
	}
}

func TestValuesLargerThanTheBudgetGoBothWays(t *testing.T) {
	t.Parallel()
	for name, durable := range map[string]bool{"default": false, "durable": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newTightRig(t, rigOptions{replicas: 1, config: Config{Durable: durable}})
			c, subscriber := r.writer(), r.client()
			c.Expect("OK", "SET", "big", large)
			r.send(c, "INCR n", "GET big", "GET n")
			r.expect(c, "1")
			r.expectLarge(c)
			r.expect(c, "1")

			c.Expect(strconv.Itoa(len(large)), "EVAL", "return #ARGV[1]", "0", large)
			c.Must("MULTI")
			c.Expect("QUEUED", "RPUSH", "list", large)
			c.Expect("[1]", "EXEC")
			r.send(c, "MULTI", "LINDEX list 0", "EXEC")
			r.expect(c, "OK", "QUEUED")
			r.expectLarge(c)

			subscriber.Must("SUBSCRIBE", "news")
			c.Expect("1", "PUBLISH", "news", large)
			if message := subscriber.Receive(); message.Items[2].Text != large {
				t.Error("the message came back changed")
			}
			subscriber.Expect("[pong ]", "PING")
		})
	}
}

func TestLargeReplyOnASharedLinkAffectsOnlyItsAsker(t *testing.T) {
	t.Parallel()
	for _, command := range []string{"LRANGE list 0 -1", "RPOP list"} {
		t.Run(command, func(t *testing.T) {
			t.Parallel()
			r := newTightRig(t, rigOptions{wired: true})
			r.master.Must("RPUSH", "list", large)
			asker, others := r.writer(), []*lab.Client{r.writer(), r.writer(), r.writer(), r.writer(), r.writer()}
			r.wires[r.master].stick(toServer, "")
			r.send(asker, command)
			for i, c := range others {
				r.send(c, "INCR n"+strconv.Itoa(i))
			}
			r.wires[r.master].release()
			for _, c := range others {
				r.expect(c, "1") // although the asker has read nothing
			}
			// The pop cannot be asked for again, so its asker may have been disconnected.
			if strings.HasPrefix(command, "LRANGE") {
				r.expectLarge(asker)
			}
		})
	}
}

func TestClientsThatReadNothingCostNobodyAConnection(t *testing.T) {
	t.Parallel()
	r := newTightRig(t, rigOptions{})
	r.master.Must("SET", "big", large)
	other := r.writer()
	var askers []*lab.Client
	for range 6 {
		askers = append(askers, r.writer())
	}
	for n, c := range askers {
		r.send(c, "GET big")
		other.Expect(strconv.Itoa(n+1), "INCR", "n")
	}
	for _, c := range askers {
		r.expectLarge(c)
	}
}

func TestFailoverCutsWhatCannotBeRepeated(t *testing.T) {
	t.Parallel()
	r := newTightRig(t, rigOptions{replicas: 1})
	r.master.Must("SET", "big", large)
	reader, halfSent, inTransaction, other := r.writer(), r.writer(), r.writer(), r.writer()
	r.send(reader, "GET big")
	_, err := io.ReadFull(reader.Conn, make([]byte, 1000))
	r.Check(err)
	request := lab.Encode("SET", "half", large)
	_, err = halfSent.Conn.Write(request[:len(request)/2])
	r.Check(err)
	inTransaction.Must("MULTI")
	inTransaction.Must("SET", "queued", large)

	faults["kill"](r)
	if n, err := io.Copy(io.Discard, reader.Conn); err != nil || n >= int64(len(large))-1000 {
		t.Errorf("the reader got %d more bytes and %v, want a part and a disconnect", n, err)
	}
	_, err = halfSent.Conn.Write(request[len(request)/2:])
	r.Check(err)
	r.expect(halfSent, "-MASTERDOWN the command did not run")
	r.send(inTransaction, "EXEC")
	r.expect(inTransaction, "-EXECABORT")
	halfSent.Expect("[nil nil]", "MGET", "half", "queued")
	other.Expect("1", "INCR", "n")
}

func TestBrokenOffUploadDoesNotRun(t *testing.T) {
	t.Parallel()
	r := newTightRig(t, rigOptions{})
	request := lab.Encode("MSET", "a", large, "b", "1")
	start := request[:len(request)-len("$1\r\n1\r\n")]
	departed, garbled := r.writer(), r.writer()
	_, err := departed.Conn.Write(start)
	r.Check(err)
	departed.Close()
	_, err = garbled.Conn.Write(append(start, ":1\r\n"...))
	r.Check(err)
	r.expect(garbled, "-ERR Protocol error: expected '$'")
	r.expectClosed(garbled)
	r.waitStats("both to go", func(s Stats) bool { return s.Clients == 0 })
	r.client().Expect("0", "EXISTS", "a", "b")
}
