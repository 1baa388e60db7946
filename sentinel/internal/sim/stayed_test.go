package sim

import "testing"

func TestNewSidecarsDoNotWipeAMasterForAReplicaThatStayedWithTheFormerOne(t *testing.T) {
	scenario(t, calm(3), func(w *world) {
		former, last, replica := w.redises[0], w.redises[1], w.redises[2]
		w.cutOff(false, &former.host, &replica.host)
		w.run(200 * ms)
		former.advance("") // A master pings its replicas.
		w.awaitNewMaster(former, 30*second)
		former.kill()
		before := len(last.writes)
		w.run(5 * second)
		each(w.sidecars, (*sidecar).kill)
		w.run(second)
		written := last.writes[before:]
		w.heal()
		w.newFleet()
		newcomer := w.startAnew(3)[0]
		w.run(30 * second)
		if newcomer.route.Hold != "" {
			newcomer.force(last)
		}
		w.awaitWhole(30*second, written)
	})
}
