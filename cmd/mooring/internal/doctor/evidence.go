package doctor

import (
	"context"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"mooring/cmd/mooring/internal/remote"
	"mooring/sentinel"
)

const peersAtOnce = 32

// evidence is all that the checks look at, so that they need no network.
type evidence struct {
	sentinel.MasterStatus
	user string
	// nodes are those that the sidecar can reach, the master first.
	nodes []node
	// writeRate is in bytes of replication stream a second; negative if unknown.
	writeRate float64
	// storeErrors holds, for each of Peers, why it cannot store its state.
	storeErrors []string
	// leftovers holds, for each of Peers that is a Redis Sentinel, the departed sidecars that it still counts.
	leftovers []leftovers
	// overTLS is whether the sidecar reaches Redis that way.
	overTLS bool
}

type node struct {
	sentinel.NodeStatus
	// err is why the doctor could not look at the node; the rest is then empty.
	err           error
	info          info
	needsPassword bool
	missing       []right
	// rightsUnknown is set where the node is too full to queue the commands that probe them.
	rightsUnknown bool
	backlog       int64
	// config is nil where CONFIG GET is denied.
	config map[string]string
	// loginRefused is set where the sidecar gets in only because no login is needed.
	loginRefused bool
	// masterauthRefused is set when the master turns this node's masterauth down.
	masterauthRefused bool
}

func gather(ctx context.Context, m sentinel.MasterStatus, options Options) evidence {
	e := evidence{MasterStatus: m, user: options.Redis.User, writeRate: -1, overTLS: options.Redis.TLS != nil}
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
	e.storeErrors, e.leftovers = make([]string, len(e.Peers)), make([]leftovers, len(e.Peers))
	turns := make(chan struct{}, peersAtOnce)
	for i, peer := range e.Peers {
		if !peer.Confirmed || peer.Down {
			continue
		}
		work.Go(func() {
			turns <- struct{}{}
			defer func() { <-turns }()
			if peer.Quorum == 0 {
				askSettings(ctx, options.Peers, m.Name, &e.Peers[i])
			}
			if peer.Kind == "mooring" {
				e.storeErrors[i] = askStoreError(ctx, options.Peers, peer)
			} else {
				e.leftovers[i] = askLeftovers(ctx, options.Peers, m.Name, peer)
			}
		})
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
	n.info = readInfo(ctx, client)
	n.missing, err = missingRights(ctx, options, address, nil)
	if n.rightsUnknown = redis.HasErrorPrefix(err, "OOM"); err != nil && !n.rightsUnknown {
		return err
	}
	n.needsPassword = refuses(ctx, remote.Login{TLS: login.TLS}, address)
	if strict := login; !n.needsPassword && login.User != "" {
		strict.OrNone = false
		n.loginRefused = refuses(ctx, strict, address)
	}
	n.backlog = n.info.number("repl_backlog_size")

	config := map[string]string{}
	for _, pattern := range []string{"masterauth", "masteruser", "appendonly", "repl-diskless-sync*", "tls-replication", "tls-port"} {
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

func askStoreError(ctx context.Context, login remote.Login, peer sentinel.PeerStatus) string {
	port, err := login.Sentinel(ctx, peer.Addr.String())
	if err != nil {
		return ""
	}
	defer port.Close()
	status, _ := port.Status(ctx)
	return status.StoreError
}

func measureWrites(ctx context.Context, options Options, master string) float64 {
	client, err := options.Redis.Connect(ctx, master)
	if err != nil {
		return -1
	}
	defer client.Close()
	start := time.Now()
	first := readInfo(ctx, client)
	select {
	case <-time.After(options.Sample):
	case <-ctx.Done():
	}
	last := readInfo(ctx, client)
	if len(first) == 0 || len(last) == 0 {
		return -1
	}
	return float64(last.number("master_repl_offset")-first.number("master_repl_offset")) / time.Since(start).Seconds()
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
