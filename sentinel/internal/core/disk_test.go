package core

import "testing"

func TestRepliesDoNotPileUpBehindADiskThatHangs(t *testing.T) {
	m := New(State{ID: "a"}, func(int64) int64 { return 0 })
	m.Tick()
	const requests = 100_000
	for ticket := range Ticket(requests) {
		m.AwaitStore(ticket)
	}
	failed := count(m.Effects(), func(effect Effect) bool {
		reply, ok := effect.(Reply)
		return ok && reply.StoreError != "" && reply.View.Unstored && reply.Vote.Leader == anyCandidate
	})
	if held := len(m.disk.waiting); held > requests/10 || held+failed != requests {
		t.Errorf("of %d replies, %d are held and %d have failed", requests, held, failed)
	}
}
