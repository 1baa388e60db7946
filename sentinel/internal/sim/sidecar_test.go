package sim

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"mooring/sentinel/internal/core"
)

const setName = "mymaster"

// sidecar is the production machine in a modelled shell, with a modelled proxy.
type sidecar struct {
	host
	w        *world
	id       string
	addr     core.Addr
	settings core.Settings
	master   core.MasterSettings
	// disk is the last state that was stored; diskFull makes storing fail.
	disk     *core.State
	diskFull bool
	// diskDelay is the longest that a slow disk adds to a save.
	diskDelay time.Duration
	// frozenNames is a resolver that never hears of a change.
	frozenNames map[string]record
	// retired is set for one that will not run again.
	retired bool
	// founder is set for those of the first fleet.
	founder bool

	boots, leftInBoot int
	bootedAt          time.Duration
	machine           *core.Machine
	wakeAt            time.Duration
	links             []*connection
	gossips           map[*sidecar]time.Duration
	replies           map[core.Ticket]func(core.Reply)
	tickets           core.Ticket
	route             core.Route
	// lastMaster is the node that its route names.
	lastMaster *redis
	candidacy  uint64
	// doubted is set from a write that no replica got until the next that one did.
	doubted bool
	events  map[string]int
}

func (w *world) addSidecar(seeds ...core.Addr) *sidecar {
	n := len(w.sidecars)
	s := &sidecar{
		w: w, id: w.newID(core.IDSuffix), founder: !w.formed, events: map[string]int{},
		addr:     core.Addr{Host: fmt.Sprintf("10.1.%d.%d", n/256, n%256), Port: 26379},
		settings: core.Settings{Voter: true, ForgetAfter: w.forgetAfter, StoreEvery: 10 * time.Second, Port: 26379},
		master: core.MasterSettings{
			Name: setName, Seeds: seeds, Quorum: w.quorum, Confirmations: w.confirmations, ParallelSyncs: 1,
			DownAfter: w.downAfter, RefusedAfter: 200 * ms, QuickSigns: w.quickSigns, FailoverTimeout: 10 * time.Second,
		},
	}
	s.name = fmt.Sprintf("S%d", n)
	w.sidecars = append(w.sidecars, s)
	if w.writeEvery > 0 {
		w.every(w.writeEvery, s.write)
	}
	return s
}

func (s *sidecar) card() core.Card { return core.Card{ID: s.id, Addr: s.addr, Voter: s.settings.Voter} }

func (s *sidecar) start() {
	state := core.State{ID: s.id, Masters: []core.MasterState{{}}}
	if s.disk != nil {
		state = *s.disk
		state.Masters = slices.Clone(state.Masters)
	}
	state.Settings, state.Masters[0].Settings = s.settings, s.master
	s.w.log(s.name, "STARTED as %.8s, with state: %t", s.id, s.disk != nil)
	s.up, s.paused, s.dark, s.bootedAt, s.wakeAt = true, false, false, s.w.now, 0
	s.boots++
	s.w.listeners[s.addr] = s
	s.route = core.Route{Epoch: state.Masters[0].ConfigEpoch, Hold: "starting"}
	s.gossips, s.replies = map[*sidecar]time.Duration{}, map[core.Ticket]func(core.Reply){}
	s.machine = core.New(state, s.w.random.Int64N)
	s.step(func(m *core.Machine) { m.SetGossipAddr(s.addr.Host) })
}

func (s *sidecar) kill() {
	s.w.log(s.name, "KILLED")
	s.up, s.paused = false, false
	for _, c := range s.links {
		c.close()
	}
	s.w.retransmit()
}

// stop is SIGTERM: a goodbye, and the exit a moment later.
func (s *sidecar) stop() {
	s.w.log(s.name, "LEAVING")
	s.leftInBoot = s.boots
	s.step((*core.Machine).Leave)
	boot := s.boots
	s.w.after(200*ms+10*s.w.delay, func() {
		if s.up && s.boots == boot {
			s.kill()
		}
	})
}

func (s *sidecar) status() core.MasterStatus { return s.machine.Status().Masters[0] }

func (s *sidecar) step(input func(*core.Machine)) {
	w := s.w
	s.machine.Advance(w.now - s.bootedAt)
	input(s.machine)
	wait := w.batch
	if w.batch == 0 || s.wakeAt == 0 {
		wait = max(s.machine.Tick(), w.timerSlack)
	}
	for _, effect := range s.machine.Effects() {
		if s.up {
			s.carryOut(effect)
		}
	}
	if at := w.now + wait; s.wakeAt == 0 || at < s.wakeAt {
		s.setTimer(at)
	}
}

// tell is step for pongs and hellos. With batches, the machine decides at its next timer.
func (s *sidecar) tell(input func(*core.Machine)) {
	if s.w.batch == 0 {
		s.step(input)
		return
	}
	s.machine.Advance(s.w.now - s.bootedAt)
	input(s.machine)
}

func (s *sidecar) setTimer(at time.Duration) {
	w, boot := s.w, s.boots
	s.wakeAt = at
	w.after(at-w.now, func() {
		if s.wakeAt != at || s.boots != boot || !s.up {
			return
		}
		if s.paused {
			s.setTimer(w.now + 100*ms)
			return
		}
		s.wakeAt = 0
		for _, c := range s.links {
			if len(c.deadlines) > 0 && c.deadlines[0] < w.now {
				c.timeOut()
			}
		}
		s.step(func(*core.Machine) {})
	})
}

// later runs an input of this boot after a wait, or after a pause that outlasts the wait.
func (s *sidecar) later(wait time.Duration, do func()) {
	boot := s.boots
	s.w.after(wait, func() {
		switch {
		case s.boots != boot || !s.up:
		case s.paused:
			s.later(100*ms, do)
		default:
			do()
		}
	})
}

func (s *sidecar) request(input func(*core.Machine, core.Ticket), then func(core.Reply)) {
	s.tickets++
	ticket := s.tickets
	s.replies[ticket] = then
	s.step(func(m *core.Machine) { input(m, ticket) })
}

func (s *sidecar) carryOut(effect core.Effect) {
	w := s.w
	switch e := effect.(type) {
	case core.Dial:
		s.dial(e)
	case core.HangUp:
		if c := s.link(e.Link); c != nil {
			c.close()
		}
	case core.Command:
		if c := s.link(e.Link); c != nil {
			c.command(e)
		}
	case core.Knock:
		if c := s.link(e.Link); c != nil {
			c.knock(e.Timeout)
		}
	case core.Ask:
		w.checkView(s, &e.View)
		s.ask(e)
	case core.Reply:
		then := s.replies[e.Ticket]
		delete(s.replies, e.Ticket)
		s.later(0, func() { then(e) })
	case core.Save:
		s.later(w.trip()+w.upTo(s.diskDelay), func() { s.save(e.State) })
	case core.Resolve:
		s.later(w.trip(), func() { s.resolve(e.Host) })
	case core.Broadcast:
		s.broadcast(e.View)
	case core.Reroute:
		w.checkRoute(s, e.Route)
	case core.Settle:
		s.later(0, func() { s.machine.Settled(e.Name) })
	case core.Event:
		s.observe(e)
	case core.Note:
		if w.trace {
			w.log(s.name, "%s", e.Text)
		}
		w.checkNote(s, e.Text)
	case core.Crash:
		s.kill()
	}
}

func (s *sidecar) link(id core.LinkID) *connection {
	for _, c := range s.links {
		if c.id == id {
			return c
		}
	}
	return nil
}

func (s *sidecar) save(state core.State) {
	problem := "no space left on device"
	if !s.diskFull {
		s.w.checkStored(s, state)
		s.disk, problem = &state, ""
	}
	s.step(func(m *core.Machine) { m.Stored(problem) })
}

func (s *sidecar) resolve(host string) {
	entry, frozen := s.frozenNames[host]
	if !frozen {
		entry = s.w.names[host]
	}
	outcome := core.Resolution{IPs: entry.ips}
	if s.w.now < entry.staleUntil {
		outcome.IPs = entry.former
	}
	if len(outcome.IPs) == 0 {
		outcome.Problem, outcome.Gone = "no such host", true
	}
	s.step(func(m *core.Machine) { m.Resolved(host, outcome) })
}

// broadcast loses, delays and reorders, as datagrams do.
func (s *sidecar) broadcast(view core.View) {
	w := s.w
	for _, other := range w.sidecars {
		if _, known := s.gossips[other]; known && reaches(&s.host, &other.host) && !w.chance(w.loss) {
			other.later(w.trip(), func() { other.step(func(m *core.Machine) { m.News(view) }) })
		}
	}
}

func (s *sidecar) observe(event core.Event) {
	s.events[event.Name]++
	switch event.Name {
	case "+vote-for-leader":
		id, epoch, _ := strings.Cut(event.Payload, " ")
		s.w.log(s.name, "votes for %.8s in epoch %s", id, epoch)
		if id == s.id {
			s.candidacy = s.machine.Status().CurrentEpoch
		}
	case "+failover-state-wait-promotion":
		s.w.checkPromotion(s, strings.Fields(event.Payload)[1])
	}
}
