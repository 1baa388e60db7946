package link

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/health"
)

// Observer is told what happens on a node's link. Down comes last, and once.
type Observer interface {
	Up(localHost string)
	Replied(core.Op, core.Result)
	Listening()
	Heard(payload string)
	NotListening(refusal string)
	// LoginRefused has an empty problem once the login works. The link may go on without it.
	LoginRefused(problem string)
	Down(failure health.Failure, problem string)
}

// The machine has one PING, one INFO and one change under way at most.
const queueLength = 8

// Node is the link to one Redis process: a connection for commands, and two
// for hellos. It ends with the first, which is never redialled.
type Node struct {
	dial     core.Dial
	access   Access
	observer Observer
	commands chan core.Command
	hellos   chan string
	// alarm has the command connection checked at once.
	alarm  chan struct{}
	ctx    context.Context
	cancel context.CancelFunc
	main   *conn
	// tcp is main's socket, for Knock.
	tcp atomic.Pointer[net.TCPConn]
	up  bool
	// loginAt is when a refused login was last tried.
	loginAt time.Time
}

// NewNode returns a link that Run then connects.
func NewNode(ctx context.Context, dial core.Dial, access Access, observer Observer) *Node {
	n := &Node{
		dial: dial, access: access, observer: observer,
		commands: make(chan core.Command, queueLength), hellos: make(chan string, 1), alarm: make(chan struct{}, 1),
	}
	n.ctx, n.cancel = context.WithCancel(ctx)
	return n
}

// Send queues a command, and never blocks.
func (n *Node) Send(command core.Command) {
	if command.Op == core.OpHello {
		replace(n.hellos, command.Hello)
		return
	}
	select {
	case n.commands <- command:
	default:
		n.Close()
	}
}

// replace puts a value in a channel of one, in place of any that waits there.
func replace[T any](channel chan T, value T) {
	select {
	case <-channel:
	default:
	}
	select {
	case channel <- value:
	default:
	}
}

// Close ends the link.
func (n *Node) Close() { n.cancel() }

// Run connects and serves the link until it fails or is closed.
func (n *Node) Run() {
	var helpers sync.WaitGroup
	err := n.serve(&helpers)
	n.cancel()
	n.observer.Down(n.diagnose(err))
	helpers.Wait()
}

func (n *Node) serve(helpers *sync.WaitGroup) (err error) {
	if n.main, err = dial(n.ctx, n.dial.Addr, n.dial.Name, n.access, "cmd", nil); err != nil {
		return err
	}
	context.AfterFunc(n.ctx, n.main.close)
	n.tcp.Store(n.main.socket.plain)
	if err := n.checkAlive(); err != nil {
		return err
	}
	localHost, _, _ := net.SplitHostPort(n.main.socket.LocalAddr().String())
	n.up = true
	n.reportRefusal(n.main.refusal, true)
	n.observer.Up(localHost)
	helpers.Go(n.listen)
	helpers.Go(n.publish)
	for err == nil {
		select {
		case command := <-n.commands:
			n.retryLogin()
			err = n.execute(command)
		case <-n.alarm:
			err = n.checkAlive()
		case <-n.ctx.Done():
			err = errClosed
		}
	}
	return err
}

func (n *Node) checkAlive() error { return n.main.send(n.ctx, n.main.command(n.ctx, "PING")) }
