package sentinel

import (
	"context"
	"log/slog"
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
	logger     *slog.Logger
	records    chan slog.Record
	dropped    atomic.Int64
	stop, done chan struct{}
	stopOnce   sync.Once
}

func newLogQueue(logger *slog.Logger) *logQueue {
	q := &logQueue{logger: logger, records: make(chan slog.Record, logQueueLength), stop: make(chan struct{}), done: make(chan struct{})}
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

// event logs in Redis Sentinel's words, which runbooks search for.
func (q *logQueue) event(event core.Event) {
	level := slog.LevelInfo
	if event.Important {
		level = slog.LevelWarn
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
