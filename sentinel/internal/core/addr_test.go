package core

import (
	"encoding/json"
	"testing"
)

// One address that cannot be read back would spoil the state file, and every view sent to a peer.
func TestAddressesFromOutsideCanBeReadBack(t *testing.T) {
	readsBack := func(addr Addr) bool {
		text, _ := json.Marshal(View{Nodes: []NodeRecord{{Addr: addr}}})
		var view View
		return json.Unmarshal(text, &view) == nil && view.Check() == nil && view.Nodes[0].Addr == addr
	}
	for _, host := range []string{"10.0.0.1", "::1", "redis-0", "[::1]", "a]", "my host", "bücher"} {
		for _, port := range []string{"6379", "65536", "-1"} {
			if h, ok := parseHello(host + "," + port + ",id,0,mymaster,10.0.0.1,6379,0"); ok && !readsBack(h.from) {
				t.Errorf("a hello's sender is %q", h.from)
			}
			if h, ok := parseHello("10.0.0.1,26379,id,0,mymaster," + host + "," + port + ",0"); ok && !readsBack(h.config.Master) {
				t.Errorf("a hello's master is %q", h.config.Master)
			}
			for _, listed := range ParseInfo("slave0:ip=" + host + ",port=" + port + ",state=online").Replicas {
				if !readsBack(listed.Addr) {
					t.Errorf("INFO lists %q", listed.Addr)
				}
			}
			view := View{Config: Config{Master: Addr{Host: host, Port: int(number(port))}}}
			if view.Check() == nil && !readsBack(view.Config.Master) {
				t.Errorf("a Redis Sentinel's master is %q", view.Config.Master)
			}
		}
	}
}
