package lineage

import (
	"fmt"
	"math"
	"time"
)

// The bounds of data that cannot be placed, and the place of all that the last master had.
const (
	nothing    int64 = math.MinInt32
	everything int64 = 1 << 53
)

// Source says how a node's data is known.
type Source string

// The sources, from which Compare starts.
const (
	// Unseen is a node that does not answer, or is loading.
	Unseen Source = ""
	// Empty is a node with no keys and no place in the history.
	Empty Source = "empty"
	// Stream is data that the node's own replication ID and offset place.
	Stream Source = "stream"
	// Log is data from an append-only file, which the node's mark places.
	Log Source = "log"
	// Untraced is any other data.
	Untraced Source = "untraced"
)

// Grade says how near a node is to having all that the last master had.
type Grade int

// The grades, from worst to best.
const (
	// Short is known to lack much: it is empty, has lost data, or was left far behind.
	Short Grade = iota
	// Behind was seen not to keep up, or has stayed with a master that was replaced.
	Behind
	// Unproven has data of which nothing is known.
	Unproven
	// Intact kept up as far as was seen, and has restarted since.
	Intact
	// Current has kept up and still runs, or is the last master with its own data.
	Current
)

// Holding is what a node holds, as far as can be told.
type Holding struct {
	Source Source `json:"source,omitempty"`
	Grade  Grade  `json:"grade"`
	Keys   int64  `json:"keys"`
	Master bool   `json:"master,omitempty"`
	Place  Place  `json:"place"`
	// Uncounted is set for untraced data that may have writes which its offset does not show.
	Uncounted bool `json:"uncounted,omitempty"`
	// Lost is set if it was seen with less than it had, and has not been seen to catch up.
	Lost bool `json:"lost,omitempty"`
	// Least and Most bound its position in the history.
	Least int64 `json:"least"`
	Most  int64 `json:"most"`
}

// Circumstances are what the watcher knows of a node beside its report and its mark.
type Circumstances struct {
	// LastMaster is set for the node that was master last.
	LastMaster bool
	// Unbroken is set if this very process has been in the master's stream.
	Unbroken bool
	// Unwatched is set if nothing says that it was ever with the master.
	Unwatched bool
	// Promoted is set for another master, which may have taken writes of its own.
	Promoted bool
	// Confirms is set if it may have confirmed writes since its mark was made, which then sets no bound on it.
	Confirms bool
	// StaleAfter is the lag from which a replica is Short.
	StaleAfter time.Duration
}

// Assess says what a node holds.
func Assess(h *History, r Report, m *Mark, c Circumstances) Holding {
	held := Holding{Keys: r.Keys, Master: r.Master, Place: r.Place, Lost: m.Lost, Least: nothing, Most: everything}
	rank, traced := h.rank(r.Place)
	switch {
	case r.Loading:
		return Holding{}
	case traced:
		held.Source, held.Grade, held.Least, held.Most = Stream, Intact, rank, rank
		if c.Promoted && !c.Unwatched { // One that nobody saw with the master may as well be back from a snapshot.
			held.Most = everything
		}
	case r.Keys == 0 && (!c.Unbroken || h.ID != "" || r.ID == ""):
		held.Source, held.Place = Empty, Place{}
		return held
	case m.vouchesFor(r) && (c.LastMaster || h.Traces(m.place())):
		held.recall(h, m, c)
	default:
		held.Source, held.Grade, held.Uncounted = Untraced, Unproven, r.Master && r.NoBacklog
	}
	switch {
	case m.Lost, m.lateness() > max(c.StaleAfter, behindAfter):
		held.Grade = Short
	case m.Behind(), traced && c.Unwatched, !c.Unbroken && h.strayed(r.Place):
		held.Grade = Behind
	case c.Unbroken && (traced || h.ID == ""):
		held.Grade = Current
	}
	return held
}

// vouchesFor reports whether a node's keys are the ones that it was last seen with.
// Far fewer are what clients wrote to it after it had started without its files.
func (m *Mark) vouchesFor(r Report) bool {
	return r.Logging && !m.Unlogged && (!m.Lost || m.ID != "") && r.Keys >= m.Keys/2
}

func (held *Holding) recall(h *History, m *Mark, c Circumstances) {
	held.Source, held.Grade = Log, Intact
	if c.LastMaster && !m.Lost {
		held.Grade, held.Least = Current, everything
		return
	}
	held.Least, _ = h.rank(m.place())
	held.Most = everything - 1
	if (m.stuck() || m.Lost) && !c.Confirms {
		goal, _ := h.rank(Place{ID: m.Line, Offset: max(m.Goal-1, m.Limit)})
		held.Most = max(held.Least, goal)
	}
}

// Describe says it to an operator.
func (held Holding) Describe() string {
	keys := fmt.Sprintf("%d keys", held.Keys)
	if held.Keys == 1 {
		keys = "1 key"
	}
	switch {
	case held.Source == Unseen:
		return "unknown"
	case held.Source == Empty:
		return "no keys"
	case held.Source == Log && held.Least == everything:
		return keys + " from its append-only file: all that it had as the last master"
	case held.Source == Log:
		keys += " from its append-only file"
	case held.Source == Untraced && held.Grade == Unproven:
		return keys + " of unknown age"
	default:
		keys += fmt.Sprintf(" at offset %d", held.Place.Offset)
	}
	return keys + [...]string{
		Short: ", well short of the master", Behind: ", behind the master", Unproven: "",
		Intact: ", in step with the master when last seen before a restart", Current: "",
	}[held.Grade]
}
