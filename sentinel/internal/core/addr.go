package core

import (
	"cmp"
	"fmt"
	"math"
	"net"
	"strconv"
	"strings"
)

// Addr is a host and a port. The host is an IP address or a name.
type Addr struct {
	Host string
	Port int
}

// ParseAddr reads host:port.
func ParseAddr(text string) (Addr, error) {
	host, port, err := net.SplitHostPort(text)
	if err != nil {
		return Addr{}, err
	}
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil || host == "" {
		return Addr{}, fmt.Errorf("address %q: want host:port", text)
	}
	return Addr{Host: host, Port: int(number)}, nil
}

// String returns host:port, or nothing for the zero address.
func (a Addr) String() string {
	if a.IsZero() {
		return ""
	}
	return net.JoinHostPort(a.Host, strconv.Itoa(a.Port))
}

// IsZero reports whether no address is set.
func (a Addr) IsZero() bool { return a == Addr{} }

// MarshalText makes an address one string in JSON.
func (a Addr) MarshalText() ([]byte, error) { return []byte(a.String()), nil }

// UnmarshalText reads what MarshalText wrote.
func (a *Addr) UnmarshalText(text []byte) (err error) {
	*a = Addr{}
	if len(text) > 0 {
		*a, err = ParseAddr(string(text))
	}
	return err
}

// wellFormed reports whether it can stand in a hello, a view and the state
// file. One that could not be read back would spoil all that goes with it.
func (a Addr) wellFormed() bool {
	return plainWord(a.Host) && !strings.ContainsAny(a.Host, "[],") && a.Port >= 0 && a.Port <= math.MaxUint16
}

func (a Addr) isName() bool {
	// No top-level domain is all digits, and no name has a colon.
	dots, digitsOnly := 0, true
	for _, c := range []byte(a.Host) {
		switch {
		case c == ':':
			return false
		case c == '.':
			dots++
		case c < '0' || c > '9':
			digitsOnly = false
		}
	}
	return dots != 3 || !digitsOnly
}

func (a Addr) less(b Addr) bool { return compareAddrs(a, b) < 0 }

func compareAddrs(a, b Addr) int {
	return cmp.Or(strings.Compare(a.Host, b.Host), cmp.Compare(a.Port, b.Port))
}

func (a Addr) isLoopback() bool {
	return a.Host == "::1" || strings.HasPrefix(a.Host, "127.") && !a.isName()
}
