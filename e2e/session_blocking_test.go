package e2e

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"mooring/internal/lab"
)

// blockingScenes has a worker wait in each blocking command, and gives it a job after the failover.
func blockingScenes(server lab.Server) map[string]func(*scene) {
	const push, add = "RPUSH KEY job", "ZADD KEY 1 job"
	scenes := map[string]func(*scene){}
	for _, c := range []struct{ prepare, block, feed, want string }{
		{"", "BLPOP KEY 0", push, "[KEY job]"},
		{"", "BRPOP other KEY 600", push, "[KEY job]"},
		{"", "BLMOVE KEY KEY:taken LEFT RIGHT 600", push, "job"},
		{"", "BRPOPLPUSH KEY KEY:taken 600", push, "job"},
		{"", "BLMPOP 600 1 KEY LEFT", push, "[KEY [job]]"},
		{"", "BZPOPMIN KEY 0", add, "[KEY job 1]"},
		{"", "BZPOPMAX KEY 600.5", add, "[KEY job 1]"},
		{"", "BZMPOP 600 1 KEY MIN", add, "[KEY [[job 1]]]"},
		{"", "XREAD BLOCK 600000 STREAMS KEY 0", "XADD KEY 1-1 a job", "[[KEY [[1-1 [a job]]]]]"},
		{"XGROUP CREATE KEY group $ MKSTREAM", "XREADGROUP GROUP group worker BLOCK 0 STREAMS KEY >", "XADD KEY 1-1 a job", "[[KEY [[1-1 [a job]]]]]"},
	} {
		name, _, _ := strings.Cut(c.block, " ")
		if strings.HasSuffix(name, "MPOP") && !server.AtLeast(7, 0) {
			continue
		}
		withKey := strings.NewReplacer("KEY", "queue:"+name).Replace
		scenes[name] = func(s *scene) {
			if c.prepare != "" {
				s.direct(strings.Fields(withKey(c.prepare))...)
			}
			worker := s.block(0, strings.Fields(withKey(c.block))...)
			s.failOver()
			s.client().Must(strings.Fields(withKey(c.feed))...)
			worker.Expect(withKey(c.want))
			worker.Expect("PONG", "PING")
		}
	}
	return scenes
}

// block returns a client that the master has blocked. The database and the command tell it from the others.
func (s *scene) block(database int, command ...string) *lab.Client {
	s.Helper()
	c := s.client()
	c.Expect("OK", "SELECT", strconv.Itoa(database))
	c.Send(command...)
	s.waitBlocked(database, command[0])
	return c
}

func (s *scene) waitBlocked(database int, command string) {
	s.Helper()
	blocked := regexp.MustCompile(fmt.Sprintf(`flags=b .*\bdb=%d .* cmd=%s `, database, strings.ToLower(command)))
	s.Wait("a client blocked in "+command, func() bool { return blocked.MatchString(s.direct("CLIENT", "LIST").Text) })
}

// timeLeftScene reads the timeout that the new master was given from its slow log, which records every command.
func timeLeftScene(s *scene) {
	const database, timeout = 1, 600
	started := time.Now()
	worker := s.block(database, "BLPOP", "time-left", strconv.Itoa(timeout))
	s.failOver()
	s.waitBlocked(database, "BLPOP")
	feeder := s.client()
	feeder.Must("SELECT", strconv.Itoa(database))
	feeder.Must("RPUSH", "time-left", "job")
	worker.Expect("[time-left job]")

	sent := regexp.MustCompile(`(?i)\[BLPOP time-left ([\d.]+)\]`).FindStringSubmatch(s.direct("SLOWLOG", "GET", "-1").String())
	if sent == nil {
		s.Fatalf("the new master has no record of the BLPOP")
	}
	if left, _ := strconv.ParseFloat(sent[1], 64); left >= timeout || left < timeout-time.Since(started).Seconds() {
		s.Errorf("%v after a BLPOP for %d s, the new master had been given %s s", time.Since(started), timeout, sent[1])
	}
}

func timeoutScene(s *scene) {
	const timeout = 4 * time.Second
	started := time.Now()
	worker := s.client()
	worker.Send("BLPOP", "never-fed", fmt.Sprint(timeout.Seconds()))
	s.failOver()
	worker.Expect("nil")
	if waited := time.Since(started); waited < timeout-10*time.Millisecond {
		s.Errorf("BLPOP for %v gave up after %v", timeout, waited)
	}
}

// streamTailScene adds an entry the moment that a replica takes writes, which is before the reader has been moved there.
func streamTailScene(s *scene) {
	const database = 2
	writer := s.client()
	writer.Must("SELECT", strconv.Itoa(database))
	writer.Must("XADD", "tail", "1-1", "an", "old entry")
	reader := s.block(database, "XREAD", "BLOCK", "0", "STREAMS", "tail", "$")

	done := make(chan struct{})
	var adding sync.WaitGroup
	defer adding.Wait()
	defer close(done)
	for _, node := range s.fleet.Nodes {
		if node != s.master {
			adding.Go(func() { insist(node, done, database, "XADD", "tail", "2-1", "a", "new entry") })
		}
	}
	s.failOver()
	reader.Expect("[[tail [[2-1 [a new entry]]]]]")
}

// insist repeats a write until the node accepts it, or done closes.
func insist(node *lab.Redis, done <-chan struct{}, database int, command ...string) {
	attempt := func() bool {
		conn, err := node.Open()
		if err != nil {
			return false
		}
		defer conn.Close()
		_, _ = conn.Do("SELECT", strconv.Itoa(database))
		reply, err := conn.Do(command...)
		return err == nil && !reply.IsError()
	}
	for !attempt() {
		select {
		case <-done:
			return
		case <-time.After(3 * time.Millisecond):
		}
	}
}
