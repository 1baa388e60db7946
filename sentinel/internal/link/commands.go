package link

import (
	"errors"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"

	"mooring/sentinel/internal/core"
)

// execute runs one command and reports its result. It fails only if the connection does.
func (n *Node) execute(command core.Command) error {
	result, err := n.resultOf(command)
	if err == nil {
		n.observer.Replied(command.Op, result)
	}
	return err
}

func (n *Node) resultOf(command core.Command) (core.Result, error) {
	host, port := command.Target.Host, strconv.Itoa(command.Target.Port)
	switch command.Op {
	case core.OpPing:
		return n.plain(n.command("PING"))
	case core.OpKillScript:
		return n.plain(n.command("SCRIPT", "KILL"))
	case core.OpAcknowledge:
		n.acknowledge()
		return core.Result{}, nil
	case core.OpPromote:
		// Subscribers are spared: they get the same messages as before, and
		// the proxies' marker listeners must not be interrupted.
		return n.changeRole([]string{"NO", "ONE"}, true, "normal")
	case core.OpFollow:
		return n.changeRole([]string{host, port}, true, "normal")
	case core.OpDemote:
		return n.changeRole([]string{host, port}, true, "normal", "pubsub")
	case core.OpPark:
		parking := []string{core.ParkedAt.Host, strconv.Itoa(core.ParkedAt.Port)}
		if command.Fence {
			return n.changeRole(parking, false, "normal")
		}
		return n.thenInfo(n.command("SLAVEOF", parking...))
	case core.OpFence:
		return n.thenInfo(n.kill("normal"))
	case core.OpHandOver:
		timeout := strconv.FormatInt(command.Timeout.Milliseconds(), 10)
		return n.thenInfo(n.command("FAILOVER", "TO", host, port, "TIMEOUT", timeout))
	case core.OpAbortHandOver:
		return n.thenInfo(n.command("FAILOVER", "ABORT"))
	case core.OpEvict:
		return n.thenInfo(n.kill("normal"), n.kill("pubsub"))
	case core.OpDropReplicas:
		return n.thenInfo(n.kill("slave"))
	case core.OpRewriteConfig:
		return n.thenInfo(n.command("CONFIG", "REWRITE"))
	default:
		return n.thenInfo()
	}
}

// acknowledge sends REPLCONF GETACK. Redis gives it no reply, which go-redis
// cannot allow for, so it goes as the last words of a connection of its own.
// If it fails, the switchover takes up to a second longer.
func (n *Node) acknowledge() {
	c, err := dial(n.ctx, n.dial.Addr, n.dial.Name, n.access, "ack", nil)
	if err != nil {
		return
	}
	defer c.close()
	if c.send(n.ctx, c.command(n.ctx, "PING")) == nil {
		_, _ = c.socket.Write([]byte("REPLCONF GETACK *\r\n"))
	}
}

func (n *Node) command(name string, words ...string) *redis.Cmd {
	return n.main.command(n.ctx, name, words...)
}

func (n *Node) kill(kind string) *redis.Cmd { return n.command("CLIENT", "KILL", "TYPE", kind) }

func (n *Node) plain(command *redis.Cmd) (core.Result, error) {
	err := n.main.send(n.ctx, command)
	return core.Result{Problem: errorText(command.Err())}, err
}

// thenInfo runs commands and INFO. The problem reported is the first command's.
func (n *Node) thenInfo(commands ...*redis.Cmd) (core.Result, error) {
	info := n.command("INFO")
	commands = append(commands, info)
	err := n.main.send(n.ctx, commands...)
	text, _ := info.Text()
	return core.Result{Problem: errorText(commands[0].Err()), Info: core.ParseInfo(text)}, err
}

// changeRole runs SLAVEOF and closes the other connections, in one transaction.
// SLAVEOF is the name that ACLs and rename-command lines made for Sentinel use.
func (n *Node) changeRole(target []string, lasting bool, kill ...string) (core.Result, error) {
	slaveOf, exec, info := n.command("SLAVEOF", target...), n.command("EXEC"), n.command("INFO")
	commands := []*redis.Cmd{n.command("MULTI"), slaveOf}
	for _, kind := range kill {
		commands = append(commands, n.kill(kind))
	}
	commands = append(commands, exec, info)
	if lasting {
		// Outside the transaction, so that its failure undoes nothing. It fails
		// on a server without a config file, and where the ACL denies it.
		commands = append(commands, n.command("CONFIG", "REWRITE"))
	}
	if err := n.main.send(n.ctx, commands...); err != nil {
		return core.Result{}, err
	}
	if strings.HasPrefix(errorText(exec.Err()), "EXECABORT") {
		return n.changeRoleBare(target, lasting, kill)
	}
	problem := slaveOf.Err()
	if replies, _ := exec.Slice(); len(replies) > 0 {
		refusal, _ := replies[0].(error)
		problem = errors.Join(problem, refusal)
	}
	text, _ := info.Text()
	return core.Result{Problem: errorText(problem), Info: core.ParseInfo(text)}, nil
}

// changeRoleBare does without the transaction. Through 7.2 a master over
// maxmemory queues nothing, and an ACL may deny CLIENT KILL; the role matters more.
func (n *Node) changeRoleBare(target []string, lasting bool, kill []string) (core.Result, error) {
	commands := []*redis.Cmd{n.command("SLAVEOF", target...)}
	for _, kind := range kill {
		commands = append(commands, n.kill(kind))
	}
	if lasting {
		commands = append(commands, n.command("CONFIG", "REWRITE"))
	}
	return n.thenInfo(commands...)
}
