package main

import (
	"io"
	"log/slog"
	"sync"
	"time"
)

const (
	// maxQueuedLog bounds the bytes that wait for a slow reader of the log.
	maxQueuedLog = 256 << 10
	// logPatience is how long the last lines may delay the exit.
	logPatience = time.Second
)

// A logQueue writes from a goroutine of its own, so that a full pipe or a stuck disk
// stops no client and no failover. Lines that do not fit are dropped and counted.
type logQueue struct {
	out io.Writer
	// direct says how many were dropped, in the log's own format.
	direct *slog.Logger
	wake   chan struct{}
	done   chan struct{}

	mu      sync.Mutex
	queued  []byte
	dropped uint64
	closed  bool
}

func newLogQueue(out io.Writer, direct *slog.Logger) *logQueue {
	q := &logQueue{out: out, direct: direct, wake: make(chan struct{}, 1), done: make(chan struct{})}
	go q.run()
	return q
}

// Write takes one line.
func (q *logQueue) Write(line []byte) (int, error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.queued) >= maxQueuedLog {
		q.dropped++
	} else {
		q.queued = append(q.queued, line...)
	}
	q.signal()
	return len(line), nil
}

func (q *logQueue) signal() {
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

func (q *logQueue) run() {
	defer close(q.done)
	var reported uint64
	for range q.wake {
		q.mu.Lock()
		lines, dropped, closed := q.queued, q.dropped, q.closed
		q.queued = nil
		q.mu.Unlock()
		if len(lines) > 0 {
			_, _ = q.out.Write(lines)
		}
		if dropped > reported {
			q.direct.Warn("lines were dropped, because the log was not being read", "lines", dropped-reported)
			reported = dropped
		}
		if closed {
			return
		}
	}
}

func (q *logQueue) droppedLines() uint64 {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.dropped
}

// close waits briefly for the lines that are left.
func (q *logQueue) close() {
	q.mu.Lock()
	q.closed = true
	q.signal()
	q.mu.Unlock()
	select {
	case <-q.done:
	case <-time.After(logPatience):
	}
}
