package port

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"time"

	"mooring/sentinel/internal/core"
)

// storeTimeout bounds a command's wait for the disk or for DNS.
const storeTimeout = 10 * time.Second

func (c *call) deadline() (context.Context, context.CancelFunc) {
	return context.WithTimeout(c.server.ctx, storeTimeout)
}

// namedSet returns the replica set that the first argument names.
func (c *call) namedSet() (core.MasterStatus, error) {
	for _, set := range c.server.backend.Status().Masters {
		if set.Name == c.args[0] {
			return set, nil
		}
	}
	return core.MasterStatus{}, errNoSuchMaster
}

func (c *call) myID() error {
	c.WriteBulkString(c.server.backend.Status().ID)
	return nil
}

func (c *call) role() error {
	var names []string
	for _, set := range c.server.backend.Status().Masters {
		names = append(names, set.Name)
	}
	c.WriteArray(2)
	c.WriteBulkString("sentinel")
	c.writeList(names...)
	return nil
}

func (c *call) masters() error {
	var list []fields
	for _, set := range c.server.backend.Status().Masters {
		list = append(list, masterFields(set))
	}
	c.writeFieldsList(list)
	return nil
}

func (c *call) master() error {
	set, err := c.namedSet()
	if err == nil {
		c.writeFields(masterFields(set))
	}
	return err
}

func (c *call) replicas() error {
	set, err := c.namedSet()
	if err != nil {
		return err
	}
	var list []fields
	for _, node := range set.Replicas {
		if node.Announced {
			list = append(list, replicaFields(set, node))
		}
	}
	c.writeFieldsList(list)
	return nil
}

func (c *call) sentinels() error {
	set, err := c.namedSet()
	if err != nil {
		return err
	}
	var list []fields
	for _, peer := range listedPeers(set) {
		list = append(list, peerFields(set, peer))
	}
	c.writeFieldsList(list)
	return nil
}

func (c *call) masterAddr() error {
	if set, err := c.namedSet(); err != nil || set.Master.Addr.IsZero() {
		c.writeNull(nullArray)
	} else {
		c.writeList(set.Master.Addr.Host, strconv.Itoa(set.Master.Addr.Port))
	}
	return nil
}

func (c *call) vote() error {
	port, portOK := parseInt(c.args[1])
	epoch, epochOK := parseInt(c.args[2])
	if !portOK || !epochOK {
		return errNotInteger
	}
	ctx, cancel := c.deadline()
	defer cancel()
	vote := c.server.backend.Vote(ctx, core.Addr{Host: c.args[0], Port: int(port)}, uint64(max(epoch, 0)), c.args[3])
	c.WriteArray(3)
	c.WriteInt(bit(vote.Down))
	c.WriteBulkString(vote.Leader)
	c.WriteUint64(vote.Epoch)
	return nil
}

func (c *call) sync() error {
	ctx, cancel := c.deadline()
	defer cancel()
	answer, err := c.server.backend.Sync(ctx, []byte(c.args[0]))
	if err == nil {
		c.WriteBulk(answer)
	}
	return err
}

func (c *call) status() error {
	text, err := json.Marshal(c.server.backend.Status())
	if err == nil {
		c.WriteBulk(text)
	}
	return err
}

// admissionWait bounds how long CKQUORUM waits for newcomers, below clients' usual timeouts.
const admissionWait = 2500 * time.Millisecond

// settledSet is namedSet, once those who are joining have their vote. A Redis Sentinel
// counts as soon as it is listed, and scripts rely on that; a sidecar counts a moment later.
func (c *call) settledSet() (core.MasterStatus, error) {
	const newFor = 4 * admissionWait // Whoever is joining for longer is stuck.
	joining := func(peer core.PeerStatus) bool {
		return peer.Standing == "joining" && peer.Connected && peer.KnownFor < newFor
	}
	for deadline := time.Now().Add(admissionWait); ; time.Sleep(10 * time.Millisecond) {
		set, err := c.namedSet()
		unsettled := slices.ContainsFunc(set.Peers, joining) ||
			set.Standing == "joining" && len(set.Peers) > 0 && time.Since(c.server.started) < newFor
		if err != nil || !unsettled || time.Now().After(deadline) {
			return set, err
		}
	}
}

func (c *call) checkQuorum() error {
	set, err := c.settledSet()
	if err != nil {
		return err
	}
	const (
		noQuorum   = "Not enough available Sentinels to reach the specified quorum for this master"
		noMajority = "Not enough available Sentinels to reach the majority and authorize a failover"
	)
	usable := fmt.Sprintf("%d usable Sentinels. ", set.UsableVoters)
	switch quorum, majority := set.UsableVoters >= set.Quorum, set.UsableVoters > set.Voters/2; {
	case !quorum && !majority:
		return replyError("NOQUORUM " + usable + noQuorum + ". " + noMajority)
	case !quorum:
		return replyError("NOQUORUM " + usable + noQuorum)
	case !majority:
		return replyError("NOQUORUM " + usable + noMajority)
	}
	c.WriteString("OK " + usable + "Quorum and failover authorization can be reached")
	return nil
}

func (c *call) infoCache() error {
	var sets []core.MasterStatus
	for _, set := range c.server.backend.Status().Masters {
		if slices.Contains(c.args, set.Name) {
			sets = append(sets, set)
		}
	}
	c.WriteArray(2 * len(sets))
	for _, set := range sets {
		c.WriteBulkString(set.Name)
		c.WriteArray(1 + len(set.Replicas))
		for _, node := range append([]core.NodeStatus{set.Master}, set.Replicas...) {
			c.WriteArray(2)
			c.WriteInt64(node.InfoAgo.Milliseconds())
			c.writeOptional(node.InfoText)
		}
	}
	return nil
}

func (c *call) pendingScripts() error {
	jobs := c.server.scripts.Pending()
	c.WriteArray(len(jobs))
	for _, job := range jobs {
		state, timeName, elapsed := "scheduled", "run-delay", max(time.Until(job.Start), 0)
		if job.Running {
			state, timeName, elapsed = "running", "run-time", time.Since(job.Start)
		}
		c.writeMap(5)
		c.WriteBulkString("argv")
		c.writeList(job.Argv...)
		c.writeBulks("flags", state, "pid", strconv.Itoa(job.PID), timeName, millis(elapsed), "retry-num", strconv.Itoa(job.Runs))
	}
	return nil
}
