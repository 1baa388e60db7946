package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strconv"
	"strings"
	"syscall"

	"mooring/cmd/mooring/internal/listen"
	"mooring/sentinel"
)

// confPorts opens the Sentinel ports of a sentinel.conf. With an error, it returns those that it has opened.
func confPorts(server sentinel.ConfServer, secure *tls.Config, logger *slog.Logger) ([]port, error) {
	var ports []port
	for _, kind := range []struct {
		number int
		tls    *tls.Config
	}{{server.Port, nil}, {server.TLSPort, secure}} {
		if kind.number == 0 {
			continue
		}
		for _, bind := range server.Bind {
			host, optional := strings.CutPrefix(bind, "-")
			listener, err := listenOn(host, kind.number)
			switch {
			case err == nil:
				ports = append(ports, port{listener, kind.tls})
			case optional && !errors.Is(err, syscall.EADDRINUSE):
				logger.Debug("an optional bind address is not available", "error", err)
			default:
				return ports, fmt.Errorf("%w; free the address, or change port or bind", err)
			}
		}
	}
	if server.UnixSocket != "" {
		listener, err := listenOnSocket(server)
		if err != nil {
			return ports, fmt.Errorf("unixsocket: %w", err)
		}
		ports = append(ports, port{listener: listener})
	}
	if len(ports) == 0 {
		return nil, errors.New("none of the bind addresses is available")
	}
	return ports, nil
}

// listenOn keeps IPv4 and IPv6 apart, as bind does.
func listenOn(host string, number int) (net.Listener, error) {
	network := "tcp4"
	if strings.Contains(host, ":") {
		network = "tcp6"
	}
	return net.Listen(network, net.JoinHostPort(strings.TrimSuffix(host, "*"), strconv.Itoa(number)))
}

func listenOnSocket(server sentinel.ConfServer) (net.Listener, error) {
	path, mode := server.UnixSocket, server.UnixSocketMode
	if !strings.Contains(path, "/") {
		path = "./" + path
	}
	if mode == 0 {
		mode = 0o700
	}
	listener, err := listen.Open(path)
	if err != nil {
		return nil, err
	}
	if err := os.Chmod(path, mode); err != nil {
		listener.Close()
		return nil, err
	}
	return listener, nil
}
