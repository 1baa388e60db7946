package lineage

import (
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// stream is a node whose every byte is known, to hold History against.
type stream struct {
	Place
	bytes []int
}

func (s *stream) promote(id string) {
	s.ID2, s.Offset2, s.ID = s.ID, s.Offset, id
}

func sharedPrefix(a, b []int) int64 {
	n := 0
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return int64(n)
}

// However masters come and go, a node's position never claims bytes that it does not share with the master.
func TestPositionNeverOverstates(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		nodes := make([]*stream, 4)
		for i := range nodes {
			nodes[i] = &stream{Place: Place{ID: "first"}}
		}
		master, history, serial := nodes[0], History{ID: "first"}, 0
		writers := []*stream{master}
		node := rapid.SampledFrom(nodes)
		t.Repeat(map[string]func(*rapid.T){
			"write": func(t *rapid.T) {
				serial++
				writer := rapid.SampledFrom(writers).Draw(t, "a master, present or former")
				writer.bytes, writer.Offset = append(slices.Clip(writer.bytes), serial), writer.Offset+1
			},
			"copy": func(t *rapid.T) {
				if n := node.Draw(t, "replica"); n != master {
					length := rapid.Int64Range(history.Start, master.Offset).Draw(t, "length")
					n.Place, n.bytes = Place{ID: master.ID, Offset: length}, master.bytes[:length]
					writers = slices.DeleteFunc(writers, func(w *stream) bool { return w == n })
				}
			},
			"promote": func(t *rapid.T) {
				if n := node.Draw(t, "replica"); n != master {
					serial++
					position := history.Position(n.Place)
					if !slices.Contains(writers, n) {
						n.promote(fmt.Sprint("id", serial))
						writers = append(writers, n)
					}
					master, history = n, history.ContinuedBy(n.Place, position)
				}
			},
			"": func(t *rapid.T) {
				for _, n := range nodes {
					position, shared := history.Position(n.Place), sharedPrefix(n.bytes, master.bytes)
					if position > shared || n.ID == master.ID && position != shared {
						t.Fatalf("position %d of %+v, which shares %d bytes; %+v", position, n.Place, shared, history)
					}
				}
			},
		})
	})
}
