package e2e

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"mooring/internal/lab"
)

// goClient is the part of a libraryClient that the Go libraries share.
type goClient struct {
	dials   atomic.Int64
	stopped chan error // gets nil for the message, or the subscription's error
}

func (c *goClient) dial(ctx context.Context, network, addr string) (net.Conn, error) {
	c.dials.Add(1)
	return new(net.Dialer).DialContext(ctx, network, addr)
}

func (c *goClient) start(t *testing.T, name string, connections int64, step func() error) libraryClient {
	var sent int64
	ended := make(chan struct{})
	t.Cleanup(func() { <-ended })
	loop := func() error {
		for {
			select {
			case err := <-c.stopped:
				return err
			case <-time.After(lightPause):
			}
			sent++
			if err := step(); err != nil && !strings.HasPrefix(err.Error(), "UNCERTAIN") {
				return err
			}
		}
	}
	go func() {
		defer close(ended)
		if err := loop(); err != nil || c.dials.Load() != connections {
			t.Errorf("%s: error %v, after %d connections where %d were due", name, err, c.dials.Load(), connections)
		}
	}()
	return func() int64 {
		<-ended
		return sent
	}
}

func startGoRedis(t *testing.T, name, addr string) libraryClient {
	ctx, c := t.Context(), &goClient{stopped: make(chan error, 1)}
	client := redis.NewClient(&redis.Options{
		Addr: addr, Dialer: c.dial, MaxRetries: -1, PoolSize: 1, PipelinePoolSize: -1, ReadTimeout: lab.Patience,
	})
	context.AfterFunc(ctx, func() { _ = client.Close() })
	script, err := client.ScriptLoad(ctx, incrementScript).Result()
	if err != nil {
		t.Fatal(err)
	}
	subscription := client.Subscribe(ctx, name)
	go func() {
		_, err := subscription.ReceiveMessage(ctx)
		c.stopped <- err
	}()
	return c.start(t, name, 2, func() error {
		_, err := client.TxPipelined(ctx, func(tx redis.Pipeliner) error { return tx.EvalSha(ctx, script, []string{name}).Err() })
		if redis.HasErrorPrefix(err, "UNCERTAIN") {
			c.dials.Add(-1) // go-redis closes a connection whose EXEC has failed, and so its next dial is due.
		}
		return err
	})
}

func startRueidis(t *testing.T, name, addr string) libraryClient {
	ctx, c := t.Context(), &goClient{stopped: make(chan error, 1)}
	client, err := rueidis.NewClient(rueidis.ClientOption{
		InitAddress: []string{addr}, ForceSingleClient: true, DisableRetry: true, PipelineMultiplex: -1, ConnWriteTimeout: lab.Patience,
		DialCtxFn: func(ctx context.Context, addr string, _ *net.Dialer, _ *tls.Config) (net.Conn, error) {
			return c.dial(ctx, "tcp", addr)
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	script, err := client.Do(ctx, client.B().ScriptLoad().Script(incrementScript).Build()).ToString()
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		err := client.Receive(ctx, client.B().Subscribe().Channel(name).Build(), func(rueidis.PubSubMessage) { c.stopped <- nil })
		c.stopped <- err
	}()

	// The counter is cached for an hour, so only an invalidation lets the client see it change.
	cached := func() rueidis.RedisResult { return client.DoCache(ctx, client.B().Get().Key(name).Cache(), time.Hour) }
	return c.start(t, name, 1, func() error {
		counter, err := client.Do(ctx, client.B().Evalsha().Sha1(script).Numkeys(1).Key(name).Build()).AsInt64()
		if err != nil {
			return err
		}
		for deadline := time.Now().Add(lab.Patience); time.Now().Before(deadline); time.Sleep(time.Millisecond) {
			result := cached()
			seen, err := result.AsInt64()
			switch {
			case err != nil && !errors.Is(err, rueidis.Nil):
				return err
			case !result.IsCacheHit() || seen == counter:
				return nil
			}
		}
		return fmt.Errorf("the cache is stale: it never showed %d", counter)
	})
}
