package doctor

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"mooring/internal/remote"
	"mooring/sentinel"
)

// evidence is all that the checks look at, so that they need no network.
type evidence struct {
	sentinel.MasterStatus
	user string
	// nodes are those that the sidecar can reach, the master first.
	nodes []node
	// writeRate is in bytes of replication stream a second; negative if unknown.
	writeRate float64
}

type node struct {
	sentinel.NodeStatus
	// err is why the doctor could not look at the node; the rest is then empty.
	err           error
	needsPassword bool
	missing       []right
	backlog       int64
	// config is nil where CONFIG GET is denied.
	config map[string]string
	// masterauthRefused is set when the master turns this node's masterauth down.
	masterauthRefused bool
}

func gather(ctx context.Context, m sentinel.MasterStatus, options Options) evidence {
	e := evidence{MasterStatus: m, user: options.Redis.User, writeRate: -1}
	for _, status := range slices.Concat([]sentinel.NodeStatus{m.Master}, m.Replicas) {
		// A node that is connected and yet down may be denying PING.
		if !status.Addr.IsZero() && (!status.Down || status.Connected) {
			e.nodes = append(e.nodes, node{NodeStatus: status})
		}
	}
	var work sync.WaitGroup
	for i := range e.nodes {
		work.Go(func() { e.nodes[i].err = e.nodes[i].inspect(ctx, options, m.Master) })
	}
	for i, peer := range e.Peers {
		if peer.Quorum == 0 && peer.Confirmed && !peer.Down {
			work.Go(func() { askSettings(ctx, options.Peers, m.Name, &e.Peers[i]) })
		}
	}
	if !m.Master.Addr.IsZero() && !m.Master.Down {
		e.writeRate = measureWrites(ctx, options, m.Master.Addr.String())
	}
	work.Wait()
	return e
}

func (n *node) inspect(ctx context.Context, options Options, master sentinel.NodeStatus) error {
	login, address := options.Redis, n.Addr.String()
	client, err := login.Connect(ctx, address)
	if err != nil {
		return err
	}
	defer client.Close()
	if n.missing, err = missingRights(ctx, options, address, nil); err != nil {
		return err
	}
	n.needsPassword = refuses(ctx, remote.Login{TLS: login.TLS}, address)
	n.backlog, _ = replicationNumber(ctx, client, "repl_backlog_size")

	config := map[string]string{}
	for _, pattern := range []string{"masterauth", "masteruser", "appendonly", "repl-diskless-sync*"} {
		values, err := client.ConfigGet(ctx, pattern).Result()
		if err != nil && isRefusal(err) {
			return nil
		}
		if err != nil {
			return err
		}
		for name, value := range values {
			config[name] = value
		}
	}
	n.config = config
	if password := config["masterauth"]; password != "" && !master.Addr.IsZero() && !master.Down && !n.LinkUp {
		asReplica := remote.Login{User: config["masteruser"], Passwords: []string{password}, TLS: login.TLS}
		n.masterauthRefused = refuses(ctx, asReplica, master.Addr.String())
	}
	return nil
}

func refuses(ctx context.Context, login remote.Login, address string) bool {
	client, err := login.Connect(ctx, address)
	if err == nil {
		client.Close()
	}
	return remote.LoginRefused(err)
}

// askSettings fills in what a Redis Sentinel does not tell unasked.
func askSettings(ctx context.Context, login remote.Login, master string, peer *sentinel.PeerStatus) {
	client, err := login.Connect(ctx, peer.Addr.String())
	if err != nil {
		return
	}
	defer client.Close()
	fields := redis.NewMapStringStringCmd(ctx, "SENTINEL", "MASTER", master)
	if client.Process(ctx, fields) != nil {
		return
	}
	milliseconds, _ := strconv.Atoi(fields.Val()["down-after-milliseconds"])
	peer.DownAfter = time.Duration(milliseconds) * time.Millisecond
	peer.Quorum, _ = strconv.Atoi(fields.Val()["quorum"])
}

func measureWrites(ctx context.Context, options Options, master string) float64 {
	client, err := options.Redis.Connect(ctx, master)
	if err != nil {
		return -1
	}
	defer client.Close()
	start := time.Now()
	first, known := replicationNumber(ctx, client, "master_repl_offset")
	select {
	case <-time.After(options.Sample):
	case <-ctx.Done():
	}
	last, stillKnown := replicationNumber(ctx, client, "master_repl_offset")
	if !known || !stillKnown {
		return -1
	}
	return float64(last-first) / time.Since(start).Seconds()
}

func replicationNumber(ctx context.Context, client *redis.Client, field string) (int64, bool) {
	for line := range strings.Lines(client.Info(ctx, "replication").Val()) {
		if value, found := strings.CutPrefix(line, field+":"); found {
			number, err := strconv.ParseInt(strings.TrimSpace(value), 10, 64)
			return number, err == nil
		}
	}
	return 0, false
}

// addressesOf lists the nodes that were inspected and meet the condition.
func (e evidence) addressesOf(condition func(node) bool) []string {
	var addresses []string
	for _, n := range e.nodes {
		if n.err == nil && condition(n) {
			addresses = append(addresses, n.Addr.String())
		}
	}
	return addresses
}

// mayLead reports whether the node is the master, or could become it.
func (e evidence) mayLead(n node) bool { return n.Addr == e.Master.Addr || n.Priority != 0 }
