package gossip

import (
	"maps"
	"net/netip"
	"sync"

	"github.com/hashicorp/memberlist"
)

type member struct {
	name string
	addr netip.AddrPort
	meta string
}

func (m member) node() *memberlist.Node {
	return &memberlist.Node{Name: m.name, Addr: m.addr.Addr().AsSlice(), Port: m.addr.Port()}
}

// roster is our own copy of the live members, since memberlist goes on changing
// the nodes that it hands out. Its Notify methods run under memberlist's lock,
// so they only copy and signal.
type roster struct {
	ownName string
	changed chan struct{}

	mu     sync.Mutex
	own    netip.AddrPort
	others map[string]member
}

func newRoster(ownName string) *roster {
	return &roster{ownName: ownName, changed: make(chan struct{}, 1), others: map[string]member{}}
}

func (r *roster) NotifyJoin(node *memberlist.Node) {
	ip, _ := netip.AddrFromSlice(node.Addr)
	addr := netip.AddrPortFrom(ip.Unmap(), node.Port)
	r.mu.Lock()
	defer r.mu.Unlock()
	if node.Name == r.ownName {
		r.own = addr
		return
	}
	r.others[node.Name] = member{node.Name, addr, string(node.Meta)}
	signal(r.changed)
}

func (r *roster) NotifyUpdate(node *memberlist.Node) { r.NotifyJoin(node) }

func (r *roster) NotifyLeave(node *memberlist.Node) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.others, node.Name)
	signal(r.changed)
}

func (r *roster) ownAddr() netip.AddrPort {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.own
}

// members returns the other live members by name.
func (r *roster) members() map[string]member {
	r.mu.Lock()
	defer r.mu.Unlock()
	return maps.Clone(r.others)
}

func (r *roster) find(name string) (member, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	m, ok := r.others[name]
	return m, ok
}

// addrs returns the addresses that need no joining, this node's included.
func (r *roster) addrs() map[netip.AddrPort]bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	addrs := map[netip.AddrPort]bool{r.own: true}
	for _, m := range r.others {
		addrs[m.addr] = true
	}
	return addrs
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
