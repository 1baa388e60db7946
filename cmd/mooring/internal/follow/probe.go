package follow

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"mooring/cmd/mooring/internal/remote"
	"mooring/sentinel"
)

// pollNode reads one node's INFO, again and again.
func (w *watch) pollNode(p *poll, n *node) {
	probe := &line{login: w.ToRedis, name: n.addr.Host}
	probe.login.EvenUnready = true
	defer probe.close()
	var resolveAt time.Time
	for again := true; again; again = w.pause(p) {
		var seen info
		var err error
		// A process that is trusted and answers is the node, whatever DNS says or how slowly.
		if probe.addr.IsZero() || !resolveAt.IsZero() && time.Now().After(resolveAt) {
			err, resolveAt = probe.aim(p, n.addr), time.Time{}
		}
		if !probe.addr.IsZero() {
			err = probe.use(p.ctx, func(client *redis.Client) error {
				text, err := client.Info(p.ctx).Result()
				seen = parseInfo(text)
				return err
			})
		}
		w.step(p.ctx, func(now time.Time) {
			switch seen.ip = probe.addr; {
			case err == nil:
				w.set.see(n, seen, now)
			// It is alive, and its clients are to get the same answer as they would directly.
			case n.answers && (redis.HasErrorPrefix(err, "BUSY") || errors.Is(err, remote.ErrMaxClients)):
			default:
				w.set.miss(n, explain(err, "MOORING_REDIS_PASSWORD and MOORING_REDIS_USER"))
			}
			if doubtful := !n.usable() || n == w.set.master() && !n.info.master; doubtful && resolveAt.IsZero() {
				resolveAt = now.Add(heldPeriod)
			}
		})
	}
}

// aim points the line at where a name leads now. If that is unknown, it stays as it is.
func (l *line) aim(p *poll, name sentinel.Addr) error {
	found, err := resolve(p.ctx, name)
	if len(found) > 0 && !slices.Contains(found, l.addr) {
		l.close()
		l.addr = found[0]
	}
	return err
}

func parseInfo(text string) info {
	fields := map[string]string{}
	for line := range strings.Lines(text) {
		if name, value, found := strings.Cut(strings.TrimSpace(line), ":"); found {
			fields[name] = value
		}
	}
	i := info{
		process: process{runID: fields["run_id"]}, history: fields["master_replid"],
		master: fields["role"] == "master", loading: fields["loading"] == "1",
		linkUp: fields["master_link_status"] == "up", syncing: fields["master_sync_in_progress"] == "1",
		priority: 100,
	}
	i.offset, _ = strconv.ParseInt(fields["master_repl_offset"], 10, 64)
	if follows, valid := parseAddr(fields["master_host"], fields["master_port"]); valid {
		i.follows = follows
	}
	if priority, err := strconv.Atoi(fields["slave_priority"]); err == nil {
		i.priority = priority
	}
	return i
}
