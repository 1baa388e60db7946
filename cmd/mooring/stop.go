package main

import (
	"context"
	"os"
	"sync"
	"time"
)

// goodbyeTimeout bounds leaving the vote, for a sidecar that is cut off.
const goodbyeTimeout = 3 * time.Second

// quietPeriod is how long a stopping sidecar waits for the next connection. An
// application that connects for each request has none open most of the time.
const quietPeriod = time.Second

// drain leaves the vote at once, and serves the application until it is done.
func (s *sidecar) drain(stop <-chan os.Signal) {
	s.readiness.Stop()
	message := "stopping: leaving the vote, and serving clients until they have closed"
	if s.settings.Follows() {
		message = "stopping: serving clients until they have closed"
	}
	s.logger.Info(message, "drain_timeout", s.settings.DrainTimeout.String())
	var leaving sync.WaitGroup
	leaving.Go(s.leave)

	ctx, cancel := context.WithTimeout(context.Background(), s.settings.DrainTimeout)
	defer cancel()
	go func() {
		select {
		case <-stop:
			cancel()
		case <-ctx.Done():
		}
	}()
	if left := s.proxies.drain(ctx); left > 0 {
		s.logger.Warn("the drain is over: closing the remaining clients", "clients", left)
	}
	leaving.Wait()
	s.logger.Info("stopped")
}

func (s *sidecar) leave() {
	ctx, cancel := context.WithTimeout(context.Background(), goodbyeTimeout)
	defer cancel()
	s.monitor.Leave(ctx)
}

// drain returns when the clients have gone and stayed away, or ctx ends, with
// the number that are left.
func (ps *proxies) drain(ctx context.Context) int {
	var seen uint64
	for {
		for _, p := range ps.all() {
			_ = p.Drain(ctx) // Its only error is the end of ctx.
		}
		open, accepted := ps.connections()
		if ctx.Err() != nil || open == 0 && accepted == seen {
			return open
		}
		seen = accepted
		select {
		case <-time.After(quietPeriod):
		case <-ctx.Done():
		}
	}
}

func (ps *proxies) connections() (open int, accepted uint64) {
	for _, stats := range ps.stats() {
		open, accepted = open+stats.Clients, accepted+stats.Accepted
	}
	return open, accepted
}
