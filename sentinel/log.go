package sentinel

import (
	"context"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"mooring/sentinel/internal/core"
)

const (
	logQueueLength  = 1024
	logFlushTimeout = time.Second
)

// logQueue keeps a log that nobody reads from stopping the monitoring.
type logQueue struct {
	logger *slog.Logger
	// asSentinel logs every event as Redis Sentinel does.
	asSentinel bool
	records    chan slog.Record
	dropped    atomic.Int64
	stop, done chan struct{}
	stopOnce   sync.Once
}

func newLogQueue(logger *slog.Logger, asSentinel bool) *logQueue {
	q := &logQueue{logger: logger, asSentinel: asSentinel, records: make(chan slog.Record, logQueueLength), stop: make(chan struct{}), done: make(chan struct{})}
	go q.run()
	return q
}

func (q *logQueue) run() {
	defer close(q.done)
	for {
		select {
		case record := <-q.records:
			_ = q.logger.Handler().Handle(context.Background(), record) // There is nowhere to report it.
			if dropped := q.dropped.Swap(0); dropped > 0 {
				q.logger.Warn("the log could not keep up", "lines_dropped", dropped)
			}
		case <-q.stop:
			if len(q.records) == 0 {
				return
			}
		}
	}
}

func (q *logQueue) add(level slog.Level, text string, attrs ...slog.Attr) {
	if !q.logger.Enabled(context.Background(), level) {
		return
	}
	record := slog.NewRecord(time.Now(), level, text, 0)
	record.AddAttrs(attrs...)
	select {
	case q.records <- record:
	default:
		q.dropped.Add(1)
	}
}

// retold are the starts of the events that a note says better, or that are steps of what one says.
var retold = strings.Fields(`+sdown +odown -odown +new-epoch +try-failover +vote-for-leader +elected-leader +failover-state-
	+selected-slave +promoted-slave +config-update-from +switch-master -failover-abort- +role-change -role-change
	+convert-to-slave +fix-slave-config +slave-reconf-inprog +slave-reconf-sent`)

// event logs in Redis Sentinel's words. Runbooks search for those where it has been replaced.
func (q *logQueue) event(event core.Event) {
	level := slog.LevelInfo
	switch {
	case q.asSentinel && event.Important, event.Name == "+tilt", event.Name == "+failover-end-for-timeout":
		level = slog.LevelWarn
	case q.asSentinel:
	case slices.ContainsFunc(retold, func(start string) bool { return strings.HasPrefix(event.Name, start) }):
		level = slog.LevelDebug
	}
	q.add(level, event.Name+" "+event.Payload)
}

func (q *logQueue) note(note core.Note) {
	if note.Master == "" {
		q.add(note.Level, note.Text)
		return
	}
	q.add(note.Level, note.Text, slog.String("master", note.Master))
}

func (q *logQueue) close() {
	q.stopOnce.Do(func() { close(q.stop) })
	select {
	case <-q.done:
	case <-time.After(logFlushTimeout):
	}
}
