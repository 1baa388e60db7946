package core

import "slices"

const (
	maxBranches = 16
	// offLine is the position of a node that shares none of the history.
	offLine int64 = -1
)

// position is the offset up to which a node's data is the set's data.
func (h History) position(info *Info) int64 {
	return max(h.reach(info.ReplID, info.Offset), h.reach(info.ReplID2, info.Offset2))
}

func (h History) reach(id string, offset int64) int64 {
	if id == "" {
		return offLine
	}
	if id == h.ID {
		return offset
	}
	for _, branch := range h.Former {
		if branch.ID == id {
			return min(offset, branch.End)
		}
	}
	return offLine
}

// includes reports whether a node has been part of the current master's stream.
func (h History) includes(info *Info) bool {
	return h.ID != "" && (info.ReplID == h.ID || info.ReplID2 == h.ID)
}

// continuedBy returns the history once a node is master. The position is where
// that node stood: whatever lay beyond it has not survived.
func (h History) continuedBy(master *Info, position int64) History {
	if master.ReplID == h.ID {
		return h
	}
	next := History{ID: master.ReplID, Start: max(position, 0)}
	if master.ReplID2 != "" {
		next.Start = max(next.Start, master.Offset2)
		next.Former = append(next.Former, Branch{ID: master.ReplID2, End: master.Offset2})
	}
	if position == offLine {
		return next
	}
	for _, branch := range append([]Branch{{ID: h.ID, End: position}}, h.Former...) {
		if branch.ID != next.ID && branch.ID != master.ReplID2 && len(next.Former) < maxBranches {
			next.Former = append(next.Former, Branch{ID: branch.ID, End: min(branch.End, position)})
		}
	}
	return next
}

// succeeds reports whether h is a later state of the other history.
func (h History) succeeds(other History) bool { return h.hasLeft(other.ID) }

func (h History) hasLeft(id string) bool {
	return slices.ContainsFunc(h.Former, func(branch Branch) bool { return branch.ID == id })
}
