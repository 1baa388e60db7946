package lineage

// Merge takes another sidecar's mark of the same node, if that saw more of the
// master's stream, and reports whether that changes how the node is judged.
func (m *Mark) Merge(h *History, other Mark) bool {
	before := *m
	switch mine, theirs := m.age(h), other.age(h); {
	case theirs > mine:
		*m, other = other, before
	case theirs == mine && other.Lost:
		m.Lost = true
	}
	m.Lost = m.Lost && !m.missedRecovery(h, &other)
	m.keepReach(h, &other)
	m.keepArrears(h, &other)
	return m.Differs(&before)
}

// missedRecovery reports whether an earlier mark saw the node beyond the goal that this one still holds
// it short of. A sidecar that was away goes on counting from what it had stored, and that is out of date.
func (m *Mark) missedRecovery(h *History, earlier *Mark) bool {
	goal, known := m.goal(h)
	reached, traced := h.rank(earlier.place())
	return m.stuck() && !earlier.Lost && known && traced && reached > goal
}

// keepReach keeps how far an earlier mark saw the node come, unless that has lost data
// since. A sidecar that is new, or was away, may have seen the master later and not the node.
func (m *Mark) keepReach(h *History, earlier *Mark) {
	further, known := h.rank(earlier.place())
	if reached, traced := h.rank(m.place()); known && !m.Lost && (!traced || reached < further) {
		m.ID, m.Offset, m.Keys, m.Saved = earlier.ID, earlier.Offset, earlier.Keys, earlier.Saved
		m.Unlogged = m.Unlogged || earlier.Unlogged
	}
}

// keepArrears keeps what an earlier mark held against the node, unless that has been fed
// since. A sidecar that is new, or was away, has seen only the end of the lag.
func (m *Mark) keepArrears(h *History, earlier *Mark) {
	goal, known := earlier.goal(h)
	if reached, traced := h.rank(m.place()); known && earlier.Behind() && (!traced || reached < goal) {
		m.Lag, m.Took, m.Lost = max(m.Lag, earlier.Lag), max(m.Took, earlier.Took), m.Lost || earlier.Lost
	}
}

// goal ranks a place that the node has not come to. It may have stopped right at Goal.
func (m *Mark) goal(h *History) (rank int64, known bool) {
	return h.rank(Place{ID: m.Line, Offset: max(m.Goal, m.Limit)})
}
