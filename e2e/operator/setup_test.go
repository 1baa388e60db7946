package operator

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"mooring/internal/lab"
)

func TestTheFirstWarningNamesTheMissingPassword(t *testing.T) {
	l := newLab(t)
	redis := l.Redis(lab.RedisOptions{Password: password})
	for given, want := range map[string]string{"": "it asks for a password (NOAUTH)", "wrong": "it refuses the login (WRONGPASS)"} {
		s := l.Sidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS": redis.Addr, "MOORING_REDIS_PASSWORD": given}})
		s.WaitLog("level=WARN")
		expectText(l, regexp.MustCompile(`level=WARN.*`).FindString(s.Log()), redis.Addr, want, "MOORING_REDIS_PASSWORD")
		s.WaitStatus("clients to be told the same", func(status lab.Status) bool { return strings.Contains(status.Hold, "MOORING_REDIS_PASSWORD") })
		if strings.Contains(s.Log(), "serving the master") {
			t.Error("it claims to serve a master that it has not reached")
		}
		if doctor := expectRun(l, s, "doctor", 1, "No master is known: no Redis node answers"); strings.Contains(doctor, "no master is known yet") {
			t.Error("the doctor says it twice")
		}
	}
}

func TestASidecarWhoseUserIsDeletedGoesOnAndWarns(t *testing.T) {
	l := newLab(t)
	f := l.ReplicaSet(1, lab.RedisOptions{}).Fleet(lab.FleetOptions{})
	createUser := func() { onEveryNode(f, "ACL", "SETUSER", "watcher", "on", ">p", "~*", "&*", "+@all") }
	createUser()
	s := f.AddSidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_QUORUM": "1", "MOORING_REDIS_USER": "watcher", "MOORING_REDIS_PASSWORD": "p"}})
	master := f.WaitReady()

	onEveryNode(f, "ACL", "DELUSER", "watcher")
	s.WaitLog("node " + master.Addr + ": it refuses the login (WRONGPASS), and is watched as its default user")
	s.Client().Expect("OK", "SET", "k", "v")
	l.Eventually("the diagnosis", func() error {
		output, _ := s.Run("doctor", "--sample", "10ms")
		return hasText(output, `The sidecar's user "watcher" is refused on `+master.Addr)
	})

	createUser()
	l.Wait("the sidecar to log in again", func() bool {
		return regexp.MustCompile(`name=sentinel-\w+-cmd .* user=watcher`).MatchString(master.Must("CLIENT", "LIST").Text)
	})
	onEveryNode(f, "ACL", "DELUSER", "watcher")
	f.WaitReady()
	f.ExpectFailover()
}

func TestASwitchoverThatLacksMasterauthSaysSo(t *testing.T) {
	l := newLab(t)
	f, s := loneSidecar(l, lab.RedisOptions{Password: password}, lab.SidecarOptions{})
	f.Master().Must("CONFIG", "SET", "masterauth", "")
	if output := expectRun(l, s, "failover", 1, "could not become a replica", "masterauth"); strings.Contains(output, "in time") {
		t.Error("it blames the replica")
	}
}

func TestDoctorNamesPlainReplicationBehindTLSPorts(t *testing.T) {
	l := newLab(t)
	certs, plain := l.Certs(), l.Port()
	master := l.Redis(lab.RedisOptions{TLS: certs, Config: []string{"tls-replication no", "port " + strconv.Itoa(plain)}})
	l.Redis(lab.RedisOptions{TLS: certs, Config: []string{"tls-replication no", "port " + strconv.Itoa(l.Port()), fmt.Sprint("replicaof 127.0.0.1 ", plain)}})
	s := l.Sidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS": "rediss://" + master.Addr, "MOORING_TLS_CA_FILE": certs.CAFile, "MOORING_DOWN_AFTER": "500ms"}})
	s.WaitStatus("the replica to look down", func(status lab.Status) bool {
		return status.RoutesTo() != "" && len(status.Replicas) == 1 && status.Replicas[0].Down
	})
	output := expectRun(l, s, "doctor --sample 10ms", 1, master.Addr+" replicates without TLS, but the sidecar uses the TLS port", "Set tls-replication yes")
	if strings.Contains(output, "NAT") {
		t.Error("the doctor suggests NAT")
	}
}

func TestAReplicaThatFollowsTheMasterByNameIsFollowing(t *testing.T) {
	l := newLab(t)
	master := l.Redis(lab.RedisOptions{})
	replica := l.Redis(lab.RedisOptions{Config: []string{fmt.Sprint("replicaof localhost ", master.Port)}})
	s := l.Sidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS": master.Addr}})
	l.Eventually("the replica's lag", func() error {
		output, _ := s.Run("status")
		if !regexp.MustCompile(replica.Addr + ` +replica +following +\d+ B`).MatchString(output) {
			return fmt.Errorf("it is missing from:\n%s", output)
		}
		return nil
	})
}

func TestTheLogTellsEachEventOnce(t *testing.T) {
	l := newLab(t)
	f, s := loneSidecar(l, lab.RedisOptions{}, lab.SidecarOptions{})
	if log := s.Log(); !strings.Contains(log, `level=INFO msg="+monitor`) {
		t.Errorf("+monitor is missing, or a warning:\n%s", log)
	}
	killMaster(f)
	s.WaitLog("+failover-end")
	for prose, code := range map[string]string{
		"is down: ": "+sdown", "is objectively down": "+odown", "standing for leader": "+try-failover",
		"elected leader": "+elected-leader", "chose ": "+selected-slave", "the master is now": "+switch-master",
	} {
		if log := s.Log(); !strings.Contains(log, prose) || strings.Contains(log, code) {
			t.Errorf("want %q without %q in:\n%s", prose, code, log)
		}
	}
}
