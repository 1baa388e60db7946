package poll

import (
	"runtime"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

type kernelQueue struct {
	fd     int
	bell   bell
	busy   bool // the last wait ended with events
	spare  bool // the runtime has another processor for everything else
	events [maxEvents]unix.EpollEvent
}

func (q *kernelQueue) open() (err error) {
	if q.fd, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return err
	}
	q.spare = runtime.GOMAXPROCS(0) > 1
	return q.bell.open(q.fd)
}

func (q *kernelQueue) close() {
	q.bell.close()
	_ = unix.Close(q.fd)
}

func (q *kernelQueue) change(fd int, from, to readiness) error {
	e := unix.EpollEvent{Fd: int32(fd)}
	if to&readable != 0 {
		e.Events |= unix.EPOLLIN
	}
	if to&writable != 0 {
		e.Events |= unix.EPOLLOUT
	}
	if to&hungUp != 0 {
		e.Events |= unix.EPOLLRDHUP
	}
	op := unix.EPOLL_CTL_MOD
	if from == 0 {
		op = unix.EPOLL_CTL_ADD
	} else if to == 0 {
		op = unix.EPOLL_CTL_DEL
	}
	return unix.EpollCtl(q.fd, op, fd, &e)
}

// wait keeps the goroutine's processor for up to a millisecond while traffic
// flows. Giving it back to the runtime costs thread wake-ups on every request.
func (q *kernelQueue) wait(events []event, timeout time.Duration) []event {
	var n int
	switch {
	case q.busy && q.spare && timeout > 0:
		n = collect(q.fd, q.events[:], 1)
	case q.busy || timeout <= 0 || q.bell.await(timeout):
		n = collect(q.fd, q.events[:], 0)
	default:
		q.spare = runtime.GOMAXPROCS(0) > 1
	}
	q.busy = n > 0
	for _, e := range q.events[:n] {
		var ready readiness
		if e.Events&unix.EPOLLIN != 0 {
			ready |= readable
		}
		if e.Events&unix.EPOLLOUT != 0 {
			ready |= writable
		}
		if e.Events&unix.EPOLLRDHUP != 0 {
			ready |= hungUp
		}
		if e.Events&(unix.EPOLLHUP|unix.EPOLLERR) != 0 {
			ready = readable | writable | hungUp
		}
		events = append(events, event{int(e.Fd), ready})
	}
	return events
}

// collect is epoll_wait, for a wait too short to tell the runtime of. A signal ends it early.
func collect(fd int, into []unix.EpollEvent, millis uintptr) int {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(fd), uintptr(unsafe.Pointer(&into[0])), uintptr(len(into)), millis, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(n)
}

// The sockets never block, so the runtime need not be told of these calls.

func receive(fd int, p []byte) (int, error) { return transfer(unix.SYS_RECVFROM, fd, p, 0) }

func send(fd int, p []byte) (int, error) { return transfer(unix.SYS_SENDTO, fd, p, unix.MSG_NOSIGNAL) }

func transfer(call uintptr, fd int, p []byte, flags uintptr) (int, error) {
	n, _, errno := unix.RawSyscall6(call, uintptr(fd), uintptr(unsafe.Pointer(&p[0])), uintptr(len(p)), flags, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}
