package core

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// hellosPerPeriod is the fleet size from which the hello period stretches, so
// that each sidecar receives about this many per period however large the fleet.
const hellosPerPeriod = 4

type hello struct {
	from         Addr
	id           string
	currentEpoch uint64
	name         string
	config       Config
}

// ownHello is the last hello that was written. It goes with every question, and rarely changes.
type ownHello struct {
	helloFacts
	text string
}

type helloFacts struct {
	from, master        Addr
	currentEpoch, epoch uint64
}

func parseHello(payload string) (hello, bool) {
	var fields [8]string
	if strings.Count(payload, ",") != len(fields)-1 {
		return hello{}, false
	}
	for i := range fields {
		fields[i], payload, _ = strings.Cut(payload, ",")
	}
	valid := plainWord(fields[2])
	unsigned := func(text string, bits int) uint64 {
		value, err := strconv.ParseUint(text, 10, bits)
		valid = valid && err == nil
		return value
	}
	h := hello{
		from:         Addr{Host: fields[0], Port: int(unsigned(fields[1], 16))},
		id:           fields[2],
		currentEpoch: unsigned(fields[3], 62),
		name:         fields[4],
		config: Config{
			Master: Addr{Host: fields[5], Port: int(unsigned(fields[6], 16))},
			Epoch:  unsigned(fields[7], 62),
		},
	}
	return h, valid && h.from.wellFormed() && h.config.Master.wellFormed()
}

// plainWord keeps what anyone can publish from breaking up an event or a config line.
func plainWord(text string) bool {
	return text != "" && len(text) <= 255 && !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' })
}

// hello returns this sidecar's hello, or nothing while it must not send one.
// Until it has a fleet or is sure of the master, its hello could make a
// returning master look like another fleet's.
func (g *group) hello() string {
	m := g.m
	self := m.addr()
	if !m.votes() || m.disk.saved == 0 || self.IsZero() || g.master == nil || !g.started() && len(g.peers) == 0 {
		return ""
	}
	if says := (helloFacts{self, g.master.announced(), m.currentEpoch, g.epoch}); says != g.lastHello.helloFacts {
		g.lastHello = ownHello{says, fmt.Sprintf("%s,%d,%s,%d,%s,%s,%d,%d",
			self.Host, self.Port, m.id, m.currentEpoch, g.settings.Name, says.master.Host, says.master.Port, g.epoch)}
	}
	return g.lastHello.text
}

func (g *group) helloPeriod() time.Duration {
	return g.m.timing.PublishPeriod * time.Duration(max(g.tally().present+1, hellosPerPeriod)) / hellosPerPeriod
}

func (g *group) sendHellos() {
	m, period := g.m, g.helloPeriod()
	for _, n := range g.nodes {
		// In a large fleet the channel would fall silent for long. Whoever's
		// limit is up first speaks, so that a newcomer always hears somebody.
		left := n.quietLimit - m.since(max(n.heardAt, n.helloAt))
		if left > 0 {
			m.wakeIn(left) // At a later tick, many limits would be up together.
		}
		quiet := n.listeningSince != 0 && left <= 0
		if m.since(n.helloAt) < period && !quiet || !n.reachable() {
			continue
		}
		// A fleet takes a restarted node for a stranger if it hears an unknown sidecar there too soon.
		if g.history.ID == "" && n.listenedFor() < g.startWindow(nil) && !slices.ContainsFunc(g.peers, func(p *peer) bool { return !p.sentinel }) {
			continue
		}
		if payload := g.hello(); payload != "" {
			n.helloAt = m.now
			n.quietLimit = m.timing.PublishPeriod - m.jitter(m.timing.PublishPeriod/2)
			m.emit(Command{Link: n.link, Op: OpHello, Hello: payload})
		}
	}
}

// Heard takes a message from a node's hello channel. Only this makes a new peer.
func (m *Machine) Heard(link LinkID, payload string) {
	n := m.links[link]
	h, ok := parseHello(payload)
	if n == nil || !ok {
		return
	}
	g := n.g
	if n.current() {
		g.setIdentity(n, g.identify(n))
	}
	known := h.id == m.id || g.peer(h.id) != nil
	if !n.current() || n.identity == unverified || n.identity == stranger {
		if !known && n.current() {
			n.foreignHello = h.id
		}
		return
	}
	if h.name != g.settings.Name || !known && n.relaysOutsider() {
		return
	}
	n.heardAt = m.now
	if h.id == m.id {
		return
	}
	if p := g.meet(h.id, h.from); p != nil {
		p.helloAt, g.peerHelloAt = m.now, m.now
		g.takeHello(p, h)
	}
}

// Hello takes a hello that came to the Sentinel port. Anyone can send one
// there, so it counts only from a peer that is already confirmed.
func (m *Machine) Hello(payload string) {
	h, ok := parseHello(payload)
	if !ok {
		return
	}
	if g := m.group(h.name); g != nil {
		if p := g.peer(h.id); p != nil {
			g.takeHello(p, h)
		}
	}
}

func (g *group) takeHello(p *peer, h hello) {
	p.heardAt = g.m.now
	g.movePeer(p, h.from)
	if !g.m.catchUp(g, max(h.currentEpoch, h.config.Epoch)) {
		return
	}
	g.m.raiseEpoch(g, h.currentEpoch)
	if p.Stage == Gone {
		p.owed = true // It does not know that it has been forgotten.
	}
	if g.master != nil && g.confirmations() > 0 && !p.sentinel && h.config.Epoch > g.epoch {
		// Durable mode needs the history too, and that comes only with a view.
		g.promise(h.config.Epoch)
		p.owed = true
		return
	}
	if h.config.Epoch > g.epoch && g.origin != "" && !p.sentinel && p.view.Config.Origin != g.origin && g.masterOf(&h.config) == g.master {
		p.owed = true // Only its view tells whose epoch that is.
		return
	}
	if h.config.Epoch > g.epoch && g.masterHealthy() && g.masterOf(&h.config) == g.master {
		h.config.RunID, h.config.History = g.runID, g.history // The master stays, and needs no new verifying.
	}
	if told := p.view.Config; told.Epoch == h.config.Epoch && told.RunID != "" && told.Master == h.config.Master {
		return // Its view has said the same, and more.
	}
	// An address alone does not tell a rival from a master that has moved.
	moved := g.master != nil && g.master.name != "" && h.config.Epoch == g.epoch && !p.sentinel && g.masterOf(&h.config) != g.master
	if moved || h.config.Epoch >= g.epoch && g.awaitsView(&h.config, p) {
		p.owed = true
		return
	}
	g.adopt(h.config, p)
}
