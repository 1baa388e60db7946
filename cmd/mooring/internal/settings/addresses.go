package settings

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

// Address is where to listen, as [host]:port. It is empty for off.
type Address string

// UnmarshalText reads [host]:port or off.
func (a *Address) UnmarshalText(text []byte) error {
	if strings.EqualFold(string(text), off) {
		*a = ""
		return nil
	}
	if !isListenAddress(string(text)) {
		return errors.New("must be host:port or :port")
	}
	*a = Address(text)
	return nil
}

// Local returns the address at which this host reaches the listener.
func (a Address) Local() string {
	host, port, err := net.SplitHostPort(string(a))
	if ip := net.ParseIP(host); err == nil && (host == "" || ip.IsUnspecified()) {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return string(a)
}

// IP returns the address listened on. It is invalid for a name, and where none is given.
func (a Address) IP() netip.Addr {
	listen, _ := netip.ParseAddrPort(string(a))
	return listen.Addr()
}

func (a Address) port() string {
	_, port, _ := net.SplitHostPort(string(a))
	return port
}

// Port is one listener of the proxy.
type Port struct {
	// Master is empty for the main replica set.
	Master string
	// Address is [host]:port, or the path of a Unix socket.
	Address string
}

// Ports lists the proxy's listeners. It is empty for off.
type Ports []Port

// UnmarshalText reads off, or a list of [name=]address.
func (p *Ports) UnmarshalText(text []byte) error {
	*p = nil
	if strings.EqualFold(string(text), off) {
		return nil
	}
	for _, entry := range splitList(string(text)) {
		port := Port{Address: entry}
		if name, address, named := strings.Cut(entry, "="); named && !strings.HasPrefix(entry, "/") {
			port = Port{Master: strings.TrimSpace(name), Address: strings.TrimSpace(address)}
		}
		port.Address = strings.TrimPrefix(port.Address, "unix://")
		isPath := strings.Contains(port.Address, "/") && !strings.Contains(port.Address, "://")
		if !isPath && !isListenAddress(port.Address) {
			return errors.New("must be host:port, a socket's path, off, or a list of name=address")
		}
		*p = append(*p, port)
	}
	if len(*p) == 0 {
		return errors.New("names no address")
	}
	return nil
}

// exposed reports whether another host may reach one of the ports.
func (p Ports) exposed() bool {
	for _, port := range p {
		if !strings.Contains(port.Address, "/") && !isLoopback(port.Address) {
			return true
		}
	}
	return false
}

// Seeds are gossip addresses, with or without a port.
type Seeds []string

// UnmarshalText reads a list of host[:port].
func (s *Seeds) UnmarshalText(text []byte) error {
	*s = nil
	for i, entry := range splitList(string(text)) {
		if _, _, ok := splitHostPort(entry, 0); !ok {
			return fmt.Errorf("must be a list of host:port, and entry %d is not", i+1)
		}
		*s = append(*s, entry)
	}
	return nil
}

func splitList(text string) []string {
	var entries []string
	for entry := range strings.SplitSeq(text, ",") {
		if entry = strings.TrimSpace(entry); entry != "" {
			entries = append(entries, entry)
		}
	}
	return entries
}

// splitHostPort reads an address to dial, whose port may be left out.
func splitHostPort(text string, defaultPort int) (host string, port int, ok bool) {
	host, digits, err := net.SplitHostPort(text)
	if err != nil {
		host = strings.TrimSuffix(strings.TrimPrefix(text, "["), "]")
		return host, defaultPort, isHost(host)
	}
	number, err := strconv.ParseUint(digits, 10, 16)
	return host, int(number), err == nil && number > 0 && isHost(host)
}

// A host name has a letter somewhere, which tells it from a bare port or a mistyped address.
var hostName = regexp.MustCompile(`^[\w.-]*[A-Za-z][\w.-]*$`)

func isHost(text string) bool {
	return isIP(text) || len(text) <= 253 && hostName.MatchString(text)
}

func isIP(text string) bool {
	_, err := netip.ParseAddr(text)
	return err == nil
}

func isListenAddress(text string) bool {
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		return false
	}
	_, err = strconv.ParseUint(port, 10, 16)
	return err == nil && (host == "" || isHost(host))
}

func isLoopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	return host == "localhost" || net.ParseIP(host).IsLoopback()
}
