package proxy

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestCommandsWaitForTheFirstMaster(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{unrouted: true})
	c, gone := r.client(), r.client()
	r.send(c, "RPUSH l a", "SELECT 1", "RPUSH l b", "SELECT 0", "RPUSH l c")
	r.send(gone, "SET ghost 1")
	gone.Close()
	r.waitStats("the hang-up", func(s Stats) bool { return s.Clients == 1 && s.Holding == 1 && s.Held == 6 })
	r.announce()
	r.expect(c, "1", "OK", "1", "OK", "2")
	c.Expect("nil", "GET", "ghost")
}

func TestHoldEndsInMasterDown(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{config: Config{HoldTimeout: 500 * time.Millisecond}})
	c, tx, selecting := r.client(), r.client(), r.client()
	for _, each := range []*lab.Client{c, tx, selecting} {
		each.Must("PING")
	}
	route := r.route()
	route.Hold = "cut off\r\nfrom the majority"
	r.setRoute(route)
	r.send(c, "INCR n", "GET n")
	r.send(tx, "MULTI", "INCR n")
	r.send(selecting, "SELECT 1", "INCR n")
	r.expect(c, "-MASTERDOWN cut off  from the majority", "-MASTERDOWN")
	r.expect(tx, "OK", "-MASTERDOWN")
	r.expect(selecting, "-MASTERDOWN")
	r.expectClosed(selecting)

	r.announce()
	r.send(tx, "INCR n", "EXEC")
	r.expect(tx, "QUEUED", "-EXECABORT")
	c.Expect("1", "INCR", "n")
}

func TestLargeValueInATransactionThatBeganWithNoMasterIsToldSo(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{unrouted: true, config: Config{HoldTimeout: 100 * time.Millisecond}})
	c := r.client()
	c.Expect("OK", "MULTI")
	_, err := io.WriteString(c.Conn, "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$20000\r\n")
	r.Check(err)
	r.expect(c, "-MASTERDOWN")
	r.expectClosed(c)
}

func TestFrozenMasterThatIsNeverReplaced(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, config: Config{HoldTimeout: time.Second}})
	reader, writer := r.writer(), r.writer()
	r.master.Freeze()
	r.send(reader, "GET n")
	r.send(writer, "INCR n")
	r.announceDown()
	r.expect(reader, "-MASTERDOWN the master is down")
	r.expect(writer, "-UNCERTAIN")
}

func TestFrozenMasterThatComesBackAnswers(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	c := r.writer()
	r.master.Freeze()
	r.send(c, "INCR n")
	r.announceDown()
	r.send(c, "INCR n")
	r.master.Thaw()
	r.expect(c, "1")
	r.expectValue(r.master, "n", "1")
	r.announce()
	r.expect(c, "2")
}

func TestRestartedMasterGetsNoCommandUntilItIsNamed(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	c := r.writer()
	r.master.RestartEmpty()
	r.waitStats("the links to end", func(s Stats) bool { return s.SharedLinks == 0 })
	r.master.Must("CONFIG", "RESETSTAT")
	r.send(c, "INCR n")
	r.Wait("several attempts to identify it", func() bool {
		stats := r.master.Info("commandstats") // Redis 6.2 counts no subcommands.
		return !strings.HasPrefix(stats["cmdstat_client|id"]+stats["cmdstat_client"]+"calls=1,", "calls=1,")
	})
	r.expectValue(r.master, "n", "nil")
	r.runIDs[r.master] = r.master.RunID()
	r.announce()
	r.expect(c, "1")
}

func TestHeldClientIsPushedBack(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{unrouted: true})
	conn, err := net.Dial("tcp", r.addr)
	r.Check(err)
	defer conn.Close()
	const count = 30_000
	input := bytes.Repeat(lab.Encode("APPEND", strings.Repeat("k", 1000), "x"), count)
	r.Check(conn.SetWriteDeadline(time.Now().Add(time.Second)))
	sent, err := conn.Write(input)
	if buffered := r.proxy.Stats().BufferedBytes; !errors.Is(err, os.ErrDeadlineExceeded) || buffered > 4<<20 {
		t.Fatalf("wrote %d bytes (%v), and %d are buffered", sent, err, buffered)
	}
	r.announce()
	r.Check(conn.SetDeadline(time.Now().Add(lab.Patience)))
	_, err = conn.Write(append(input[sent:], "QUIT\r\n"...))
	r.Check(err)
	if output, _ := io.ReadAll(conn); !bytes.HasSuffix(output, []byte(":29999\r\n:30000\r\n+OK\r\n")) {
		t.Errorf("the replies end in %q", output[max(0, len(output)-50):])
	}
}

func TestClientThatHangsUpAtOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	halfClosed := func(script string) string {
		conn, err := net.Dial("tcp", r.addr)
		r.Check(err)
		defer conn.Close()
		_, err = conn.Write(stream(script))
		r.Check(errors.Join(err, conn.(*net.TCPConn).CloseWrite(), conn.SetDeadline(time.Now().Add(lab.Patience))))
		output, err := io.ReadAll(conn)
		r.Check(err)
		return string(output)
	}
	if got := halfClosed("SELECT 0; INCR n; BLPOP l 0; INCR n"); got != "+OK\r\n:1\r\n" {
		t.Errorf("got %q", got)
	}
	r.waitBlocked(0)
	r.waitStats("the session to end", func(s Stats) bool { return s.Clients == 0 })
	r.expectValue(r.master, "n", "1")
}

func TestHoldTimeoutKeepsSilencedRepliesInStep(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{config: Config{HoldTimeout: 500 * time.Millisecond}})
	c, selecting := r.writer(), r.writer()
	r.send(selecting, "CLIENT REPLY OFF", "INCR n")
	r.waitValue(r.master, "n", "1")
	r.announceDown()

	r.send(c, "CLIENT REPLY SKIP", "INCR n", "CLIENT REPLY OFF", "INCR n", "CLIENT REPLY ON", "GET n")
	r.expect(c, "OK", "-MASTERDOWN")
	// It cannot be told that it is still in the other database.
	r.send(selecting, "SELECT 1")
	r.expectClosed(selecting)

	r.announce()
	c.Expect("2", "INCR", "n")
}

// Giving up on the MULTI closes the link, which ends a session whose tracking is redirected.
func TestSessionThatEndsWhileItIsAnsweredHarmsNobody(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{config: Config{HoldTimeout: 2 * time.Second}})
	target, c, other := r.client(), r.client(), r.writer()
	c.Must("CLIENT", "TRACKING", "ON", "REDIRECT", target.Must("CLIENT", "ID").Text)
	r.master.Freeze()
	r.announceDown()
	r.send(c, "MULTI")
	if _, err := io.Copy(io.Discard, c.Conn); err != nil {
		t.Errorf("the client was not disconnected: %v", err)
	}
	r.master.Thaw()
	r.announce()
	other.Expect("1", "INCR", "n")
}

func TestDisconnectTakesThePlaceOfTheProxysErrors(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, wired: true, config: Config{DisconnectOnFailure: true, HoldTimeout: 2 * time.Second}})
	uncertain, held, spared, subscriber := r.writer(), r.writer(), r.writer(), r.client()
	subscriber.Must("SUBSCRIBE", "news")
	r.send(spared, "EVAL return({err='MASTERDOWN'..string.char(32)..'own'}) 0")
	r.expect(spared, "-MASTERDOWN own")
	r.loseReply(uncertain, "INCR n")
	faults["kill"](r)
	r.expectClosed(uncertain)
	r.expectClosed(subscriber)
	spared.Expect("2", "INCR", "n")

	r.announceDown()
	r.send(held, "INCR n")
	r.expectClosed(held)
	r.expectLog("in place of the error MASTERDOWN")
}

func TestSilentMasterThatOthersReplaceIsNotListenedTo(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, wired: true})
	c, w := r.writer(), r.wires[r.master]
	c.Must("SET", "n", "stale")
	w.stick(fromServer, "stale")
	r.send(c, "GET n")
	r.Wait("the reply to be on its way", func() bool { return w.holds("stale") })
	r.waitStalled()
	route := r.route()
	route.Unsteady = true
	r.setRoute(route)
	r.promote(r.replicas[0])
	r.master.Must("SET", "n", "fresh")
	r.announce()
	w.release()
	r.expect(c, "fresh")
}
