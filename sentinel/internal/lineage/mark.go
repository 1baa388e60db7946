package lineage

import "time"

// behindAfter is how long a replica may take to reach an offset of the master's
// and still count as keeping up. It is longer than `appendfsync everysec` can
// leave a write off the disk, so a master's log has all that a replica that is
// behind has.
const behindAfter = 3 * time.Second

// acknowledgesEvery is how often a replica tells its master how far it has come.
const acknowledgesEvery = time.Second

// Report is what a node says of its data.
type Report struct {
	// Place is zero where the node does not hold what its IDs say.
	Place
	Keys   int64
	Master bool
	// Loading is set while it reads its own files or, with Copying, its master's data.
	Loading, Copying bool
	// Logging is set while it has an append-only file, but never while it loads. Rewriting is set while it makes a new one.
	Logging, Rewriting bool
	// Saved is set while its last snapshot has every write.
	Saved bool
	// NoBacklog is set for a node that has none. A master's offset then stands still, whatever it takes.
	NoBacklog bool
}

// Mark is what was last seen of a node's data. It outlives the node's process,
// and so places data that has come back from an append-only file, which keeps
// no replication ID. The JSON names are a stored format.
type Mark struct {
	ID     string `json:"id,omitempty"`
	Offset int64  `json:"offset,omitempty"`
	Keys   int64  `json:"keys,omitempty"`
	// Unlogged is set if no append-only file had that data, Saved if a snapshot had.
	Unlogged bool `json:"unlogged,omitempty"`
	Saved    bool `json:"saved,omitempty"`
	// Lost is set from when it is seen with less than it had, until it has caught up.
	Lost bool `json:"lost,omitempty"`

	// The master was last seen at offset AsOf of the stream Line. The node had
	// not reached Goal then, although the master had been past that for Lag.
	Line string        `json:"line,omitempty"`
	AsOf int64         `json:"as_of,omitempty"`
	Goal int64         `json:"goal,omitempty"`
	Lag  time.Duration `json:"lag_ns,omitempty"`
	// Took is how long it took to reach the goal before, unless it has caught up since.
	Took time.Duration `json:"took_ns,omitempty"`
	// Limit is the most that it can have got, if it has been behind ever since.
	Limit int64 `json:"limit,omitempty"`
}

// Behind reports whether the node was seen to fall behind the master.
func (m *Mark) Behind() bool { return m.lateness() > behindAfter }

// stuck reports whether it has long been short of its goal. One that is only late goes on to meet each.
func (m *Mark) stuck() bool { return m.Lag > behindAfter }

func (m *Mark) lateness() time.Duration { return max(m.Lag, m.Took) }

// CatchUp notes that the node has all that the master was last seen with.
func (m *Mark) CatchUp() { m.Lag, m.Took, m.Lost = 0, 0, false }

// FileOutweighs reports whether the node's append-only file is likely to have more than a node that is back from a snapshot, or empty.
func (m *Mark) FileOutweighs(h *History, short Holding) bool {
	if m.ID == "" || m.Unlogged {
		return false
	}
	reached, traced := h.rank(m.place())
	return !m.Behind() && !m.Lost || traced && m.Keys > 0 && (short.Source == Empty || reached > short.Most)
}

// Observe takes a report of the node's. It passes over data that it cannot trace.
func (m *Mark) Observe(h *History, r Report, restarted bool) {
	if r.Loading {
		m.Unlogged = m.Unlogged || r.Copying
		return
	}
	now, traced := h.rank(r.Place)
	if !traced {
		if r.Keys == 0 && h.ID != "" {
			m.ID, m.Offset, m.Keys, m.Lost = "", 0, 0, true
		}
		return
	}
	if before, known := h.rank(m.place()); restarted && known && now < before && (!m.Saved || r.Keys != m.Keys) {
		m.Lost = true
	}
	m.Unlogged = m.unlogged(r) || r.Rewriting && (m.Lost || m.Behind())
	// Equal ranks prove nothing once the master has left the stream: they no longer tell its offsets apart.
	if age := m.age(h); age != nothing && (now > age || r.ID == m.Line && r.Offset >= m.AsOf) {
		m.CatchUp()
	}
	m.ID, m.Offset, m.Keys, m.Saved = r.ID, r.Offset, r.Keys, r.Saved
	if h.lacks(r.ID) {
		m.ID, m.Offset = r.ID2, r.Offset2
	}
}

// unlogged reports whether no file may have the node's data. After a full sync, the one on disk
// is the former one until the rewrite ends, and a rewrite that began unseen may be such a one.
func (m *Mark) unlogged(r Report) bool {
	return !r.Logging || r.Rewriting && (m.Unlogged || m.ID == "")
}

// Lead takes a report of the master's own.
func (m *Mark) Lead(r Report) {
	*m = Mark{
		ID: r.ID, Offset: r.Offset, Keys: r.Keys, Saved: r.Saved, Unlogged: m.unlogged(r),
		Line: r.ID, AsOf: r.Offset, Goal: r.Offset,
	}
}

// Race takes a sighting of the master, made the given time after the one before.
// reached is the node's offset in the master's stream, or OffLine if it is not being fed.
func (m *Mark) Race(master Place, reached int64, elapsed time.Duration) {
	switch {
	case m.Line != master.ID:
		m.Line, m.Goal, m.Limit = master.ID, master.Offset, 0
	case reached >= m.AsOf:
		m.Goal = master.Offset
		m.CatchUp()
	case reached >= m.Goal:
		m.Goal, m.Took, m.Lag, m.Lost = master.Offset, m.Lag, 0, false // One that lags steadily meets each goal at last.
	case m.Lag <= acknowledgesEvery:
		m.Limit, m.Lag = master.Offset, m.Lag+elapsed // It may have been fed since its last word.
	default:
		m.Lag += elapsed
	}
	m.AsOf = master.Offset
	if reached != OffLine && (m.ID != master.ID || reached > m.Offset) {
		m.ID, m.Offset, m.Saved = master.ID, reached, false
	}
}

func (m *Mark) age(h *History) int64 {
	rank, known := h.rank(Place{ID: m.Line, Offset: m.AsOf})
	if !known {
		return nothing
	}
	return rank
}

// Differs reports whether two marks differ in more than how far the node has come.
func (m *Mark) Differs(other *Mark) bool {
	return m.Lost != other.Lost || m.Unlogged != other.Unlogged || m.Behind() != other.Behind() || m.stuck() != other.stuck() || m.ID != other.ID
}

func (m *Mark) place() Place { return Place{ID: m.ID, Offset: m.Offset} }
