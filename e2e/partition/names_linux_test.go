package partition

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"mooring/internal/lab"
)

const redisPort = 6379

// namedSite is a site whose sidecars are configured with names only.
type namedSite struct {
	site
	announceNames bool
}

func nodeName(i int) string { return fmt.Sprintf("redis-%d.lab", i) }

func newNamedSite(t *testing.T, announceNames bool) namedSite {
	t.Helper()
	t.Parallel()
	l := lab.New(t)
	s := namedSite{site{lab: l, net: l.Network()}, announceNames}
	places := s.net.Places(3)
	for i, place := range places {
		s.net.Names.Set(nodeName(i), place)
	}
	set := l.ReplicaSet(2, lab.RedisOptions{Port: redisPort}, places...)
	if announceNames {
		for i, node := range set.Nodes {
			node.Must("CONFIG", "SET", "replica-announce-ip", nodeName(i))
			if i > 0 {
				node.Must("REPLICAOF", nodeName(0), fmt.Sprint(redisPort))
			}
		}
	}
	s.Fleet = set.Fleet(lab.FleetOptions{Env: lab.Env{
		"MOORING_REDIS":        fmt.Sprintf("%s:6379,%s:6379,%s:6379", nodeName(0), nodeName(1), nodeName(2)),
		"MOORING_JOIN":         "fleet.lab:7946",
		"MOORING_DOWN_AFTER":   downAfter.String(),
		"MOORING_FORGET_AFTER": "2s",
	}})
	s.startSidecars("", "", "")
	s.waitWhole()
	return s
}

// startSidecars starts one on a new host for each state folder; an empty one is new too.
func (s namedSite) startSidecars(stateDirs ...string) {
	places := s.net.Places(len(stateDirs))
	s.net.Names.Set("fleet.lab", places...)
	for i, place := range places {
		env := lab.Env{"MOORING_GOSSIP_LISTEN": ":7946"}
		if stateDirs[i] != "" {
			env["MOORING_STATE_DIR"] = stateDirs[i]
		}
		s.AddSidecar(lab.SidecarOptions{Place: place, Env: env})
	}
}

// move starts a dead node again on a new host, with the data that it has saved, and then gives it its name.
func (s namedSite) move(i int, config ...string) {
	place := s.net.Host().Place
	dump, err := os.ReadFile(filepath.Join(s.Nodes[i].Dir, "dump.rdb"))
	s.lab.Check(err)
	config = append(config, "dir "+filepath.Dir(s.lab.WriteFile(place.Host+"/dump.rdb", string(dump))))
	if s.announceNames {
		config = append(config, "replica-announce-ip "+nodeName(i))
	}
	s.Nodes[i] = s.lab.Redis(lab.RedisOptions{Port: redisPort, Place: place, Config: config})
	s.net.Names.Set(nodeName(i), place)
}

// waitWhole waits until the three nodes are one set, and every sidecar lists each once.
func (s namedSite) waitWhole() *lab.Redis {
	master := s.WaitAgreed()
	s.lab.Wait("both replicas to follow the master", func() bool { return master.Info("replication")["connected_slaves"] == "2" })
	for _, sidecar := range s.Live() {
		sidecar.WaitStatus("two replicas and three voters", func(status lab.Status) bool {
			r := status.Replicas
			return len(r) == 2 && r[0].IP != r[1].IP && r[0].LinkUp && r[1].LinkUp && !r[0].Down && !r[1].Down &&
				status.Voters == 3 && status.UsableVoters == 3 && status.Standing == "voter"
		})
	}
	return master
}

// confirm writes to the master, and waits until both replicas have it.
func confirm(master *lab.Redis, key, value string) {
	client := master.Client()
	client.Expect("OK", "SET", key, value)
	client.Expect("2", "WAIT", "2", "30000")
}

func forBothAnnouncements(t *testing.T, test func(*testing.T, namedSite)) {
	t.Parallel()
	for name, announceNames := range map[string]bool{"nodes announce addresses": false, "nodes announce names": true} {
		t.Run(name, func(t *testing.T) { test(t, newNamedSite(t, announceNames)) })
	}
}

// No look-up is answered from the stall on, so whatever works has waited for none.
func TestTrafficAndFailoverNeedNoDNS(t *testing.T) {
	s := newNamedSite(t, false)
	ledger := s.ledger(s.Sidecars...)
	s.net.Names.Stall(true)
	s.lab.Wait("a look-up to hang", func() bool { return s.net.Names.Ignored() > 0 })
	ledger.WaitProgress()

	master := s.ExpectFailover()
	ledger.WaitProgress()
	report := ledger.Audit(master)
	// A hanging look-up gives up after 10 s. No client may have sat that out.
	if !report.Unnoticed() || report.LongestGap >= lab.LookupTimeout {
		t.Error(report)
	}
}

func TestMastersNameVanishesAndReturnsAtANewAddress(t *testing.T) {
	forBothAnnouncements(t, func(t *testing.T, s namedSite) {
		old := s.Nodes[0]
		confirm(old, "kept", "yes")
		old.Must("SAVE")
		s.net.Isolate(old.Place)
		s.net.Names.Set(nodeName(0))
		old.Kill()
		master := s.WaitNewMaster(old)
		s.Sidecars[0].Client().Expect("OK", "SET", "later", "too")

		s.move(0)
		if now := s.waitWhole(); now != master {
			t.Errorf("the master moved again, to %s", now.Addr)
		}
		confirm(master, "last", "one")
		s.Nodes[0].Client().Expect("[yes too]", "MGET", "kept", "later")
	})
}

func TestEverythingRestartsOnNewAddresses(t *testing.T) {
	forBothAnnouncements(t, func(_ *testing.T, s namedSite) {
		confirm(s.Nodes[0], "kept", "yes")
		var stateDirs []string
		var abandoned []lab.Place
		for _, sidecar := range s.Sidecars {
			sidecar.Kill()
			stateDirs, abandoned = append(stateDirs, sidecar.StateDir), append(abandoned, sidecar.Place)
		}
		for _, node := range s.Nodes {
			node.Must("SAVE")
			node.Kill()
			abandoned = append(abandoned, node.Place)
		}
		s.net.Isolate(abandoned...)

		// The replicas come back with what their files say: a name, or an address that is gone.
		formerMaster := s.Nodes[0].Host
		if s.announceNames {
			formerMaster = nodeName(0)
		}
		s.startSidecars(stateDirs...)
		s.move(0)
		s.move(1, "replicaof "+formerMaster+" 6379")
		s.move(2, "replicaof "+formerMaster+" 6379")

		master := s.waitWhole()
		s.Live()[0].Client().Expect("yes", "SET", "kept", "still", "GET")
		confirm(master, "last", "one")
		master.Kill()
		s.WaitNewMaster(master).Client().Expect("still", "GET", "kept")
	})
}
