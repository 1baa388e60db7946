package proxy

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"mooring/internal/lab"
)

var appUser = lab.RedisOptions{Config: []string{"user app on >pw0 ~* &* +@all"}}

func (r *rig) loggedIn(password string) *lab.Client {
	c := r.client()
	c.Must("AUTH", "app", password)
	return c
}

// From 7.2 on, Redis does not answer a failed login if the connection has unsent replies.
func TestLoginIsSentWithNothingElseInFlight(t *testing.T) {
	t.Parallel()
	for _, login := range []string{"AUTH app pw0", "HELLO 2 AUTH app pw0"} {
		t.Run(login, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, rigOptions{redis: appUser, wired: true})
			before, after, late := r.loggedIn("pw0"), r.loggedIn("pw0"), r.client()
			before.Must("PING")
			before.Must("PING")
			r.waitStats("the spare link", func(s Stats) bool { return s.SharedLinks >= 2 })
			r.master.Must("ACL", "SETUSER", "app", ">pw1", "<pw0")

			w := r.wires[r.master]
			w.stick(toServer, "")
			r.send(before, "ECHO before")
			r.send(late, login)
			r.send(after, "ECHO after")
			r.Wait("the login to be on its way", func() bool { return w.holds("pw0") })
			w.each(func(f *flow) {
				if bytes.Contains(f.kept, []byte("pw0")) && bytes.Contains(f.kept, []byte("before")) {
					t.Errorf("the login has company: %q", f.kept)
				}
			})
			w.release()
			r.expect(late, "-WRONGPASS")
			r.expect(before, "before")
			r.expect(after, "after")
			late.Expect("default", "ACL", "WHOAMI")
		})
	}
}

// The reply to EXEC would be one element short, and the next frame taken for the login's.
func TestFailedLoginInATransactionLetsNobodyIn(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, redis: appUser})
	r.loggedIn("pw0").Must("PING")
	r.master.Must("ACL", "SETUSER", "app", ">pw1", "<pw0")
	r.compare("a failed login in a transaction", stream("MULTI; INCR n; AUTH app pw0; EXEC; INCR n; ACL WHOAMI"))
}

// A crowd runs clients side by side until it is stopped.
type crowd struct {
	*rig
	stopped atomic.Bool
	running sync.WaitGroup
	rounds  []*atomic.Int64
}

func (c *crowd) repeat(round func(n int) error) {
	count := new(atomic.Int64)
	c.rounds = append(c.rounds, count)
	c.running.Go(func() {
		for !c.stopped.Load() {
			if err := round(int(count.Load())); err != nil {
				c.Errorf("%v", err)
				c.stopped.Store(true)
			}
			count.Add(1)
		}
	})
}

// waitRounds returns when each has done this many more rounds.
func (c *crowd) waitRounds(more int64) {
	for _, count := range c.rounds {
		target := count.Load() + more
		c.Wait("the clients to go on", func() bool { return count.Load() >= target || c.stopped.Load() })
	}
}

func (c *crowd) stop() {
	c.stopped.Store(true)
	c.running.Wait()
}

// expectOn is Expect for a goroutine other than the test's.
func expectOn(conn *lab.Conn, want string, command ...string) error {
	reply, err := conn.Do(command...)
	if got := reply.String(); err != nil || got != want && (want[0] != '-' || !strings.HasPrefix(got, want)) {
		return fmt.Errorf("%q: got %q and %v, want %q", command, got, err, want) //nolint:errorlint // It may be nil.
	}
	return nil
}

// once runs a conversation on a connection of its own.
func (r *rig) once(talk func(*lab.Conn) error) error {
	conn, err := lab.Endpoint{Addr: r.addr}.Open()
	if err != nil {
		return err
	}
	defer conn.Close()
	return talk(conn)
}

func TestReadersAreUntouchedByBadNeighbours(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{redis: appUser})
	c := &crowd{rig: r}
	defer c.stop()
	for i := range 8 {
		key, conn := fmt.Sprint("key", i), r.loggedIn("pw0").Conn
		r.master.Must("SET", key, "value of "+key)
		c.repeat(func(int) error { return expectOn(conn, "value of "+key, "GET", key) })
	}
	scripter := r.loggedIn("pw0").Conn
	c.repeat(func(n int) error {
		text := []string{`a\nb`, `a\r\n+stray`, `a\r\n$99999\r\n`, `a\r\n*3\r\n:1`}[n%4]
		return expectOn(scripter, "-ERR", "EVAL", "error('"+text+"')", "0")
	})
	var current atomic.Int64 // every password below it has been withdrawn
	c.repeat(func(n int) error {
		password := "pw" + strconv.FormatInt(current.Load()-1, 10)
		login := [][]string{{"AUTH", "app", password}, {"HELLO", "2", "AUTH", "app", password}, {"AUTH", "app", "wrong"}}[n%3]
		return r.once(func(conn *lab.Conn) error {
			if err := expectOn(conn, "-WRONGPASS", login...); err != nil {
				return err
			}
			return expectOn(conn, "default", "ACL", "WHOAMI")
		})
	})
	c.repeat(func(n int) error {
		return r.once(func(conn *lab.Conn) error {
			_, _ = conn.Write([]byte([]string{"*1\r\n$-2\r\n", "*x\r\n", "*2\r\n$3\r\nGET\r\n:1\r\n"}[n%3]))
			if reply, err := conn.Receive(); err != nil || !strings.HasPrefix(reply.Text, "ERR Protocol error") {
				return fmt.Errorf("a malformed frame got %v and %v", reply, err) //nolint:errorlint // It may be nil.
			}
			return nil
		})
	})
	for n := range 4 {
		c.waitRounds(12)
		old, next := fmt.Sprint("pw", n), fmt.Sprint("pw", n+1)
		r.master.Must("ACL", "SETUSER", "app", ">"+next, "<"+old)
		current.Add(1)
		r.loggedIn(next).Expect("app", "ACL", "WHOAMI")
	}
	c.waitRounds(12)
}

func TestLoginIsNotVouchedForByAnEarlierCheck(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{redis: appUser, wired: true})
	r.several(2, func() *lab.Client { return r.loggedIn("pw0") })
	r.waitStats("the spare link", func(s Stats) bool { return s.SharedLinks >= 2 })
	w := r.wires[r.master]
	w.stickLater("INFO") // No other link can be had, so the late logins have to wait.
	w.stick(fromServer, "")
	var early []*lab.Client
	for range r.proxy.Stats().SharedLinks - 1 {
		c := r.client()
		r.send(c, "AUTH app pw0")
		early = append(early, c)
	}
	r.Wait("Redis to accept one", func() bool { return w.holds("+OK") })
	r.master.Must("ACL", "SETUSER", "app", ">pw1", "<pw0")
	late := r.client()
	r.send(late, "AUTH app pw0")
	w.release()
	r.expect(late, "-WRONGPASS")
	for _, c := range early {
		c.Receive()
	}
}
