package lineage

import "slices"

const (
	// MaxBranches bounds each list of a History.
	MaxBranches = 16
	// OffLine is the position of a node that shares none of the history.
	OffLine int64 = -1
)

// Place is where a node says that its data stands in a replication stream.
type Place struct {
	ID     string `json:"id,omitempty"`
	Offset int64  `json:"offset,omitempty"`
	// ID2 is the stream that it had before ID, up to Offset2.
	ID2     string `json:"id2,omitempty"`
	Offset2 int64  `json:"offset2,omitempty"`
}

// History is the line of replication IDs that leads to the current master.
// Offsets run on across promotions, so one number places a node on the line.
type History struct {
	ID string `json:"id,omitempty"`
	// Start is the offset at which ID took over. A node short of it may lack
	// writes that were confirmed under an earlier master.
	Start int64 `json:"start,omitempty"`
	// Former lists earlier IDs, newest first.
	Former []Branch `json:"former,omitempty"`
	// Earlier lists the IDs from before the offsets began anew, as they do when
	// a master restarts from its append-only file. It is newest first, too.
	Earlier []string `json:"earlier,omitempty"`
}

// Branch is a former replication ID, and the offset up to which it survived.
type Branch struct {
	ID  string `json:"id"`
	End int64  `json:"end"`
}

// Position is the offset up to which a node's data is the set's data.
func (h *History) Position(p Place) int64 {
	return max(h.reach(p.ID, p.Offset), h.reach(p.ID2, p.Offset2))
}

func (h *History) reach(id string, offset int64) int64 {
	if id == "" {
		return OffLine
	}
	if id == h.ID {
		return offset
	}
	for _, branch := range h.Former {
		if branch.ID == id {
			return min(offset, branch.End)
		}
	}
	return OffLine
}

// rank is Position, continued below zero for the places that are Earlier.
func (h *History) rank(p Place) (rank int64, known bool) {
	if position := h.Position(p); position != OffLine {
		return position, true
	}
	i := slices.IndexFunc(h.Earlier, func(id string) bool { return id == p.ID || id == p.ID2 })
	return -1 - int64(i), i >= 0
}

// Traces reports whether a node's data comes from this history at all.
func (h *History) Traces(p Place) bool {
	_, known := h.rank(p)
	return known
}

// Includes reports whether a node has been part of the current master's stream.
func (h *History) Includes(p Place) bool { return h.ID != "" && (p.ID == h.ID || p.ID2 == h.ID) }

// strayed reports whether a node has gone on along a branch past the point where the set left it.
func (h *History) strayed(p Place) bool {
	return !h.Includes(p) && slices.ContainsFunc(h.Former, func(b Branch) bool {
		return b.ID == p.ID && p.Offset > b.End || b.ID == p.ID2 && p.Offset2 > b.End
	})
}

// HasLeft reports whether the ID is one of the past.
func (h *History) HasLeft(id string) bool {
	return slices.Contains(h.Earlier, id) || slices.ContainsFunc(h.Former, func(branch Branch) bool { return branch.ID == id })
}

// Succeeds reports whether h is a later state of the other history.
func (h *History) Succeeds(other *History) bool { return h.HasLeft(other.ID) && !other.HasLeft(h.ID) }

// ContinuedBy returns the history once a node is master. The position is where
// that node stood: whatever lay beyond it has not survived.
func (h *History) ContinuedBy(master Place, position int64) History {
	if master.ID == h.ID {
		return *h
	}
	next := History{ID: master.ID, Start: max(position, 0)}
	if master.ID2 != "" {
		next.Start = max(next.Start, master.Offset2)
		next.Former = append(next.Former, Branch{ID: master.ID2, End: master.Offset2})
	}
	for _, branch := range append([]Branch{{ID: h.ID, End: position}}, h.Former...) {
		if position == OffLine || len(next.Former) == MaxBranches {
			next.remember(branch.ID)
		} else if next.lacks(branch.ID) {
			next.Former = append(next.Former, Branch{ID: branch.ID, End: min(branch.End, position)})
		}
	}
	for _, id := range h.Earlier {
		next.remember(id)
	}
	return next
}

func (h *History) lacks(id string) bool { return id != "" && id != h.ID && !h.HasLeft(id) }

func (h *History) remember(id string) {
	if h.lacks(id) && len(h.Earlier) < MaxBranches {
		h.Earlier = append(h.Earlier, id)
	}
}
