package poll

import (
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// A bell lets a goroutine sleep in the runtime's own poller until an epoll
// queue has events. To sleep in epoll_wait instead sets the runtime's monitor
// thread spinning, which under light traffic costs more than the traffic does.
//
// It is a second queue that watches the first, and rings once for each await.
// Given the first queue itself, the runtime would be woken by every event.
type bell struct {
	fd, queue int
	file      *os.File
	raw       syscall.RawConn
	hasRung   func(uintptr) bool
}

func (b *bell) open(queue int) (err error) {
	if b.fd, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return err
	}
	// The runtime polls only a file that does not block.
	err = unix.SetNonblock(b.fd, true)
	b.queue, b.file = queue, os.NewFile(uintptr(b.fd), "bell")
	if err != nil {
		return err
	}
	if err := b.file.SetReadDeadline(time.Time{}); err != nil {
		return err
	}
	var ring [1]unix.EpollEvent
	b.hasRung = func(uintptr) bool { return collect(b.fd, ring[:], 0) > 0 }
	if b.raw, err = b.file.SyscallConn(); err != nil {
		return err
	}
	return b.arm(unix.EPOLL_CTL_ADD)
}

func (b *bell) arm(op int) error {
	return unix.EpollCtl(b.fd, op, b.queue, &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLONESHOT})
}

// await reports whether the queue had events before the timeout.
func (b *bell) await(timeout time.Duration) bool {
	// Neither fails on descriptors that open has accepted.
	_ = b.arm(unix.EPOLL_CTL_MOD)
	_ = b.file.SetReadDeadline(time.Now().Add(timeout))
	return b.raw.Read(b.hasRung) == nil
}

func (b *bell) close() { _ = b.file.Close() }
