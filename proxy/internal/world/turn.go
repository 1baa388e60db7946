package world

import (
	"fmt"
	"log/slog"
	"runtime/debug"
	"time"

	"mooring/proxy/internal/buffer"
)

// A Moment is the time since the proxy started. Zero stands for none.
type Moment = time.Duration

// Tick paces whatever is waiting. A proxy in which nothing waits does not tick.
const Tick = 20 * time.Millisecond

// A Turn is what every part shares while the loop handles one round of events.
type Turn struct {
	Now     Moment
	Buffers buffer.Pool
	Log     *slog.Logger
	Panics  uint64
	// TickAt is when the next tick is due, if one has been asked for.
	TickAt Moment
	// News says that something has happened which a waiting session may care about.
	News bool

	warned map[string]bool
}

// TickSoon asks for one tick.
func (t *Turn) TickSoon() { t.TickBy(t.Now + Tick) }

// TickBy asks for one no later than this.
func (t *Turn) TickBy(at Moment) {
	if t.TickAt == 0 || at < t.TickAt {
		t.TickAt = at
	}
}

// WarnOnce logs the first warning about each subject.
func (t *Turn) WarnOnce(subject, message string, details ...slog.Attr) {
	const most = 1024
	if t.warned[subject] || len(t.warned) >= most {
		return
	}
	if t.warned == nil {
		t.warned = map[string]bool{}
	}
	t.warned[subject] = true
	t.Log.Warn(message, slog.GroupAttrs("", details...))
}

// NotePanic logs and counts what recover returned.
func (t *Turn) NotePanic(cost string, recovered any) {
	t.Panics++
	t.Log.Error("recovered from a panic, which is a bug; "+cost, "panic", fmt.Sprint(recovered), "stack", string(debug.Stack()))
}

// Drain empties a work list, which may grow meanwhile.
func Drain[T any](list *[]*T, do func(*T)) {
	for i := 0; i < len(*list); i++ { //nolint:intrange // The length changes.
		do((*list)[i])
	}
	clear(*list)
	*list = (*list)[:0]
}
