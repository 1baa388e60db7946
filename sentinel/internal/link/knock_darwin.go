package link

import (
	"net"

	"golang.org/x/sys/unix"
)

// isAcknowledged reports whether the peer's kernel has all that was written.
func isAcknowledged(conn *net.TCPConn) (all bool) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			outstanding, err := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_NWRITE)
			all = err == nil && outstanding == 0
		})
	}
	return all
}
