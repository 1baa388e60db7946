//go:build darwin || freebsd

package poll

import (
	"time"

	"golang.org/x/sys/unix"
)

type kernelQueue struct {
	fd     int
	events [maxEvents]unix.Kevent_t
}

func (q *kernelQueue) open() (err error) {
	q.fd, err = unix.Kqueue()
	return err
}

func (q *kernelQueue) close() { _ = unix.Close(q.fd) }

func (q *kernelQueue) change(fd int, from, to readiness) error {
	var changes []unix.Kevent_t
	replace := func(filter, oldFlags, newFlags int) {
		var e unix.Kevent_t
		if oldFlags != newFlags && oldFlags != 0 {
			unix.SetKevent(&e, fd, filter, unix.EV_DELETE)
			changes = append(changes, e)
		}
		if oldFlags != newFlags && newFlags != 0 {
			unix.SetKevent(&e, fd, filter, newFlags)
			changes = append(changes, e)
		}
	}
	replace(unix.EVFILT_READ, readFlags(from), readFlags(to))
	replace(unix.EVFILT_WRITE, writeFlags(from), writeFlags(to))
	_, err := unix.Kevent(q.fd, changes, nil, nil)
	return err
}

func readFlags(r readiness) int {
	switch {
	case r&readable != 0:
		return unix.EV_ADD
	case r&hungUp != 0:
		// Only the read filter reports a hang-up. On edges, it keeps quiet about unread data.
		return unix.EV_ADD | unix.EV_CLEAR
	}
	return 0
}

func writeFlags(r readiness) int {
	if r&writable != 0 {
		return unix.EV_ADD
	}
	return 0
}

func (q *kernelQueue) wait(events []event, timeout time.Duration) []event {
	limit := unix.NsecToTimespec(int64(timeout))
	n, _ := unix.Kevent(q.fd, nil, q.events[:], &limit)
	for _, e := range q.events[:max(n, 0)] {
		ready := writable
		if e.Filter == unix.EVFILT_READ {
			ready = readable
			if e.Flags&unix.EV_EOF != 0 {
				ready |= hungUp
			}
		}
		events = append(events, event{int(e.Ident), ready})
	}
	return events
}

func receive(fd int, p []byte) (int, error) { return unix.Read(fd, p) }

func send(fd int, p []byte) (int, error) { return unix.Write(fd, p) }
