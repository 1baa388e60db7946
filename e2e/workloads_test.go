package e2e

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"mooring/internal/lab"
)

// muteUser may run anything, but has no channel, and so no markers.
const muteUser = "user mute on >pw ~* resetchannels +@all"

// A crowd is every kind of client at once, on every sidecar. None retries, and each knows what its next reply must be.
type crowd struct {
	*lab.Lab
	pause    time.Duration
	stopping chan struct{}
	running  sync.WaitGroup
	members  []*member
	audits   []func()
}

type member struct {
	name  string
	steps atomic.Int64
}

// A step does the nth piece of a member's work, from 1 on.
type step func(conn *lab.Conn, n int) error

func newCrowd(l *lab.Lab, proxies []lab.Endpoint, pause time.Duration) *crowd {
	c := &crowd{Lab: l, pause: pause, stopping: make(chan struct{})}
	l.Cleanup(c.stop)
	for i, proxy := range proxies {
		id := strconv.Itoa(i)
		c.addWriters(proxy, id)
		c.addScanner(proxy, id)
		c.addQueue(proxy, proxies[(i+1)%len(proxies)], id)
		c.addChannel(proxy, proxies, id)
	}
	return c
}

func (c *crowd) add(name string, through lab.Endpoint, do step) *member {
	m, conn := &member{name: name}, c.Connect(through).Conn
	c.members = append(c.members, m)
	c.running.Go(func() {
		for n := 1; ; n++ {
			select {
			case <-c.stopping:
				return
			case <-time.After(c.pause):
			}
			if err := do(conn, n); err != nil {
				c.Errorf("%s, step %d: %v", name, n, err)
				return
			}
			m.steps.Add(1)
		}
	})
	return m
}

// waitProgress returns once every member has done more.
func (c *crowd) waitProgress() {
	before := make([]int64, len(c.members))
	for i, m := range c.members {
		before[i] = m.steps.Load()
	}
	for i, m := range c.members {
		c.Wait(m.name+" to make progress", func() bool { return c.Failed() || m.steps.Load() > before[i] })
	}
	if c.Failed() {
		c.Fatalf("a client noticed")
	}
}

func (c *crowd) stop() {
	select {
	case <-c.stopping:
	default:
		close(c.stopping)
	}
	c.running.Wait()
}

// audit stops the crowd, checks that all it sent has arrived, and returns the number of its steps.
func (c *crowd) audit() (steps int64) {
	c.stop()
	for _, audit := range c.audits {
		audit()
	}
	for _, m := range c.members {
		steps += m.steps.Load()
	}
	return steps
}

// exchange pipelines commands, and requires their replies, joined by spaces, to read as want.
func exchange(conn *lab.Conn, want string, commands ...[]string) error {
	var batch []byte
	for _, command := range commands {
		batch = append(batch, lab.Encode(command...)...)
	}
	if err := conn.SetDeadline(time.Now().Add(lab.Patience)); err != nil {
		return err
	}
	if _, err := conn.Write(batch); err != nil {
		return err
	}
	var got []string
	for range commands {
		reply, err := conn.Receive()
		if err != nil {
			return err
		}
		got = append(got, reply.String())
	}
	if strings.Join(got, " ") != want {
		return fmt.Errorf("got %q, want %q", got, want)
	}
	return nil
}

func (c *crowd) addWriters(through lab.Endpoint, id string) {
	const readScript = "return redis.call('GET', KEYS[1])"
	argument, mute := strings.Repeat("x", 20_000), through
	mute.User, mute.Password = "mute", "pw"
	c.add("a script with no markers "+id, mute, func(conn *lab.Conn, n int) error {
		return exchange(conn, strconv.Itoa(n), []string{"EVAL", incrementScript, "1", "script" + id, argument})
	})
	c.add("a mixed pipeline "+id, through, func(conn *lab.Conn, n int) error {
		key := "mixed" + id
		return exchange(conn, fmt.Sprint(2*n-1, 2*n, 2*n),
			[]string{"INCR", key}, []string{"EVAL", incrementScript, "1", key}, []string{"EVAL", readScript, "1", key})
	})
	c.add("a transaction "+id, through, func(conn *lab.Conn, n int) error {
		key := "transaction" + id
		return exchange(conn, fmt.Sprintf("OK QUEUED QUEUED [%d %d]", 2*n-1, 2*n),
			[]string{"MULTI"}, []string{"INCR", key}, []string{"EVAL", incrementScript, "1", key}, []string{"EXEC"})
	})
	if c.Server().AtLeast(7, 0) {
		const library = "#!lua name=crowd\nredis.register_function('bump', function(keys) return redis.call('INCR', keys[1]) end)"
		c.Connect(through).Must("FUNCTION", "LOAD", "REPLACE", library)
		c.add("a function "+id, through, func(conn *lab.Conn, n int) error {
			return exchange(conn, strconv.Itoa(n), []string{"FCALL", "bump", "1", "function" + id})
		})
	}
}

func (c *crowd) addScanner(through lab.Endpoint, id string) {
	const size = 600 // too many for the compact encoding, whose scan takes one step
	key, fill := "set"+id, []string{"SADD", "set" + id}
	for i := range size {
		fill = append(fill, "member"+strconv.Itoa(i))
	}
	c.Connect(through).Must(fill...)
	cursor, seen := "0", map[string]bool{}
	c.add("a scan "+id, through, func(conn *lab.Conn, _ int) error {
		reply, err := conn.Do("SSCAN", key, cursor, "COUNT", "150")
		if err != nil || len(reply.Items) != 2 {
			return errors.Join(err, errors.New(reply.String()))
		}
		for _, element := range reply.Items[1].Items {
			seen[element.Text] = true
		}
		if cursor = reply.Items[0].Text; cursor == "0" {
			if len(seen) != size {
				return fmt.Errorf("it saw %d of %d elements", len(seen), size)
			}
			clear(seen)
		}
		return nil
	})
}

func (c *crowd) addQueue(producer, worker lab.Endpoint, id string) {
	queue, done, taken := "queue"+id, "done"+id, 0
	pushes := c.add("a producer "+id, producer, func(conn *lab.Conn, n int) error {
		reply, err := conn.Do("LPUSH", queue, strconv.Itoa(n))
		if err == nil && reply.IsError() {
			return errors.New(reply.String())
		}
		return err
	})
	c.add("a worker "+id, worker, func(conn *lab.Conn, _ int) error {
		// It empties the queue, so that a switchover mostly finds it blocked.
		for range 50 {
			reply, err := conn.Do("BLMOVE", queue, done, "RIGHT", "LEFT", "0.2")
			if err != nil || reply.String() == "nil" {
				return err
			}
			if taken++; reply.String() != strconv.Itoa(taken) {
				return fmt.Errorf("got %s, want job %d", reply, taken)
			}
			if int64(taken) >= pushes.steps.Load() && taken%5 == 0 {
				break
			}
		}
		return nil
	})
	c.audits = append(c.audits, func() {
		lists := c.Connect(worker)
		lists.Expect(strconv.Itoa(taken), "LLEN", done)
		lists.Expect(fmt.Sprint(pushes.steps.Load()-int64(taken)), "LLEN", queue)
	})
}

// addChannel publishes through one sidecar, and subscribes through each in another way.
func (c *crowd) addChannel(publisher lab.Endpoint, proxies []lab.Endpoint, id string) {
	channel, shards := "news"+id, c.Server().AtLeast(7, 0)
	subscriptions := [][]string{{"SUBSCRIBE", channel}, {"PSUBSCRIBE", channel + "*"}}
	if shards {
		subscriptions = append(subscriptions, []string{"SSUBSCRIBE", channel})
	}
	var subscribers []*lab.Client
	for i, through := range proxies {
		subscribers = append(subscribers, c.Connect(through))
		subscribers[i].Must(subscriptions[i%len(subscriptions)]...)
	}
	c.add("the channel "+channel, publisher, func(conn *lab.Conn, n int) error {
		// Several are on their way at once.
		first := n * 3
		for i := range 3 {
			for _, command := range []string{"PUBLISH", "SPUBLISH"}[:len(subscriptions)-1] {
				if reply, err := conn.Do(command, channel, strconv.Itoa(first+i)); err != nil || reply.IsError() {
					return errors.Join(err, errors.New(reply.String()))
				}
			}
		}
		for i := range 3 * len(subscribers) {
			message, err := subscribers[i/3].Conn.Receive()
			if want := " " + strconv.Itoa(first+i%3) + "]"; err != nil || !strings.HasSuffix(message.String(), want) {
				return errors.Join(err, fmt.Errorf("subscriber %d got %s, want the message%s", i/3, message, want))
			}
		}
		return nil
	})
	c.audits = append(c.audits, func() {
		for _, subscriber := range subscribers {
			subscriber.Expect("[pong ]", "PING") // Nothing came twice.
		}
	})
}
