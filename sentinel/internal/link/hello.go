package link

import (
	"context"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
)

const (
	helloChannel = "__sentinel__:hello"
	// A fleet sends a hello every two seconds. go-redis would never notice a
	// subscription that has gone mute, so a silent one is made anew.
	muteLimit   = 30 * time.Second
	listenRetry = time.Second
)

// sideConn opens a further connection. It has reached the link's process if
// the command connection still works afterwards.
func (n *Node) sideConn(role string, greet func(context.Context, *redis.Conn) error) (*conn, error) {
	c, err := dial(n.ctx, n.dial.Addr, n.dial.Name, n.access, role, greet)
	if err != nil {
		return nil, err
	}
	if err := n.checkAlive(); err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

// listen keeps the link subscribed. A subscriber is also the first to see its server die.
func (n *Node) listen() {
	for n.ctx.Err() == nil {
		started := time.Now()
		err := n.subscribe()
		replace(n.alarm, struct{}{})
		refusal := ""
		if strings.Contains(errorText(err), "NOPERM") {
			refusal = err.Error()
		}
		n.observer.NotListening(refusal)
		select {
		case <-time.After(listenRetry - time.Since(started)):
		case <-n.ctx.Done():
		}
	}
}

func (n *Node) subscribe() error {
	var c *conn
	// go-redis's own Subscribe knows no renamed commands, and hides a refusal.
	c, err := n.sideConn("pubsub", func(ctx context.Context, session *redis.Conn) error {
		err := session.Process(ctx, c.command(ctx, "SUBSCRIBE", helloChannel))
		if err == nil {
			n.observer.Listening()
		}
		return err
	})
	if err != nil {
		return err
	}
	defer c.close()
	defer context.AfterFunc(n.ctx, c.close)()
	subscription := c.Subscribe(n.ctx)
	defer subscription.Close()
	for {
		received, err := subscription.ReceiveTimeout(n.ctx, muteLimit)
		if err != nil {
			return err
		}
		if message, ok := received.(*redis.Message); ok {
			n.observer.Heard(message.Payload)
		}
	}
}

// publish sends hellos on a connection of their own: a write pause holds
// PUBLISH, and would hold a PING behind it.
func (n *Node) publish() {
	var c *conn
	release := func() bool { return true }
	for {
		var payload string
		select {
		case payload = <-n.hellos:
		case <-n.ctx.Done():
			return
		}
		// Each change of role closes the connection, so the first try may fail.
		for range 2 {
			if c == nil {
				var err error
				if c, err = n.sideConn("hello", nil); err != nil {
					break
				}
				release = context.AfterFunc(n.ctx, c.close)
			}
			if c.send(n.ctx, c.command(n.ctx, "PUBLISH", helloChannel, payload)) == nil {
				break
			}
			release()
			c.close()
			c = nil
		}
	}
}
