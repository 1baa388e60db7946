package link

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/wire"
)

// peerIdleLimit closes the connection to a peer that is no longer in doubt.
const peerIdleLimit = 15 * time.Second

// Peers puts questions to other sidecars and to Redis Sentinels.
type Peers struct {
	mu    sync.Mutex
	peers map[peerKey]*peer
}

type peerKey struct {
	id   string
	addr core.Addr
}

type peer struct {
	// users and idle are guarded by Peers.mu, the rest by mu.
	users int
	idle  *time.Timer

	mu       sync.Mutex
	conn     *conn
	sentinel bool
}

// Ask returns the peer's answer, or why there is none.
func (ps *Peers) Ask(ctx context.Context, ask core.Ask, access Access) (core.Answer, error) {
	key := peerKey{id: ask.Peer, addr: ask.Addr}
	p := ps.borrow(key)
	defer ps.giveBack(p)
	p.mu.Lock()
	defer p.mu.Unlock()

	ctx, cancel := context.WithTimeout(ctx, access.Timeout)
	defer cancel()
	reused := p.conn != nil
	answer, err := p.ask(ctx, ask, access)
	if err != nil && reused && ctx.Err() == nil {
		answer, err = p.ask(ctx, ask, access) // The peer may have restarted since.
	}
	return answer, err
}

func (ps *Peers) borrow(key peerKey) *peer {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	p := ps.peers[key]
	if p == nil {
		p = &peer{}
		p.idle = time.AfterFunc(peerIdleLimit, func() { ps.retire(key, p) })
		if ps.peers == nil {
			ps.peers = map[peerKey]*peer{}
		}
		ps.peers[key] = p
	}
	p.users++
	return p
}

func (ps *Peers) giveBack(p *peer) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	p.users--
	p.idle.Reset(peerIdleLimit)
}

func (ps *Peers) retire(key peerKey, p *peer) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if p.users == 0 && ps.peers[key] == p {
		delete(ps.peers, key)
		p.idle.Stop()
		p.hangUp()
	}
}

// Close ends all connections, once every Ask has returned.
func (ps *Peers) Close() {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	for key, p := range ps.peers {
		delete(ps.peers, key)
		p.idle.Stop()
		p.hangUp()
	}
}

func (p *peer) hangUp() {
	if p.conn != nil {
		p.conn.close()
		p.conn = nil
	}
}

func (p *peer) ask(ctx context.Context, ask core.Ask, access Access) (answer core.Answer, err error) {
	defer func() {
		if err != nil {
			p.hangUp()
		}
	}()
	fresh := p.conn == nil
	if fresh {
		if p.conn, err = dial(ctx, ask.Addr, ask.Host, access, "cmd", nil); err != nil {
			return answer, err
		}
	}
	defer context.AfterFunc(ctx, p.conn.close)()
	if fresh {
		if err := p.identify(ctx, ask.Peer); err != nil {
			return answer, err
		}
	}
	if !p.sentinel {
		answer, err = p.askSidecar(ctx, ask)
		p.sentinel = strings.Contains(strings.ToLower(errorText(err)), "subcommand") || strings.Contains(errorText(err), "NOPERM")
	}
	if p.sentinel {
		answer, err = p.askSentinel(ctx, ask)
	}
	answer.ID = ask.Peer
	return answer, err
}

// identify makes sure of who is there before anything is asked: addresses are reused.
func (p *peer) identify(ctx context.Context, want string) error {
	p.sentinel = false
	myID := p.conn.command(ctx, "SENTINEL", "MYID")
	if err := p.conn.send(ctx, myID); err != nil {
		return err
	}
	id, err := myID.Text()
	if err == nil && id != want {
		return fmt.Errorf("another Sentinel, %.40q, has its address", id)
	}
	return err
}

// askSidecar asks for the vote first, so that the view shows all that the voter knew when it voted.
func (p *peer) askSidecar(ctx context.Context, ask core.Ask) (core.Answer, error) {
	sync := p.conn.command(ctx, "SENTINEL", "MOORING-SYNC", string(wire.View(ask.View)))
	vote, err := p.sendWithVote(ctx, ask, nil, sync)
	if err != nil {
		return core.Answer{}, err
	}
	text, err := sync.Text()
	if err != nil {
		return core.Answer{}, err
	}
	view, err := wire.ParseView([]byte(text))
	return core.Answer{Vote: vote, View: view}, err
}

func (p *peer) askSentinel(ctx context.Context, ask core.Ask) (core.Answer, error) {
	var hello *redis.Cmd
	if ask.Hello != "" {
		hello = p.conn.command(ctx, "PUBLISH", helloChannel, ask.Hello)
	}
	// The epoch is read first: a newer address under an older epoch is ignored,
	// where the reverse would be believed.
	fields := p.conn.command(ctx, "SENTINEL", "MASTER", ask.View.Name)
	addr := p.conn.command(ctx, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", ask.View.Name)
	vote, err := p.sendWithVote(ctx, ask, hello, fields, addr)
	if err != nil {
		return core.Answer{}, err
	}
	pairs, err := fields.StringSlice()
	if err != nil {
		return core.Answer{}, err
	}
	view := core.View{Name: ask.View.Name}
	for i := 0; i+1 < len(pairs); i += 2 {
		value, _ := strconv.ParseUint(pairs[i+1], 10, 62)
		switch pairs[i] {
		case "config-epoch":
			view.Config.Epoch = value
		case "quorum":
			view.Quorum = int(value)
		case "down-after-milliseconds":
			view.DownAfter = time.Duration(value) * time.Millisecond
		}
	}
	if master, _ := addr.StringSlice(); len(master) == 2 {
		view.Config.Master.Host = master[0]
		view.Config.Master.Port, _ = strconv.Atoi(master[1])
	}
	return core.Answer{Vote: vote, Sentinel: true, View: view}, view.Check()
}

// sendWithVote sends before, is-master-down-by-addr and after, leaving out what does not apply.
func (p *peer) sendWithVote(ctx context.Context, ask core.Ask, before *redis.Cmd, after ...*redis.Cmd) (core.Vote, error) {
	var commands []*redis.Cmd
	if before != nil {
		commands = append(commands, before)
	}
	if ask.Master.IsZero() {
		return core.Vote{}, p.conn.send(ctx, append(commands, after...)...)
	}
	question := p.conn.command(ctx, "SENTINEL", "is-master-down-by-addr",
		ask.Master.Host, strconv.Itoa(ask.Master.Port), strconv.FormatUint(ask.Epoch, 10), ask.Candidate)
	if err := p.conn.send(ctx, append(append(commands, question), after...)...); err != nil {
		return core.Vote{}, err
	}
	reply, err := question.Slice()
	if err != nil {
		return core.Vote{}, err
	}
	if len(reply) == 3 {
		down, isDown := reply[0].(int64)
		leader, isLeader := reply[1].(string)
		epoch, isEpoch := reply[2].(int64)
		if isDown && isLeader && isEpoch && epoch >= 0 {
			return core.Vote{Down: down == 1, Leader: leader, Epoch: uint64(epoch)}, nil
		}
	}
	return core.Vote{}, errors.New("its answer to is-master-down-by-addr is malformed")
}
