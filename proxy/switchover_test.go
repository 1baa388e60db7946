package proxy

import (
	"context"
	"strings"
	"testing"

	"mooring/internal/lab"
)

func TestPausedWritesFollowASwitchover(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	plain, script, tx, open, publisher := r.writer(), r.client(), r.client(), r.client(), r.client()
	for _, c := range []*lab.Client{script, tx, publisher} {
		c.Must("PING")
	}
	r.send(open, "MULTI", "INCR o")
	r.expect(open, "OK", "QUEUED")
	r.handOver()
	// The proxy has yet to hear of it, so all these reach a replica.
	r.send(plain, "INCR n", "GET n")
	r.send(script, "EVAL return(redis.call('incr','s')) 0")
	r.send(tx, "MULTI", "GET t", "INCR t", "EXEC")
	r.send(open, "EXEC")
	r.send(publisher, "INCR p", "PUBLISH c m", "INCR p")
	r.waitStats("the refusals", func(s Stats) bool { return s.Holding == 5 })
	r.announce()
	r.expect(plain, "1", "1")
	r.expect(script, "1")
	r.expect(tx, "OK", "QUEUED", "QUEUED", "[nil 1]")
	r.expect(open, "[1]")
	r.expect(publisher, "1", "0", "2")
}

func TestSwitchoversUnderLoadAreFlawless(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 2})
	through := []lab.Endpoint{{Addr: r.addr}}
	ledger := r.Ledger(lab.LedgerOptions{Through: through, Clients: 6, Pipeline: 4, Pause: ledgerPause})
	for range 6 {
		ledger.WaitProgress()
		r.sync()
		r.switchOver()
	}
	ledger.WaitProgress()
	if report := ledger.Audit(r.master); !report.Flawless() {
		t.Error(report)
	}
}

func TestScriptsFollowASwitchoverWithNoMarker(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, redis: lab.RedisOptions{Config: []string{"user mute on >pw ~* resetchannels +@all"}}})
	const incr, get = "EVAL return(redis.call('incr',KEYS[1])) 1 ", "EVAL return(redis.call('get',KEYS[1])) 1 "
	alone, mixed, tx := r.client(), r.client(), r.client()
	for _, c := range []*lab.Client{alone, mixed, tx} {
		c.Must("AUTH", "mute", "pw")
		c.Must("CLIENT", "SETNAME", "own")
		c.Must("MULTI")
		c.Must("EXEC")
	}
	r.handOver()
	r.send(alone, incr+"a "+strings.Repeat("x", 20_000))
	r.send(mixed, "SET m 1", incr+"m", get+"m")
	r.send(tx, "MULTI", incr+"t", "EXEC")
	r.waitStats("the refusals", func(s Stats) bool { return s.Holding == 3 })
	r.announce()
	r.expect(alone, "1")
	r.expect(mixed, "OK", "2", "2")
	r.expect(tx, "OK", "QUEUED", "[1]")
}

func TestScriptThatOnlyClaimsToBeRefusedRunsOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c := r.writer()
	r.sendWords(c, []string{"EVAL", `redis.call('incr', 'n') return {err="READONLY You can't write against a read only replica."}`, "0"})
	r.expect(c, "-READONLY")
	c.Expect("1", "GET", "n")
}

func TestWriteWaitsForANewMastersReplica(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 2, redis: lab.RedisOptions{Config: []string{"min-replicas-to-write 1"}}})
	c := r.writer()
	r.master.Kill()
	r.announceDown()
	r.promote(r.replicas[0])
	r.announce()
	r.send(c, "INCR n")
	r.waitStats("the write to be held", func(s Stats) bool { return s.Holding == 1 })
	r.repoint(r.replicas[0])
	r.expect(c, "1")

	// With no replica to wait for, the error is Redis's answer.
	r.replicas[0].Kill()
	r.replicas = nil
	r.announce()
	r.Wait("the error", func() bool { return c.Do("INCR", "n").ErrorCode() == "NOREPLICAS" })
}

func TestScriptsAndPipelinesWaitForANewMastersReplicas(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 2, redis: lab.RedisOptions{Config: []string{"min-replicas-to-write 1"}}})
	script, mixed, tx := r.writer(), r.client(), r.client()
	mixed.Must("PING")
	tx.Must("PING")
	r.master.Kill()
	r.announceDown()
	r.promote(r.replicas[0])
	r.announce()
	r.send(script, "EVAL return(redis.call('incr','s')) 0")
	r.send(mixed, "INCR m", "EVAL return(redis.call('get','m')) 0", "INCR m")
	r.send(tx, "MULTI", "EVAL return(redis.call('incr','t')) 0", "EXEC")
	r.client().Expect("0", "GET", "n")
	r.waitStats("the writes to be held", func(s Stats) bool { return s.Holding == 3 })
	r.repoint(r.replicas[0])
	r.expect(script, "1")
	r.expect(mixed, "1", "1", "2")
	r.expect(tx, "OK", "QUEUED", "[1]")
}

func TestWaitVouchesForWritesBeforeASwitchover(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	c := r.writer()
	for range 2 {
		r.switchOver()
		c.Must("INCR", "n")
		r.sync()
	}
	r.replicas = append(r.replicas, r.handOver())
	unverified := r.route()
	unverified.RunID, unverified.Hold = "", "the master is a new process"
	r.setRoute(unverified)
	r.announce()
	c.Expect("1", "WAIT", "1", "0")

	// A replica that is promoted beside a living master may lack its last writes.
	old := r.master
	r.promote(r.replicas[0])
	c.Must("INCR", "n")
	r.repoint(old)
	r.replicas = append(r.replicas, old)
	r.sync()
	r.announce()
	c.Must("INCR", "n")
	c.Expect("0", "WAIT", "1", "0")
}

func TestSettleWaitsForAnUploadButNotForABlockedClient(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, config: Config{MaxBufferedBytes: 1 << 20}})
	uploader, blocked := r.writer(), r.client()
	r.send(blocked, "BLPOP jobs 0")
	r.waitBlocked(1)
	command := lab.Encode("SET", "large", strings.Repeat("x", 1<<20))
	_, err := uploader.Conn.Write(command[:len(command)/2])
	r.Check(err)
	r.waitStats("the upload", func(s Stats) bool { return s.OwnLinks == 2 })
	route := r.route()
	route.Hold = "a planned switchover is under way"
	r.setRoute(route)
	ended, cancel := context.WithCancel(t.Context())
	if cancel(); r.proxy.Settle(ended) == nil {
		t.Fatal("the proxy has settled in the middle of a command")
	}

	_, err = uploader.Conn.Write(command[len(command)/2:])
	r.Check(err)
	r.Check(r.proxy.Settle(t.Context()))
	r.switchOver()
	r.expect(uploader, "OK")
	uploader.Expect("1048576", "STRLEN", "large")
}

func TestClientIDFollowsItsConnection(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1})
	worker, victim, admin, tx := r.client(), r.client(), r.client(), r.client()
	workerID, victimID := worker.Must("CLIENT", "ID").Text, victim.Must("CLIENT", "ID").Text
	r.send(worker, "BLPOP jobs 0", "BLPOP jobs 0")
	r.waitBlocked(1)
	r.send(tx, "MULTI", "CLIENT UNBLOCK "+workerID)
	r.expect(tx, "OK", "QUEUED")
	for range 20 {
		r.replicas[0].Client().Must("PING") // The numbers are somebody else's there.
	}
	r.switchOver()
	r.waitBlocked(1)
	admin.Expect("1", "CLIENT", "UNBLOCK", workerID)
	r.expect(worker, "nil")
	r.waitBlocked(1)
	tx.Expect("[1]", "EXEC")
	r.expect(worker, "nil")

	admin.Expect("0", "CLIENT", "KILL", "ID", victimID)
	victim.Must("PING")
	admin.Expect("1", "CLIENT", "KILL", "ID", victimID)
	r.expectClosed(victim)
	if reply := admin.Do("CLIENT", "KILL", "ID", "1000000", workerID); reply.ErrorCode() == "" { // Only Valkey takes a list.
		if reply.Int() != 1 {
			t.Fatalf("%s clients of the list were killed, want 1", reply)
		}
		r.expectClosed(worker)
	}
}

func TestOpenTransactionWaitsForANewMastersReplica(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 2, redis: lab.RedisOptions{Config: []string{"min-replicas-to-write 1"}}})
	c := r.writer()
	r.send(c, "MULTI", "INCR n")
	r.expect(c, "OK", "QUEUED")
	r.master.Kill()
	r.announceDown()
	r.promote(r.replicas[0])
	r.announce()
	r.send(c, "EXEC")
	r.waitStats("the transaction to be held", func(s Stats) bool { return s.Holding == 1 })
	r.repoint(r.replicas[0])
	r.expect(c, "[1]")
}

func TestScriptsThatAStaleReplicaRefusesAreHeld(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{replicas: 1, redis: lab.RedisOptions{Config: []string{"replica-serve-stale-data no"}}})
	writer, reader, tx, readTx := r.writer(), r.writer(), r.writer(), r.writer()
	r.send(tx, "MULTI", "EVAL return(redis.call('incr','t')) 0")
	r.expect(tx, "OK", "QUEUED")
	read := "EVAL_RO"
	if !r.Server().AtLeast(7, 0) {
		read = "EVAL"
	}
	r.send(readTx, "MULTI", read+" return(redis.call('get','n')) 0")
	r.expect(readTx, "OK", "QUEUED")
	r.master.Must("REPLICAOF", "127.0.0.1", "0")
	r.send(readTx, "EXEC")
	r.send(writer, "EVAL return(redis.call('incr','s')) 0")
	r.send(reader, read+" return(redis.call('get','n')) 0")
	r.send(tx, "EXEC")
	r.waitStats("the refusals", func(s Stats) bool { return s.Holding == 4 })
	r.promote(r.replicas[0])
	r.announce()
	r.expect(writer, "1")
	r.expect(reader, "0")
	r.expect(readTx, "[0]")
	r.expect(tx, "[1]")
}
