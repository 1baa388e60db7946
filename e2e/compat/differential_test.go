//go:build slow

package compat_test

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"mooring/internal/lab"
)

// side is one program in a world of its own: two of it watch a master with two
// replicas, and only the first can lead. The two sides differ only in ports and IDs.
type side struct {
	leader, observer *watcher
	master           *lab.Redis
	replicas         []*lab.Redis
	// labels maps names such as MASTER-PORT to this side's values.
	labels            map[string]string
	notified, reconfs func() string
}

func newSide(l *lab.Lab, p program) *side {
	s := &side{}
	s.master, s.replicas = nodes(l, 2, lab.RedisOptions{})
	var notify, reconf string
	notify, s.notified = script(l, "notify-"+string(p))
	reconf, s.reconfs = script(l, "reconf-"+string(p))
	reconfLine := "sentinel client-reconfig-script mymaster " + reconf
	s.leader = prepare(l, monitor(name, s.master, 2), reconfLine, "sentinel notification-script mymaster "+notify).start(p)
	s.observer = prepare(l, monitor(name, s.master, neverLeads), reconfLine).start(p)
	for _, w := range []*watcher{s.leader, s.observer} {
		// Redis Sentinel calls a dead master down, up and down again when it pings only once in a down-after.
		// But it promotes no replica whose INFO, read once a second by then, is older than five ping periods.
		w.must("SENTINEL", "DEBUG", "info-period", "500", "ping-period", "400")
	}
	s.labels = map[string]string{
		"MASTER-PORT": strconv.Itoa(s.master.Port), "REPLICA-PORT": strconv.Itoa(s.replicas[0].Port),
		"SECOND-PORT": strconv.Itoa(s.replicas[1].Port), "LONE-PORT": strconv.Itoa(l.Port()),
		"OWN-PORT": strconv.Itoa(s.leader.port), "PEER-PORT": strconv.Itoa(s.observer.port),
		"OWN-ID": s.leader.id(), "PEER-ID": s.observer.id(), "NOTIFY": notify, "RECONF": reconf,
	}
	return s
}

func newSides(l *lab.Lab) (judge, subject *side) {
	judge, subject = newSide(l, modelSentinel), newSide(l, mooring)
	for _, s := range []*side{judge, subject} {
		waitReady(name, 2, s.leader, s.observer)
	}
	return judge, subject
}

var runID = regexp.MustCompile(`\b[0-9a-f]{40}\b`)

// labelled puts labels in the place of this side's ports and IDs.
func (s *side) labelled(text string) string {
	for label, value := range s.labels {
		text = regexp.MustCompile(`(^|\W)`+regexp.QuoteMeta(value)+`\b`).ReplaceAllString(text, "${1}"+label)
	}
	return runID.ReplaceAllString(text, "SOME-ID")
}

// measured are the fields whose values differ from one moment to the next.
var measured = strings.Fields(`link-pending-commands last-ping-sent last-ok-ping-reply last-ping-reply info-refresh
	role-reported-time slave-repl-offset last-hello-message s-down-time o-down-time id age-seconds`)

// render shows a reply with its RESP types. Of a measured value it shows only that it is a number.
func (s *side) render(reply lab.Reply, anyOrder bool) string {
	switch {
	case reply.Null:
		return string(reply.Kind) + "nil"
	case strings.HasPrefix(reply.Text, "# Server"):
		return "INFO-TEXT"
	case !strings.ContainsRune("*%~>", rune(reply.Kind)):
		return string(reply.Kind) + s.labelled(reply.Text)
	}
	items := make([]string, len(reply.Items))
	for i, item := range reply.Items {
		_, notNumber := strconv.ParseFloat(item.Text, 64)
		isAge := i == 0 && len(items) == 2 && strings.HasPrefix(reply.Items[1].Text, "# Server")
		if notNumber == nil && (isAge || i > 0 && slices.Contains(measured, reply.Items[i-1].Text)) {
			item.Text = "NUMBER"
		} else if i > 0 && reply.Items[i-1].Text == "client-info" {
			item.Text = "CLIENT"
		}
		items[i] = s.render(item, anyOrder && len(item.Items) < 10)
	}
	if anyOrder {
		slices.Sort(items)
	}
	return string(reply.Kind) + "[" + strings.Join(items, " ") + "]"
}

// play runs a script of commands, and returns each with its replies.
func (s *side) play(l *lab.Lab, protocol, commands string) (transcript []string) {
	connect := func() *lab.Client {
		c := l.Connect(s.leader.Endpoint)
		c.Must("HELLO", protocol)
		return c
	}
	c := connect()
	for line := range strings.Lines(commands) {
		words, replies := strings.Fields(line), 1
		switch {
		case len(words) == 0 || words[0] == "#":
			continue
		case words[0] == "reconnect":
			c = connect()
			continue
		case words[0] == "replies":
			replies, _ = strconv.Atoi(words[1])
			words = words[2:]
		}
		anyOrder := words[0] == "any-order"
		if anyOrder {
			words = words[1:]
		}
		c.Send(s.arguments(words)...)
		for range replies {
			reply := c.Receive()
			if line == "client id\n" {
				reply.Text = "NUMBER"
			}
			transcript = append(transcript, fmt.Sprintf("RESP%s %s => %s", protocol, words, s.render(reply, anyOrder)))
		}
	}
	return transcript
}

func (s *side) arguments(words []string) []string {
	args := make([]string, len(words))
	for i, word := range words {
		if value, isLabel := s.labels[word]; isLabel {
			args[i] = value
		} else if word != `""` {
			args[i] = strings.Replace(word, "a_b", "a b", 1)
		}
	}
	return args
}

func compare(t *testing.T, what string, judge, subject []string) {
	t.Helper()
	if len(judge) == 0 || len(judge) != len(subject) {
		t.Errorf("%s:\nredis-sentinel:\n  %s\nmooring:\n  %s", what, strings.Join(judge, "\n  "), strings.Join(subject, "\n  "))
		return
	}
	for i := range judge {
		if judge[i] != subject[i] {
			t.Errorf("%s:\nredis-sentinel: %q\nmooring:        %q", what, judge[i], subject[i])
		}
	}
}

func TestRepliesAreRedisSentinels(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	commands, err := os.ReadFile("testdata/commands.txt")
	l.Check(err)
	judge, subject := newSides(l)
	both := func(protocol, commands string) {
		t.Helper()
		compare(t, "replies", judge.play(l, protocol, commands), subject.play(l, protocol, commands))
	}
	judgeEvents, subjectEvents := judge.leader.listen(), subject.leader.listen()
	both("2", string(commands))
	both("3", string(commands))

	// A vote is given once in each epoch, and remembered. With its peer awake,
	// Mooring would go on to settle the election that this leaves open.
	subject.observer.Freeze()
	defer subject.observer.Thaw()
	both("2", `sentinel is-master-down-by-addr 127.0.0.1 MASTER-PORT 5 PEER-ID
		sentinel is-master-down-by-addr 127.0.0.1 MASTER-PORT 5 OWN-ID
		sentinel is-master-down-by-addr 127.0.0.1 MASTER-PORT 4 PEER-ID
		sentinel is-master-down-by-addr 127.0.0.1 MASTER-PORT 6 *
		sentinel set mymaster auth-user someone auth-pass hunter2 rename-command config hidden`)
	const last = "+set master mymaster"
	for _, s := range []*side{judge, subject} {
		s.leader.must("SENTINEL", "SET", name, "parallel-syncs", "77")
	}
	steered := []string{"+monitor", "-monitor", "+reset-master", "+new-epoch", "+vote-for-leader", "+set"}
	judgeEvents.wait(fmt.Sprint(last, " 127.0.0.1 ", judge.master.Port, " parallel-syncs 77"))
	subjectEvents.wait(fmt.Sprint(last, " 127.0.0.1 ", subject.master.Port, " parallel-syncs 77"))
	compare(t, "events", judge.only(steered, judgeEvents.all()), subject.only(steered, subjectEvents.all()))
}

// only returns the lines that start with one of the names, labelled.
func (s *side) only(names, lines []string) (kept []string) {
	for _, line := range lines {
		if first := strings.FieldsFunc(line, func(r rune) bool { return r == ' ' || r == '|' }); len(first) > 0 && slices.Contains(names, first[0]) {
			kept = append(kept, s.labelled(line))
		}
	}
	return kept
}

// A failover's events, less those whose presence or place depends on timing in Redis Sentinel too.
var failoverEvents = strings.Fields(`+sdown +odown +new-epoch +try-failover +vote-for-leader +elected-leader
	+failover-state-select-slave +selected-slave +failover-state-send-slaveof-noone +failover-state-wait-promotion
	+promoted-slave +failover-state-reconf-slaves +slave-reconf-sent +slave-reconf-inprog +slave-reconf-done
	+failover-end +config-update-from +switch-master`)

// failOver kills the master and brings it back. It returns what could be seen, by subject.
func (s *side) failOver(l *lab.Lab) map[string][]string {
	seen := map[string][]string{}
	leader, observer := s.leader.listen(), s.observer.listen()
	s.master.Kill()
	for role, j := range map[string]*journal{"leader": leader, "observer": observer} {
		j.wait(fmt.Sprint("+sdown slave ", s.master.Addr))
		events := j.all()
		switched := slices.IndexFunc(events, func(event string) bool { return strings.HasPrefix(event, "+switch-master") })
		seen["the "+role+"'s events"] = s.only(failoverEvents, events[:switched+1])
		seen["the "+role+"'s events after the switch"] = slices.Sorted(slices.Values(s.only([]string{"+slave", "+sdown"}, events[switched+1:])))
	}

	// Scripts run side by side, so they may finish in any order.
	l.Wait("the scripts to have run", func() bool {
		return len(s.leader.must("SENTINEL", "PENDING-SCRIPTS").Items)+len(s.observer.must("SENTINEL", "PENDING-SCRIPTS").Items) == 0
	})
	seen["notifications"] = slices.Sorted(slices.Values(s.only(append(failoverEvents, "+monitor", "+slave", "+sentinel"), strings.Split(s.notified(), "\n"))))
	seen["reconfigurations"] = slices.Sorted(slices.Values(s.only([]string{name}, strings.Split(s.reconfs(), "\n"))))
	seen["replies"] = s.play(l, "3", "sentinel get-master-addr-by-name mymaster\ninfo sentinel")

	s.observer.Kill()
	s.master.RestartEmpty()
	leader.wait("+convert-to-slave")
	leader.wait("+sdown sentinel")
	seen["the old master's return"] = s.only([]string{"-sdown", "+convert-to-slave"}, leader.all())
	seen["replies with a dead peer"] = s.play(l, "2", "sentinel ckquorum mymaster")
	return seen
}

func TestAFailoverLooksLikeRedisSentinels(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	judge, subject := newSides(l)
	judge.leader.must("SENTINEL", "DEBUG", "publish-period", "500")
	want, got := judge.failOver(l), subject.failOver(l)
	for what := range want {
		compare(t, what, want[what], got[what])
	}
}
