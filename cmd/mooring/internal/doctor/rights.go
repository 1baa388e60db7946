package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"mooring/sentinel"
)

// A right is something that the sidecar's own Redis user must be allowed.
type right struct {
	// grant is the ACL rule, and probe a command that needs it.
	grant, probe string
	cost         string
	// optional marks a right whose lack takes nothing from a failover.
	optional bool
	// forMarkers marks one that is not needed with markers off.
	forMarkers bool
	// toVote marks one that a follower does not need.
	toVote bool
}

const noMarkers = "every write that a failover leaves unanswered gets -UNCERTAIN, and durable mode confirms nothing"

var (
	rightToMulti = right{grant: "+multi +exec", cost: "no failover: a role is changed in a transaction"}

	rights = []right{
		{grant: "+ping", probe: "PING", cost: "every node looks down"},
		{grant: "+info", probe: "INFO server", cost: "no master is found, and no command is served"},
		{grant: "+reset", probe: "RESET", cost: "the proxy cannot drop the sidecar's login from a link, so no client can log in"},
		{grant: "+subscribe &__sentinel__:hello", probe: "SUBSCRIBE __sentinel__:hello", cost: "no peer is confirmed, so no failover gets its votes", toVote: true},
		{grant: "+publish &__sentinel__:hello", probe: "PUBLISH __sentinel__:hello -", cost: "peers never count this sidecar as a voter", toVote: true},
		{grant: "+slaveof", probe: "SLAVEOF - -", cost: "no failover: no replica can be promoted", toVote: true},
		{grant: "+client|kill", probe: "CLIENT KILL TYPE -", cost: "a node keeps its clients when its role changes, so durable mode cannot shut out a stalled leader", toVote: true},
		{grant: "+config|rewrite", probe: "CONFIG REWRITE", cost: "a node that restarts takes up the role that it had before a failover", toVote: true},
		{grant: "+failover", probe: "FAILOVER -", cost: "a planned switchover becomes a forced one, which can lose the last writes", toVote: true},
		{grant: "+subscribe &__mooring__:*", probe: "SUBSCRIBE __mooring__:probe", cost: noMarkers, forMarkers: true},
		{grant: "+client|tracking", probe: "CLIENT TRACKING -", cost: noMarkers, forMarkers: true},
		{grant: "+publish &__mooring__:*", probe: "PUBLISH __mooring__:probe -", cost: "no unanswered write is proved absent, so each gets -UNCERTAIN", forMarkers: true},
		{grant: "+client|id", probe: "CLIENT ID", cost: "writes on a link that breaks without a failover get -UNCERTAIN", forMarkers: true, optional: true},
		{grant: "+replconf", probe: "REPLCONF -", cost: "a planned switchover pauses writes for up to a second longer", optional: true, toVote: true},
		{grant: "+command", probe: "COMMAND", cost: "commands of modules and of newer Redis versions are unknown to the proxy, and get a link of their own", optional: true},
		{grant: "+config|get", probe: "CONFIG GET -", cost: "proto-max-bulk-len is taken to be 512 MB, and the doctor cannot check masterauth or persistence", optional: true},
		{grant: "+script|kill", probe: "SCRIPT KILL", cost: "a script that never ends causes a failover instead of being stopped", optional: true, toVote: true},
		{grant: "+client|setname", probe: "CLIENT SETNAME -", cost: "the sidecar's connections have no name in CLIENT LIST", optional: true, toVote: true},
	}
)

// missingRights finds out what the user may not do, without doing any of it:
// Redis checks a command's rights as it queues it, and the transaction is never
// executed. Where a command can take arguments that make no sense, it has them too.
func missingRights(ctx context.Context, options Options, address string, renamed map[string]string) ([]right, error) {
	client, err := options.Redis.Connect(ctx, address)
	if err != nil {
		return nil, err
	}
	defer client.Close()

	send := func(commands ...string) (refused []bool, err error) {
		pipeline := client.Pipeline()
		for _, command := range commands {
			name, rest, _ := strings.Cut(command, " ")
			args := []any{cmp.Or(renamed[name], name)}
			for arg := range strings.FieldsSeq(rest) {
				args = append(args, arg)
			}
			pipeline.Do(ctx, args...)
		}
		replies, err := pipeline.Exec(ctx)
		for _, reply := range replies {
			if failure := reply.Err(); failure != nil && !isRefusal(failure) {
				return nil, failure
			}
			refused = append(refused, reply.Err() != nil)
		}
		if len(refused) != len(commands) {
			return nil, cmp.Or(err, errors.New("replies are missing"))
		}
		return refused, nil
	}

	refused, err := send("MULTI", "EXEC")
	if slices.Contains(refused, true) && options.Follows {
		return nil, nil // It needs no transaction, and without one nothing can be probed safely.
	}
	if slices.Contains(refused, true) {
		return []right{rightToMulti}, nil
	}
	if err != nil {
		return nil, err
	}
	var probes []string
	for _, r := range rights {
		if r.probe != "RESET" && (!r.toVote || !options.Follows) {
			probes = append(probes, r.probe)
		}
	}
	// RESET is not queued. It ends the transaction, so nothing may come after it.
	probes = slices.Concat([]string{"MULTI"}, probes, []string{"RESET"})
	if refused, err = send(probes...); err != nil {
		return nil, err
	}
	var missing []right
	for _, r := range rights {
		if i := slices.Index(probes, r.probe); i >= 0 && refused[i] && (options.Markers || !r.forMarkers) {
			missing = append(missing, r)
		}
	}
	return missing, nil
}

// isRefusal tells a command that is denied, renamed or disabled from a passing failure.
func isRefusal(err error) bool {
	for _, sign := range []string{"NOPERM", "unknown command", "unknown subcommand", "EXEC without MULTI"} {
		if strings.Contains(err.Error(), sign) {
			return true
		}
	}
	return false
}

func (r right) cure(user string) string {
	return fmt.Sprintf("ACL SETUSER %s %s", cmp.Or(user, "default"), r.grant)
}

// LogMissingRights waits until a node of the set can be reached, and logs what
// each right that the sidecar lacks there costs.
func LogMissingRights(ctx context.Context, status func() sentinel.MasterStatus, options Options, logger *slog.Logger) {
	const longestWait = 10 * time.Second
	for wait := 100 * time.Millisecond; ; wait = min(2*wait, longestWait) {
		m := status()
		// Without INFO no master is ever known, so the seeds have to do.
		addresses := m.Settings.Seeds
		if !m.Master.Addr.IsZero() {
			addresses = []sentinel.Addr{m.Master.Addr}
		}
		for _, address := range addresses {
			missing, err := missingRights(ctx, options, address.String(), m.Settings.Renamed)
			if err != nil {
				continue
			}
			for _, r := range missing {
				level := slog.LevelWarn
				if r.optional {
					level = slog.LevelInfo
				}
				logger.Log(ctx, level, "the sidecar's Redis user lacks a right", "right", r.grant, "cost", r.cost, "cure", r.cure(options.Redis.User))
			}
			return
		}
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return
		}
	}
}
