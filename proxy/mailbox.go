package proxy

import (
	"sync"
	"sync/atomic"

	"mooring/proxy/internal/route"
)

// A mailbox is the only way into the loop from another goroutine.
type mailbox struct {
	wake func()
	full atomic.Bool

	mu     sync.Mutex
	tasks  []func()
	route  *route.Route
	closed bool
}

// post has the loop run task, unless it has stopped.
func (m *mailbox) post(task func()) bool {
	return m.put(func() { m.tasks = append(m.tasks, task) })
}

// postRoute replaces any route that the loop has not seen yet.
func (m *mailbox) postRoute(next *route.Route) {
	m.put(func() {
		if skipped := m.route; skipped != nil {
			next.AfterDown = skipped.AfterDown || skipped.MasterDown
		}
		m.route = next
	})
}

func (m *mailbox) put(add func()) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.closed {
		return false
	}
	add()
	if !m.full.Swap(true) {
		m.wake()
	}
	return true
}

func (m *mailbox) take() (next *route.Route, tasks []func()) {
	if !m.full.Load() {
		return nil, nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.full.Store(false)
	next, tasks, m.route, m.tasks = m.route, m.tasks, nil, nil
	return next, tasks
}

// close refuses further mail and returns the tasks that are left.
func (m *mailbox) close() []func() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.closed = true
	return m.tasks
}
