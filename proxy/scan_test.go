package proxy

import (
	"fmt"
	"strconv"
	"testing"

	"mooring/internal/lab"
)

const scanned = 600 // more than a listpack holds

func (r *rig) fillForScans() {
	r.master.Must("EVAL", fmt.Sprintf(`for i = 1, %d do
		redis.call('set', 'e'..i, 1) redis.call('hset', 'hash', 'e'..i, 'e1')
		redis.call('sadd', 'set', 'e'..i) redis.call('zadd', 'zset', 0, 'e'..i)
	end`, scanned), "0")
	r.sync()
}

// A scan is one walk over a collection.
type scan struct {
	command []string
	inMulti bool
	cursor  string
	seen    map[string]bool
}

func allScans() (scans []*scan) {
	for _, command := range [][]string{{"SCAN"}, {"HSCAN", "hash"}, {"SSCAN", "set"}, {"ZSCAN", "zset"}} {
		for _, inMulti := range []bool{false, true} {
			scans = append(scans, &scan{command: command, inMulti: inMulti, cursor: "0", seen: map[string]bool{}})
		}
	}
	return scans
}

// step reports whether there is more.
func (s *scan) step(r *rig, c *lab.Client) bool {
	if s.inMulti {
		c.Must("MULTI")
		c.Must("ECHO", "before")
	}
	reply := c.Must(append(s.command, s.cursor, "COUNT", "50")...)
	if s.inMulti {
		reply = c.Must("EXEC").Items[1]
	}
	s.cursor = reply.Items[0].Text
	if _, err := strconv.ParseUint(s.cursor, 10, 53); err != nil {
		r.Fatalf("JavaScript cannot hold the cursor: %v", err)
	}
	for _, element := range reply.Items[1].Strings() {
		s.seen[element] = true
	}
	return s.cursor != "0"
}

// finish goes on to the end, on each of the clients in turn.
func (s *scan) finish(r *rig, clients ...*lab.Client) {
	r.Helper()
	for steps := 0; s.step(r, clients[steps%len(clients)]); steps++ {
		if steps > scanned {
			r.Fatalf("%v does not end", s.command)
		}
	}
	for i := range scanned {
		if element := fmt.Sprint("e", i+1); !s.seen[element] {
			r.Fatalf("%v, in MULTI: %v, has skipped %s", s.command, s.inMulti, element)
		}
	}
}

func TestScansMissNothingAcrossAChangeOfMaster(t *testing.T) {
	t.Parallel()
	for _, fault := range []string{"kill", "switchover"} {
		t.Run(fault, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, rigOptions{replicas: 1})
			r.fillForScans()
			c, scans := r.client(), allScans()
			for _, s := range scans {
				for range 5 {
					s.step(r, c)
				}
			}
			faults[fault](r)

			second := New(Config{})
			defer second.Close()
			second.SetRoute(r.route())
			elsewhere := r.Dial(r.serve(second.Serve, r.listen()))
			for _, s := range scans {
				s.finish(r, c, elsewhere)
			}
		})
	}
}

func TestScansMissNothingOverTheReadPortsConnections(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 2})
	r.fillForScans()
	first, second := r.Dial(r.reads), r.Dial(r.reads)
	if servedBy(first, r.replicas[0]) == servedBy(second, r.replicas[0]) {
		t.Fatal("both connections lead to one replica")
	}
	for _, s := range allScans() {
		if s.inMulti {
			s.step(r, first)
			s.finish(r, second)
		} else {
			s.finish(r, first, second)
		}
	}
}
