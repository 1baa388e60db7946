package lab

import (
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/dns/dnsmessage"
)

// LookupTimeout is how long a host waits for an answer.
const LookupTimeout = 10 * time.Second

// Names is a Network's DNS server.
type Names struct {
	mu      sync.Mutex
	records map[string][]Place
	stalled bool
	ignored int
}

// Set points a name at places. With none, the name no longer exists.
func (n *Names) Set(name string, places ...Place) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.records[name+"."] = places
}

// Stall makes the server ignore all questions, or answer them again.
func (n *Names) Stall(stalled bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.stalled = stalled
}

// Ignored counts the questions that came during a stall.
func (n *Names) Ignored() int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.ignored
}

func (l *Lab) serveNames(socket net.PacketConn) *Names {
	names := &Names{records: map[string][]Place{}}
	l.Cleanup(func() { _ = socket.Close() })
	go func() {
		buffer := make([]byte, 1500)
		for {
			size, from, err := socket.ReadFrom(buffer)
			if err != nil {
				return
			}
			if answer := names.answer(buffer[:size]); answer != nil {
				_, _ = socket.WriteTo(answer, from)
			}
		}
	}()
	return names
}

func (n *Names) answer(packet []byte) []byte {
	var query dnsmessage.Message
	if query.Unpack(packet) != nil || len(query.Questions) != 1 {
		return nil
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.stalled {
		n.ignored++
		return nil
	}
	question := query.Questions[0]
	reply := dnsmessage.Message{
		Header:    dnsmessage.Header{ID: query.ID, Response: true, Authoritative: true, RecursionAvailable: true},
		Questions: query.Questions,
	}
	places := n.records[strings.ToLower(question.Name.String())]
	if len(places) == 0 {
		reply.RCode = dnsmessage.RCodeNameError
	}
	for _, place := range places {
		if question.Type == dnsmessage.TypeA {
			reply.Answers = append(reply.Answers, dnsmessage.Resource{
				Header: dnsmessage.ResourceHeader{Name: question.Name, Class: dnsmessage.ClassINET},
				Body:   &dnsmessage.AResource{A: netip.MustParseAddr(place.Host).As4()},
			})
		}
	}
	packed, _ := reply.Pack()
	return packed
}
