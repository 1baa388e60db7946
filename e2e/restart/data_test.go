//go:build slow

package restart

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"strings"
	"testing"

	"mooring/internal/lab"
)

func TestIntactMasterOutlivesReplicasWithOldSnapshots(t *testing.T) {
	t.Parallel()
	for name, durable := range map[string]string{"default": "false", "durable": "true"} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, lab.FleetOptions{Redis: appendOnly, Env: lab.Env{"MOORING_DURABLE": durable}})
			master, replicas := s.Nodes[0], s.Nodes[1:]
			// One comes back with the snapshot of its first sync, the other with one that is a moment old.
			for _, replica := range replicas {
				replica.Args = append(replica.Args, "--appendonly", "no")
			}
			replicas[1].Must("SAVE")
			s.write()

			for _, node := range []*lab.Redis{replicas[0], replicas[1], master} {
				node.Kill()
			}
			s.waitMasterDown()
			master.Args = append(master.Args, defaultSyncDelay...)
			for _, node := range s.Nodes {
				node.Restart()
			}
			s.expectMaster(master)
		})
	}
}

// While it loads, a server says that it keeps no append-only file.
func TestMasterThatIsSlowToLoadItsFileKeepsItsLastWrites(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Redis: appendOnly})
	master, replicas := s.Nodes[0], s.Nodes[1:]
	for _, replica := range replicas {
		replica.Kill()
	}
	s.write()
	master.Kill()
	s.waitMasterDown()

	master.PadFile(2 * settling) // Long enough for the sidecars to rule out a stranger, and so to heed what it says.
	master.Args = append(master.Args, defaultSyncDelay...)
	master.Start()
	for _, replica := range replicas {
		replica.Restart()
	}
	s.expectMaster(master)
}

func TestRestartedMasterBeatsReplicasThatLostItLongAgo(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Redis: appendOnly})
	master, replicas := s.Nodes[0], s.Nodes[1:]
	for _, replica := range replicas {
		replica.Must("CONFIG", "SET", "masterauth", "unwanted")
		replica.Must("CLIENT", "KILL", "TYPE", "master")
	}
	s.write()
	for _, sidecar := range s.Sidecars {
		sidecar.WaitStatus("the replicas to be unfit", func(status lab.Status) bool {
			return !status.Replicas[0].Promotable && !status.Replicas[1].Promotable
		})
	}

	master.Stop()
	s.waitMasterDown()
	master.Restart()
	s.expectMaster(master)
}

func TestReplicaThatEmptiedItselfIsNeverPromoted(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Replicas: 1, Redis: appendOnly})
	master, replica := s.Nodes[0], s.Nodes[1]
	s.failFullSync(replica)

	diagnosis, _ := s.Sidecars[0].Run("doctor", "--sample", "10ms")
	master.Kill()
	s.waitMasterDown()
	master.Restart()
	s.expectMaster(master)
	s.lab.Check(hasPhrases(diagnosis, "Replica "+replica.Addr+" has emptied itself for a snapshot that it could not load"))
}

// failFullSync sends a replica a snapshot in a format from the future, as a
// newer master does, and keeps it from syncing again.
func (s *site) failFullSync(replica *lab.Redis) {
	s.lab.Helper()
	port := s.lab.Port()
	listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port))
	s.lab.Check(err)
	defer listener.Close()
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go serveUnreadableSnapshot(conn)
		}
	}()
	// Nothing else stops a node from trying its real master again.
	s.Nodes[0].Must("ACL", "SETUSER", "default", "-psync", "-sync")
	replica.Must("REPLICAOF", "127.0.0.1", strconv.Itoa(port))
	s.lab.Wait("the replica to empty itself", func() bool {
		info := replica.Info()
		return info["loading"] == "0" && info["db0"] == ""
	})
	replica.Must("REPLICAOF", s.Nodes[0].Host, strconv.Itoa(s.Nodes[0].Port))
}

func serveUnreadableSnapshot(conn net.Conn) {
	defer conn.Close()
	const snapshot = "REDIS0099\xff\x00\x00\x00\x00\x00\x00\x00\x00"
	for in := bufio.NewReader(conn); ; {
		command, err := lab.ReadReply(in)
		if err != nil || len(command.Items) == 0 {
			return
		}
		reply := "+OK\r\n"
		switch command.Items[0].Text {
		case "PING":
			reply = "+PONG\r\n"
		case "PSYNC":
			reply = fmt.Sprintf("+FULLRESYNC %s 1\r\n$%d\r\n%s", strings.Repeat("a", 40), len(snapshot), snapshot)
		}
		_, _ = io.WriteString(conn, reply)
	}
}

func TestMasterFromAnOlderSnapshotStillLoses(t *testing.T) {
	s := newSite(t, lab.FleetOptions{})
	old := s.Nodes[0]
	old.Must("SAVE")
	s.write()
	s.WaitReplicated()

	old.Args = append(old.Args, defaultSyncDelay...)
	old.Restart()
	s.WaitNewMaster(old)
	s.write()
}

func TestFormerMasterOverMaxmemoryIsDemoted(t *testing.T) {
	s := newSite(t, lab.FleetOptions{})
	old := s.Nodes[0]
	old.Must("CONFIG", "SET", "maxmemory", "1")
	diagnosis, _ := s.Sidecars[0].Run("doctor", "--sample", "10ms")

	old.Freeze()
	master := s.WaitNewMaster(old)
	s.write()
	old.Thaw()
	old.WaitFollows(master)
	s.lab.Check(hasPhrases(diagnosis, old.Addr+" is over its maxmemory"))
	if strings.Contains(diagnosis, "passwords") {
		t.Errorf("the doctor blames passwords:\n%s", diagnosis)
	}
}

func TestEverythingStopsAsTheManualSaysAndStartsInAnotherOrder(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Redis: appendOnly})
	master := s.Nodes[0]
	for _, stateKept := range []bool{true, false} {
		s.stopSidecars()
		for _, node := range s.Nodes {
			s.waitForFiles(node)
			node.Stop()
		}
		if stateKept {
			for _, sidecar := range s.Sidecars {
				sidecar.Restart()
			}
		} else {
			s.replaceSidecars()
		}
		for _, node := range slices.Backward(s.Nodes) {
			node.Restart()
		}
		s.expectMaster(master)
		s.WaitReady()
	}
}

func TestNewSidecarsDoNotBelieveAFileFromBeforeAFullSync(t *testing.T) {
	s := newSite(t, lab.FleetOptions{Replicas: 1, Redis: appendOnly})
	former, heir := s.Nodes[0], s.Nodes[1]
	heir.Stop()
	s.write()
	heir.Args = append(heir.Args, "--rdb-key-save-delay", "60000000") // Its rewrite outlasts the test.
	heir.Restart()
	s.WaitReady()
	s.expectOutput(s.Sidecars[0], "failover", heir.Addr)
	s.expectMaster(heir)

	s.stopSidecars()
	s.replaceSidecars()
	s.WaitReady()
	s.write()
	s.WaitReplicated()
	heir.Args = append(heir.Args, defaultSyncDelay...)
	heir.Restart()
	s.write()
	s.expectMaster(former)
}
