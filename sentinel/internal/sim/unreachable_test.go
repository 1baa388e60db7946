package sim

import "testing"

// A policy that denies ingress lets a sidecar ask its peers, while none can ask it.
func TestNewcomersThatCanOnlyDialOutBlockNobody(t *testing.T) {
	inBothModes(t, calm(3), func(w *world) {
		for _, s := range w.startAnew(5) {
			delete(w.listeners, s.addr)
		}
		w.run(10 * second)
		old := w.master()
		old.kill()
		w.awaitNewMaster(old, 2*w.forgetAfter)
	})
}
