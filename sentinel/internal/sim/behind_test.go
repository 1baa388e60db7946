package sim

import "testing"

// In both stories the master takes an ID that does not continue its former one,
// and dies before the replicas could be seen to fall behind anew.
func TestReplicasStayBehindAMasterThatDiesSoonAfterItsIDHasChanged(t *testing.T) {
	for name, change := range map[string]func(master *redis){
		"it has restarted": func(master *redis) {
			master.kill()
			master.w.run(master.w.upTo(2 * second))
			master.start()
			master.w.await(10*second, "serving", master.w.disagreement)
		},
		"its backlog has timed out": func(master *redis) {
			master.replID, master.replID2, master.backlog = master.w.newID(""), "", false
		},
	} {
		t.Run(name, func(t *testing.T) {
			scenario(t, pods(calm(3)), func(w *world) {
				master, replicas := w.redises[0], w.redises[1:]
				master.blind = []*host{&replicas[0].host, &replicas[1].host}
				each(replicas, (*redis).dropMaster)
				w.run(15 * second)
				written := master.writes
				change(master)
				w.run(2500 * ms)
				master.kill()
				w.run(5 * second)
				w.heal()
				master.start()
				w.awaitWhole(15*second, written)
			})
		})
	}
}
