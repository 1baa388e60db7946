//go:build slow || once

package restart

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"mooring/internal/lab"
)

const (
	downAfter = time.Second
	// settling is long enough for a fleet that is going to act on a node's silence to have done so.
	settling = 3 * downAfter
)

var appendOnly = lab.RedisOptions{Config: []string{"appendonly yes", "appendfsync always"}}

// site is a fleet, and the count of the writes that it has acknowledged.
type site struct {
	*lab.Fleet
	lab     *lab.Lab
	written int
}

func newSite(t *testing.T, options lab.FleetOptions) *site {
	t.Helper()
	t.Parallel()
	l := lab.New(t)
	options.Env = lab.Env{"MOORING_DOWN_AFTER": downAfter.String()}.With(options.Env)
	s := &site{Fleet: l.Fleet(options), lab: l}
	for _, node := range s.Nodes {
		s.waitForFiles(node)
	}
	for _, sidecar := range s.Live() {
		s.waitForMarks(sidecar, 0)
	}
	s.write()
	s.WaitReplicated()
	return s
}

// waitForFiles waits out the time after a full sync, in which a restart would bring the data from before it.
func (s *site) waitForFiles(node *lab.Redis) {
	s.lab.Wait(node.Addr+" to write its files", func() bool {
		info := node.Info("persistence")
		return info["aof_rewrite_in_progress"]+info["aof_rewrite_scheduled"]+info["rdb_bgsave_in_progress"] == "000"
	})
}

// storedNode is what a sidecar has stored of a node.
type storedNode struct {
	Addr string
	Mark storedMark
}

type storedMark struct {
	ID             string
	Offset, Keys   int
	Unlogged, Lost bool
	Lag            time.Duration `json:"lag_ns"`
	Took           time.Duration `json:"took_ns"`
}

// waitForStored waits until what the sidecar has stored of the nodes passes the check.
func (s *site) waitForStored(sidecar *lab.Sidecar, what string, passes func([]storedNode) bool) {
	s.lab.Eventually(sidecar.Name+" to store "+what, func() error {
		text, err := os.ReadFile(filepath.Join(sidecar.StateDir, "state.json"))
		if err != nil {
			return err
		}
		var state struct {
			Masters []struct{ Memory struct{ Nodes []storedNode } }
		}
		s.lab.Check(json.Unmarshal(text, &state))
		if nodes := state.Masters[0].Memory.Nodes; !passes(nodes) {
			return fmt.Errorf("it has %+v", nodes)
		}
		return nil
	})
}

// waitForStore returns just after the sidecar has stored its marks, which it does every ten seconds.
func (s *site) waitForStore(sidecar *lab.Sidecar) {
	read := func() []byte {
		text, err := os.ReadFile(filepath.Join(sidecar.StateDir, "state.json"))
		s.lab.Check(err)
		return text
	}
	before := read()
	s.lab.Wait("a store", func() bool { return !bytes.Equal(before, read()) })
}

// waitForMarks waits until the sidecar has stored that it saw each node's files whole, with that many keys. It distrusts any other after a restart.
func (s *site) waitForMarks(sidecar *lab.Sidecar, keys int) {
	logging := s.Nodes[0].Info("persistence")["aof_enabled"] == "1"
	lacking := func(n storedNode) bool { return n.Mark.ID == "" || n.Mark.Keys < keys || logging && n.Mark.Unlogged }
	s.waitForStored(sidecar, "what the nodes hold", func(nodes []storedNode) bool {
		return len(nodes) >= len(s.Nodes) && !slices.ContainsFunc(nodes, lacking)
	})
}

func (s *site) waitForMark(sidecar *lab.Sidecar, node *lab.Redis, what string, passes func(storedMark) bool) {
	s.waitForStored(sidecar, "that it saw "+node.Addr+" "+what, func(nodes []storedNode) bool {
		return slices.ContainsFunc(nodes, func(n storedNode) bool { return n.Addr == node.Addr && passes(n.Mark) })
	})
}

// waitForReach waits until the sidecar has stored that the node has come as far as it is now.
func (s *site) waitForReach(sidecar *lab.Sidecar, node *lab.Redis) {
	offset, err := strconv.Atoi(node.Info("replication")["master_repl_offset"])
	s.lab.Check(err)
	s.waitForMark(sidecar, node, "come so far", func(m storedMark) bool { return m.Offset >= offset })
}

// waitForLag waits until the sidecar has stored that the node is so far behind.
func (s *site) waitForLag(sidecar *lab.Sidecar, node *lab.Redis, lag time.Duration) {
	s.waitForMark(sidecar, node, "lag", func(m storedMark) bool { return m.Lag >= lag })
}

// write requires that every live sidecar serves writes, on top of all earlier ones.
func (s *site) write() {
	s.lab.Helper()
	for _, sidecar := range s.Live() {
		client := sidecar.Client()
		s.written++
		client.Expect(strconv.Itoa(s.written), "INCR", "written")
		client.Close()
	}
}

// expectMaster requires that the fleet serves all its data from this node.
func (s *site) expectMaster(want *lab.Redis) {
	s.lab.Helper()
	master := s.WaitAgreed()
	s.write()
	if master != want {
		s.lab.Fatalf("the master is %s, want %s", master.Addr, want.Addr)
	}
}

// expectMasterStays requires that no sidecar names another for a while.
func (s *site) expectMasterStays(master *lab.Redis) {
	s.lab.Helper()
	s.lab.Consistently("no failover", settling, func() error {
		for _, sidecar := range s.Live() {
			if named := sidecar.Status().Master.Addr; named != master.Addr {
				return fmt.Errorf("%s names %s", sidecar.Name, named)
			}
		}
		time.Sleep(100 * time.Millisecond)
		return nil
	})
}

// expectOutput repeats a subcommand until it prints all the phrases, however it wraps them.
func (s *site) expectOutput(sidecar *lab.Sidecar, args string, phrases ...string) {
	s.lab.Helper()
	s.lab.Eventually("mooring "+args, func() error {
		output, _ := sidecar.Run(strings.Fields(args)...)
		err := hasPhrases(output, phrases...)
		if err != nil {
			time.Sleep(downAfter / 2) // each run leaves a log
		}
		return err
	})
}

func hasPhrases(text string, phrases ...string) error {
	flat := strings.Join(strings.Fields(text), " ")
	for _, phrase := range phrases {
		if !strings.Contains(flat, phrase) {
			return fmt.Errorf("%q is missing from:\n%s", phrase, text)
		}
	}
	return nil
}

// replaceSidecars starts as many new ones, with no state, as the fleet has had.
func (s *site) replaceSidecars() {
	s.lab.Helper()
	count := len(s.Sidecars)
	s.Sidecars = nil
	for range count {
		s.AddSidecar(lab.SidecarOptions{})
	}
}

// stopSidecars sends SIGTERM to all at once.
func (s *site) stopSidecars() {
	s.lab.Helper()
	for _, sidecar := range s.Sidecars {
		sidecar.Signal(syscall.SIGTERM)
	}
	for _, sidecar := range s.Sidecars {
		sidecar.WaitExit()
	}
}

func (s *site) waitMasterDown() {
	s.lab.Helper()
	for _, sidecar := range s.Live() {
		sidecar.WaitStatus("the master to be down", func(status lab.Status) bool { return status.Master.Down })
	}
}

// breakSnapshots makes the node refuse writes with MISCONF, as a full disk does.
func (s *site) breakSnapshots(node *lab.Redis) {
	s.lab.Helper()
	dump := filepath.Join(node.Dir, "dump.rdb")
	s.lab.Check(os.RemoveAll(dump))
	s.lab.Check(os.Mkdir(dump, 0o700))
	node.Must("CONFIG", "SET", "save", "3600 1")
	node.Must("BGSAVE")
	s.lab.Wait("the snapshot to fail", func() bool { return node.Info("persistence")["rdb_last_bgsave_status"] == "err" })
}

func (s *site) waitForgotten(node *lab.Redis) {
	s.lab.Helper()
	for _, sidecar := range s.Live() {
		sidecar.WaitLog("forgetting replica " + node.Addr)
	}
}
