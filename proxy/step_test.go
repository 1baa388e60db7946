package proxy

import (
	"strings"
	"testing"

	"mooring/internal/lab"
)

// Redis quotes parts of a script in an error without blanking line ends, which makes two replies of one.
func TestErrorOfSeveralLinesReachesNobodyElse(t *testing.T) {
	t.Parallel()
	const shebang = "#!lua \"a\\r\\n+stray\"\nreturn 1"
	commands := [][]string{
		{"EVAL", `error('bad job:\n- no id')`, "0"}, {"EVAL", `error('a\r\n+stray')`, "0"}, {"EVAL", `error('a\r\n$999\r\n')`, "0"},
		{"EVAL", `error('a\r\n-NOPERM b\r\n+stray')`, "0"}, {"EVAL", shebang, "0"}, {"SCRIPT", "LOAD", shebang},
		{"FUNCTION", "LOAD", shebang}, {"FUNCTION", "LOAD", "#!lua name=library\nx = 1 [[two\nlines]]"}, {"FUNCTION", "LIST", "a\r\n+stray"},
	}
	for _, rights := range []string{"+@all", "+@all -echo"} {
		t.Run(rights, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, rigOptions{wired: true, redis: lab.RedisOptions{Config: []string{"user app on >pw ~* &* " + rights}}})
			c, other, w := r.loggedIn("pw"), r.loggedIn("pw"), r.wires[r.master]
			c.Expect("1", "EVAL", "return 1", "0")
			c.Expect("1", "EVAL", "return 1", "0")
			for _, command := range commands {
				other.Must("SET", "n", "0")
				w.stick(toServer, "")
				r.sendWords(c, command)
				r.send(other, "INCR n")
				r.Wait("both to be on their way", func() bool { return w.holds("INCR") })
				w.release()
				r.expect(other, "1")
				r.expect(c, "-ERR")
				c.Expect("PONG", "PING")
			}
			if log := r.logs.String(); strings.Contains(log, "do not match") {
				t.Errorf("a link was given up: %s", log)
			}
		})
	}
}

func TestDroppedOrSplitReplyReachesNobodyElse(t *testing.T) {
	t.Parallel()
	const denied = "-WRONGPASS invalid username-password pair or user is disabled.\r\n"
	for name, c := range map[string]struct{ command, from, to, want string }{
		"a failed login dropped": {"AUTH app wrong", denied, "", "-WRONGPASS"},
		"a login dropped":        {"AUTH app pw0", "+OK\r\n$32", "$32", "OK"},
		"a login split":          {"AUTH app pw0", "+OK\r\n$32", "+O\r\n+K\r\n$32", "OK"},
		"a script dropped":       {"EVAL return(4711) 0", ":4711\r\n", "", "-UNCERTAIN"},
		"a script split":         {"EVAL return(4711) 0", ":4711\r\n", ":47\r\n:11\r\n", "-UNCERTAIN"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, rigOptions{wired: true, redis: appUser})
			asker, before, after, w := r.loggedIn("pw0"), r.loggedIn("pw0"), r.loggedIn("pw0"), r.wires[r.master]
			for _, each := range []*lab.Client{asker, before, after, asker} {
				each.Must("PING")
			}
			r.waitStats("the spare link", func(s Stats) bool { return s.SharedLinks >= 2 })
			w.stick(toServer, "")
			w.tamper(c.from, c.to)
			r.send(before, "ECHO before")
			r.send(asker, c.command)
			r.send(after, "ECHO 1", "ECHO 2", "ECHO 3")
			w.release()
			r.expect(before, "before")
			r.expect(asker, c.want)
			r.expect(after, "1", "2", "3")
			for _, each := range []*lab.Client{asker, before, after} {
				each.Expect("again", "ECHO", "again")
			}
			if !w.tampered() {
				t.Error("the relay changed nothing")
			}
			r.expectLog("do not match")
		})
	}
}

func TestLinkWhoseOwnLoginIsSplitIsNotUsed(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{wired: true, redis: appUser})
	r.wires[r.master].tamper("+OK\r\n*14", "+O\r\n+K\r\n*14")
	c := r.loggedIn("pw0")
	c.Must("PING")
	c.Must("PING")
	r.Wait("the link to be refused", func() bool { return strings.Contains(r.logs.String(), "do not match") })
	c.Expect("mine", "ECHO", "mine")
}

// A busy server refuses the fence too, which is no reason to give up a link.
func TestScriptThatABusyServerRefuses(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{redis: lab.RedisOptions{Config: []string{"lua-time-limit 10"}}})
	c, other := r.writer(), r.writer()
	runner := r.master.Client()
	runner.Send("EVAL", "while true do end", "0")
	r.waitBusy()
	r.send(c, "EVAL return(1) 0", "EVAL return(2) 0")
	r.send(other, "INCR n")
	r.expect(c, "-BUSY", "-BUSY")
	r.expect(other, "-BUSY")
	r.master.Must("SCRIPT", "KILL")
	r.expect(runner, "-ERR")
	c.Expect("3", "EVAL", "return 3", "0")
}

func TestPushesBetweenAReplyAndItsFenceArePassedOn(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	c := r.writer()
	c.Must("HELLO", "3")
	c.Must("CLIENT", "TRACKING", "ON")
	c.Expect("0", "GET", "n")
	// Redis sends a client the invalidation for its own write right after the reply.
	r.send(c, "EVAL return(redis.call('incr','n')) 0", "ECHO next")
	r.expect(c, "1", "[invalidate [n]]", "next")
}

// With its fence refused, only a count of the replies shows where a script's ends.
func TestUserWhoLosesTheRightToEchoStaysInStep(t *testing.T) {
	t.Parallel()
	for name, want := range map[string]string{"a whole reply": "4711", "a split reply": "-UNCERTAIN"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, rigOptions{wired: true, redis: appUser})
			c, other, w := r.loggedIn("pw0"), r.loggedIn("pw0"), r.wires[r.master]
			other.Must("SET", "mine", "other's")
			c.Expect("1", "EVAL", "return 1", "0")
			r.waitStats("the spare link", func(s Stats) bool { return s.SharedLinks >= 2 })
			r.master.Must("ACL", "SETUSER", "app", "-echo")
			if w.stick(toServer, "4711"); want != "4711" {
				w.tamper(":4711\r\n", ":47\r\n:11\r\n")
			}
			r.send(c, "EVAL return(4711) 0")
			r.Wait("the script to be on its way", func() bool { return w.holds("4711") })
			r.send(other, "GET mine")
			w.release()
			r.expect(c, want)
			r.expect(other, "other's")
			c.Expect("2", "EVAL", "return 2", "0")
		})
	}
}

// Redis answers before it has read the request, and hangs up.
func TestLimitThatIsLoweredBehindTheProxyEndsOneClient(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{})
	c, other := r.writer(), r.writer()
	r.waitSurvey()
	r.master.Must("CONFIG", "SET", "proto-max-bulk-len", "1mb")
	go func() { _, _ = c.Conn.Write(lab.Encode("SET", "n", strings.Repeat("x", 2<<20))) }()
	r.expect(c, "-ERR Protocol error: invalid bulk length")
	r.expectClosed(c)
	other.Expect("0", "GET", "n")
}
