//go:build !linux && !darwin

package link

import "net"

func isAcknowledged(*net.TCPConn) bool { return false }
