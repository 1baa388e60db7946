// Package follow finds the master through Sentinels that somebody else runs.
//
// It only asks. It sends no hello, gives no vote and changes no node, so those
// Sentinels never learn of it. A set decides, from what it is told and the time;
// the rest of the package is the connections that tell it.
package follow

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"log/slog"
	"sync"
	"time"

	"mooring/cmd/mooring/internal/remote"
	"mooring/sentinel"
)

// Config is what a Follower needs to start.
type Config struct {
	// Sentinels are any of them. A name may resolve to many, and each tells of the others.
	Sentinels []sentinel.Addr
	// Masters are the replica sets to follow. Their settings are only passed on to Status.
	Masters              []sentinel.MasterSettings
	ToSentinels, ToRedis remote.Login
	// OnRoute is called, in order, whenever a route changes. It must not block or call the Follower.
	OnRoute func(master string, route sentinel.Route)
	// Logger must not block either.
	Logger *slog.Logger
}

// A Follower follows some replica sets.
type Follower struct {
	id      string
	watches []*watch
	cancel  context.CancelFunc
	workers sync.WaitGroup
}

// Start waits for neither DNS nor the Sentinels.
func Start(config Config) *Follower {
	random := make([]byte, 20)
	_, _ = rand.Read(random) // It cannot fail.
	ctx, cancel := context.WithCancel(context.Background())
	f := &Follower{id: hex.EncodeToString(random), cancel: cancel}
	for _, master := range config.Masters {
		onRoute := func(route sentinel.Route) { config.OnRoute(master.Name, route) }
		w := &watch{
			Config: config, ctx: ctx, workers: &f.workers,
			set:           newSet(master, config.Logger.With("master", master.Name), onRoute),
			sentinelPolls: polls[*witness]{}, nodePolls: polls[*node]{},
		}
		f.watches = append(f.watches, w)
		f.workers.Go(w.resolveSeeds)
		f.workers.Go(w.keepTime)
	}
	return f
}

// Status returns a snapshot, in the form of a voting sidecar's.
func (f *Follower) Status() sentinel.Status {
	status := sentinel.Status{ID: f.id}
	for _, w := range f.watches {
		w.mu.Lock()
		master := w.set.status(time.Now())
		w.mu.Unlock()
		status.Masters, status.CurrentEpoch = append(status.Masters, master), max(status.CurrentEpoch, master.ConfigEpoch)
	}
	return status
}

// Leave does nothing: nobody counts on a follower.
func (f *Follower) Leave(context.Context) {}

// Close ends every connection.
func (f *Follower) Close() error {
	f.cancel()
	f.workers.Wait()
	return nil
}
