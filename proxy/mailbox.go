package proxy

import (
	"sync"
	"sync/atomic"
)

// A mailbox is the only way into the loop from another goroutine.
type mailbox struct {
	wake func()
	full atomic.Bool

	mu     sync.Mutex
	tasks  []func()
	route  *routeNews
	closed bool
}

type routeNews struct {
	Route
	// afterDown says that a route which was skipped called the master down.
	// Without it, that master's successor would look planned.
	afterDown bool
}

// post has the loop run task, unless it has stopped.
func (m *mailbox) post(task func()) bool {
	return m.put(func() { m.tasks = append(m.tasks, task) })
}

// postRoute replaces any route that the loop has not seen yet.
func (m *mailbox) postRoute(route Route) {
	m.put(func() {
		news := &routeNews{Route: route}
		if skipped := m.route; skipped != nil {
			news.afterDown = skipped.afterDown || skipped.MasterDown
		}
		m.route = news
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

func (m *mailbox) take() (route *routeNews, tasks []func()) {
	if !m.full.Load() {
		return nil, nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.full.Store(false)
	route, tasks, m.route, m.tasks = m.route, m.tasks, nil, nil
	return route, tasks
}

// close refuses further mail and returns the tasks that are left.
func (m *mailbox) close() []func() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.closed = true
	return m.tasks
}
