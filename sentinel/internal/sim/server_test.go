package sim

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
	"mooring/sentinel/internal/core"
)

// twin is a real server and its model, which are put through the same steps.
type twin struct {
	real  *lab.Redis
	model *redis
}

// twins holds the model to the server that LAB_SERVER names.
type twins struct {
	*lab.Lab
	t *testing.T
	w *world
	// realID and modelID are the replication IDs that the set had at first.
	realID, modelID string
	master, replica twin
	writes          int
}

func newTwins(t *testing.T, files persistence) *twins {
	t.Helper()
	t.Parallel()
	l := lab.New(t)
	config := []string{"repl-ping-replica-period 3600"}
	if files == appendOnly {
		config = append(config, "appendonly yes", "appendfsync always")
	}
	o := options{nodes: 2, delay: ms, persistence: files, estimatesOffset: l.Server().AtLeast(8, 0)}
	s := &twins{Lab: l, t: t, w: newWorld(1, o)}
	s.master = twin{l.Redis(lab.RedisOptions{Config: config}), s.w.redises[0]}
	s.replica = twin{l.Redis(lab.RedisOptions{Config: config}), s.w.redises[1]}
	s.replica.real.Follow(s.master.real)
	s.w.run(5 * second)
	s.realID, s.modelID = s.master.info().ReplID, s.master.model.replID
	s.write()
	return s
}

func (n twin) info() core.Info { return core.ParseInfo(n.real.Must("INFO").Text) }

func (s *twins) write() {
	s.writes++
	s.master.real.Must("SET", fmt.Sprint(s.writes), "v")
	s.replica.real.WaitFollows(s.master.real)
	s.master.model.take(&write{id: s.writes})
	s.w.run(second)
}

// restart kills the node and starts it from its files, as a master or parked.
func (s *twins) restart(n twin, parked bool) {
	s.Wait("the append-only file", func() bool { return !n.info().Rewriting })
	n.real.Args, n.model.configured = n.real.Args[:2], core.Addr{}
	if parked {
		n.real.Args, n.model.configured = append(n.real.Args, "--replicaof", "127.0.0.1", "0"), core.ParkedAt
	}
	n.real.Restart()
	s.Wait("the data to load", func() bool { return !n.info().Loading })
	n.model.kill()
	n.model.start()
}

func (s *twins) park(n twin) {
	n.real.Must("REPLICAOF", "127.0.0.1", "0")
	n.model.follow(core.ParkedAt)
}

func (s *twins) promote(n twin) {
	n.real.Must("REPLICAOF", "NO", "ONE")
	n.model.promote()
}

// shape keeps of an INFO what decisions go by, less the numbers that a model cannot share.
func shape(i core.Info, firstID string) string {
	return fmt.Sprintf("master %t, keys %d, first ID %t, second ID %t and first %t, offset %t, applied %t, backlog %t, was linked %t, logging %t",
		i.Master, i.Keys, i.ReplID == firstID, i.ReplID2 != "", i.ReplID2 == firstID, i.Offset > 0,
		!i.Master && i.Applied == i.Offset && i.ReplID == firstID, i.Backlog, !i.Master && i.LinkDownFor >= 0, i.Logging)
}

func (s *twins) expectAlike(n twin, after string) {
	s.t.Helper()
	s.w.run(second)
	if server, model := shape(n.info(), s.realID), shape(n.model.info(), s.modelID); server != model {
		s.t.Errorf("after %s, %s says\n%s, and the model\n%s", after, s.Server(), server, model)
	}
}

func TestTheModelRestartsAsTheServerDoes(t *testing.T) {
	for name, files := range map[string]persistence{"nothing": volatile, "a snapshot": snapshots, "an append-only file": appendOnly} {
		for _, parked := range []bool{false, true} {
			t.Run(fmt.Sprint("from ", name, ", parked ", parked), func(t *testing.T) {
				s := newTwins(t, files)
				if files == snapshots {
					for _, n := range []twin{s.master, s.replica} {
						client := n.real.Client()
						s.Wait("a snapshot, once that of the full sync has ended", func() bool { return !client.Do("SAVE").IsError() })
						n.model.save()
					}
				}
				s.write()
				s.expectAlike(s.master, "a write")
				s.expectAlike(s.replica, "a write")
				s.park(s.replica)
				s.expectAlike(s.replica, "parking")
				if files == snapshots && !parked && !s.Server().AtLeast(7, 0) {
					return // Before 7.0 a master forgets its ID here too, as after an append-only file.
				}
				s.restart(s.master, parked)
				s.expectAlike(s.master, "the master's restart")
				if files != volatile { // Its first snapshot has an offset of zero, and on a real server not always.
					s.restart(s.replica, parked)
					s.expectAlike(s.replica, "the replica's restart")
				}
				s.promote(s.master)
				s.expectAlike(s.master, "the promotion")
			})
		}
	}
}

func TestTheModelLoadsItsFileAsTheServerDoes(t *testing.T) {
	s := newTwins(t, appendOnly)
	server, model := s.master.real, s.master.model
	server.Kill()
	server.PadFile(lab.Patience)
	server.Start()
	var info core.Info
	s.Wait("the load to begin", func() bool {
		reply, _ := server.Try("INFO")
		info = core.ParseInfo(reply.Text)
		return info.Loading
	})

	s.w.loadTime = time.Hour
	model.kill()
	model.start()
	if modelled := model.info(); !modelled.Loading || modelled.Logging != info.Logging || modelled.Syncing != info.Syncing {
		t.Errorf("%s says\n%s\nand the model %+v", s.Server(), info.Text, modelled)
	}
}

// The master here is a stand-in that sends a snapshot in a format newer than any.
func TestTheModelFailsALoadAsTheServerDoes(t *testing.T) {
	s := newTwins(t, appendOnly)
	listener, err := net.Listen("tcp", s.Addr())
	s.Check(err)
	defer listener.Close()
	host, port, _ := net.SplitHostPort(listener.Addr().String())
	s.replica.real.Must("REPLICAOF", host, port)
	conn, err := listener.Accept()
	s.Check(err)
	defer conn.Close()
	s.Check(listener.Close())
	s.Check(sendBadSnapshot(conn))
	s.Wait("the failed load", func() bool {
		info := s.replica.info()
		return info.Keys == 0 && !info.Loading && !info.Syncing
	})

	model := s.replica.model
	model.cannotLoad, s.master.model.backlogFrom = true, model.offset+1
	model.dropMaster()
	s.w.run(5 * second)
	model.follow(core.ParkedAt)
	s.expectAlike(s.replica, "the failed load")
	s.promote(s.replica)
	s.expectAlike(s.replica, "its promotion")
}

func sendBadSnapshot(conn net.Conn) error {
	const snapshot = "REDIS9999"
	for lines := bufio.NewScanner(conn); lines.Scan(); {
		reply := map[string]string{
			"PING": "+PONG\r\n", "REPLCONF": "+OK\r\n",
			"PSYNC": fmt.Sprintf("+FULLRESYNC %s 0\r\n$%d\r\n%s", strings.Repeat("1", 40), len(snapshot), snapshot),
		}[lines.Text()]
		if _, err := io.WriteString(conn, reply); err != nil || lines.Text() == "PSYNC" {
			return err
		}
	}
	return io.ErrUnexpectedEOF
}

func TestTheModelAilsAsTheServerDoes(t *testing.T) {
	s := newTwins(t, snapshots)
	server, model := s.master.real, s.master.model
	client := server.Client()
	expectPing := func() {
		t.Helper()
		s.Wait("PING to get "+model.pingProblem(), func() bool { return client.Do("PING").ErrorCode() == model.pingProblem() })
	}

	client.Expect("OK", "CONFIG", "SET", "maxmemory", "1")
	model.outOfMemory = true
	expectPing()
	if code := client.Do("SET", "k", "v").ErrorCode(); code != "OOM" || model.takesWrites() {
		t.Errorf("a write over maxmemory got %q", code)
	}
	client.Expect("OK", "CONFIG", "SET", "maxmemory", "0")

	client.Expect("OK", "CONFIG", "SET", "lua-time-limit", "1")
	server.Client().Send("EVAL", "while true do end", "0")
	model.busy = true
	expectPing()
	if code := client.Do("INFO").ErrorCode(); code != "BUSY" {
		t.Errorf("INFO beside a script got %q", code)
	}
	client.Expect("OK", "SCRIPT", "KILL")
	model.busy = false
	expectPing()

	// A snapshot cannot be renamed over a folder.
	s.Check(os.RemoveAll(filepath.Join(server.Dir, "dump.rdb")))
	s.Check(os.Mkdir(filepath.Join(server.Dir, "dump.rdb"), 0o700))
	client.Expect("OK", "CONFIG", "SET", "save", "3600 1")
	client.Do("BGSAVE")
	model.diskFails = true
	expectPing()
	if !s.master.info().DiskFails || !model.info().DiskFails {
		t.Error("INFO does not show the failed snapshot")
	}
}
