package route

import (
	"time"

	"mooring/internal/resp"
	"mooring/proxy/internal/links"
	"mooring/proxy/internal/upstream"
	"mooring/proxy/internal/world"
)

// attachPatience is how long replicas may take to follow a new master.
const attachPatience = 10 * time.Second

var replicasAttaching = &links.Obstacle{Reply: []byte("-NOREPLICAS Not enough good replicas to write.\r\n")}

// attachment is the wait of a new master with min-replicas-to-write for its replicas.
// Writes are not tried meanwhile: one could be refused, and a later one of its pipeline taken.
type attachment struct {
	until, againAt world.Moment
	counting       bool
}

// AwaitReplicas returns what keeps a write from such a master, or nil.
func (t *Table) AwaitReplicas() *links.Obstacle {
	a := &t.attachment
	if t.turn.Now >= a.until || t.route.Replicas == 0 {
		return nil
	}
	if !a.counting && t.turn.Now >= a.againAt {
		t.countReplicas()
	}
	return replicasAttaching
}

func (t *Table) countReplicas() {
	master, inSight := t.Master, int64(t.route.Replicas)
	over := false
	t.attachment.counting = true
	t.network.Visit(master.Context(), master.Target, func(c *upstream.Conn) error {
		replies, err := c.Ask(resp.NewCommand("CONFIG", "GET", "min-replicas-to-write"))
		if err != nil {
			return err
		}
		needed, told := resp.ParseInt(replies[0].Item(1).Text)
		if !told {
			needed = inSight
		}
		over = !c.NeedsReplicas || c.GoodReplicas >= needed || needed > inSight
		return nil
	}, func(error) {
		if a := &t.attachment; t.Master == master {
			if a.counting, a.againAt = false, t.turn.Now+world.Tick/2; over {
				a.until, t.turn.News = 0, true
			}
		}
	})
}
