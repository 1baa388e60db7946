package follow

import (
	"math/rand/v2"
	"testing"
	"time"
)

// Sentinels fail over, fall behind, vanish and return, and answers come in any order.
func TestNoOrderOfAnswersLeadsToAnOlderMaster(t *testing.T) {
	for seed := range uint64(300) {
		random, w := rand.New(rand.NewPCG(seed, 0)), newWorld(t).pass(time.Second)
		masters := []int{1: 0} // by epoch
		served := uint64(1)
		// Less time passes than an epoch takes to lapse.
		for range 150 {
			w.now = w.now.Add(time.Duration(random.Int64N(int64(lapseAfter / 150))))
			i, latest := random.IntN(3), len(masters)-1
			switch random.IntN(10) {
			case 0:
				masters = append(masters, (masters[latest]+1+random.IntN(2))%3)
				w.promote(masters[latest+1])
				w.tell(masters[latest+1], uint64(latest+1), i)
			case 1:
				w.said[i] = nil
			case 2, 3:
				epoch := 1 + random.IntN(latest)
				w.tell(masters[epoch], uint64(epoch), i)
			case 4, 5, 6:
				w.askSentinel(i)
			default:
				w.askNode(i)
			}
			if w.route.Hold == "" {
				if w.route.Epoch < served || w.route.Master != nodeAddr(masters[w.route.Epoch]).String() {
					t.Fatalf("seed %d: after epoch %d of %v, the route is %+v", seed, served, masters, w.route)
				}
				served = w.route.Epoch
			}
		}
		latest := len(masters) - 1
		w.tell(masters[latest], uint64(latest), 0, 1, 2)
		w.pass(time.Second).expectMaster(masters[latest])
	}
}
