package follow

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"mooring/sentinel"
)

// muteLimit is the silence after which a subscription has to prove that it is alive.
const muteLimit = 10 * time.Second

// pollSentinel asks one Sentinel for its view, again and again.
func (w *watch) pollSentinel(p *poll, x *witness) {
	questions := &line{login: w.ToSentinels, name: x.name, addr: x.addr}
	defer questions.close()
	events := *questions
	w.workers.Go(func() { w.listen(p.ctx, &events) })
	for again := true; again; again = w.pause(p) {
		var v *view
		err := questions.use(p.ctx, func(client *redis.Client) (err error) {
			v, err = askView(p.ctx, client, w.set.settings.Name)
			return err
		})
		w.step(p.ctx, func(now time.Time) {
			if err != nil {
				w.set.lose(x, explain(err, "MOORING_SENTINEL_PASSWORD"))
			} else {
				w.set.hear(x, v, now)
			}
		})
	}
}

// listen only says when to ask: an event lacks the epoch, and can be missed.
// Where it is denied, the polls alone find a switch.
func (w *watch) listen(ctx context.Context, events *line) {
	defer events.close()
	for ctx.Err() == nil {
		_ = events.use(ctx, func(client *redis.Client) error { // The poll reports what is wrong.
			subscription := client.PSubscribe(ctx, "*")
			defer subscription.Close()
			for pinged := false; ; {
				received, err := subscription.ReceiveTimeout(ctx, muteLimit)
				if isTimeout(err) && !pinged {
					err = subscription.Ping(ctx)
				}
				if pinged = received == nil; err != nil {
					return err
				}
				switch event := received.(type) {
				case *redis.Subscription:
					w.askNow()
				case *redis.Message:
					if slices.Contains(strings.Fields(event.Payload), w.set.settings.Name) {
						w.askNow()
					}
				}
			}
		})
		select {
		case <-time.After(restPeriod):
		case <-ctx.Done():
		}
	}
}

func askView(ctx context.Context, client *redis.Client, name string) (*view, error) {
	// The leader of a failover has the new epoch at once, but gives the new address only
	// by name. So that is what is asked, between two readings of the epoch.
	id := redis.NewStringCmd(ctx, "SENTINEL", "MYID")
	before := redis.NewMapStringStringCmd(ctx, "SENTINEL", "MASTER", name)
	addr := redis.NewStringSliceCmd(ctx, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", name)
	after := redis.NewMapStringStringCmd(ctx, "SENTINEL", "MASTER", name)
	replicas := redis.NewMapStringStringSliceCmd(ctx, "SENTINEL", "REPLICAS", name)
	peers := redis.NewMapStringStringSliceCmd(ctx, "SENTINEL", "SENTINELS", name)
	pipeline := client.Pipeline()
	for _, command := range []redis.Cmder{id, before, addr, after, replicas, peers} {
		_ = pipeline.Process(ctx, command) // This only queues it.
	}
	_, err := pipeline.Exec(ctx)
	switch {
	case redis.HasErrorPrefix(before.Err(), "No such master"), redis.HasErrorPrefix(before.Err(), "No such primary"):
		return nil, unknownMaster(ctx, client, name)
	case redis.HasErrorPrefix(err, "unknown command"):
		return nil, errors.New("it is no Sentinel: MOORING_SENTINELS takes their port, usually 26379")
	case err != nil:
		return nil, err
	case len(addr.Val()) != 2 || before.Val()["config-epoch"] != after.Val()["config-epoch"]:
		return nil, errors.New("its master changed while it answered")
	}
	return parseView(id.Val(), addr.Val(), after.Val(), replicas.Val(), peers.Val())
}

func unknownMaster(ctx context.Context, client *redis.Client, name string) error {
	masters := redis.NewMapStringStringSliceCmd(ctx, "SENTINEL", "MASTERS")
	_ = client.Process(ctx, masters) // Without the list, the rest still helps.
	var names []string
	for _, master := range masters.Val() {
		names = append(names, master["name"])
	}
	slices.Sort(names)
	return fmt.Errorf("it monitors %.40q and not %q; check MOORING_MASTER_NAME", names[:min(len(names), 8)], name)
}

func parseView(id string, addr []string, master map[string]string, replicas, peers []map[string]string) (*view, error) {
	epoch, err := strconv.ParseUint(master["config-epoch"], 10, 64)
	named, valid := parseAddr(addr[0], addr[1])
	if err != nil || !valid {
		return nil, fmt.Errorf("it names no master, but %.80q in epoch %.20q", addr, master["config-epoch"])
	}
	milliseconds, _ := strconv.ParseInt(master["down-after-milliseconds"], 10, 32)
	v := &view{
		id: id, claim: claim{named, epoch}, downAfter: time.Duration(milliseconds) * time.Millisecond,
		nodes: parseListed(append([]map[string]string{master}, replicas...)), peers: parseListed(peers),
	}
	// Until its replicas are repointed, a leader goes on describing the former master.
	if master["ip"] == addr[0] && master["port"] == addr[1] {
		v.seesDown, v.agreedDown = hasFlag(master, "s_down"), hasFlag(master, "o_down")
	}
	v.quorum, _ = strconv.Atoi(master["quorum"])
	switch master["failover-state"] {
	case "wait_start":
		// Unless an operator has asked for it, it has yet to win an election, and may never.
		v.replacing = !v.agreedDown
	case "select_slave", "send_slaveof_noone", "wait_promotion":
		v.replacing = true
	}
	return v, nil
}

func parseListed(entries []map[string]string) []listed {
	var all []listed
	for _, fields := range entries {
		if addr, valid := parseAddr(fields["ip"], fields["port"]); valid {
			all = append(all, listed{addr: addr, id: fields["runid"], away: hasFlag(fields, "s_down") || hasFlag(fields, "disconnected")})
		}
	}
	return all
}

func parseAddr(host, port string) (sentinel.Addr, bool) {
	number, err := strconv.ParseUint(port, 10, 16)
	plain := host != "" && host != "?" && len(host) <= 255 &&
		!strings.ContainsFunc(host, func(r rune) bool { return r <= ' ' || r > '~' || r == '[' || r == ']' })
	return sentinel.Addr{Host: host, Port: int(number)}, err == nil && number > 0 && plain
}

func hasFlag(fields map[string]string, flag string) bool {
	return slices.Contains(strings.Split(fields["flags"], ","), flag)
}
