package core

import (
	"reflect"
	"strings"
	"testing"
	"time"
)

func TestParseInfo(t *testing.T) {
	text := strings.Join([]string{
		"# Server", "run_id:abc", "loading:0", "# Replication", "role:slave",
		"master_host:redis-0.example", "master_port:6379", "master_link_status:down",
		"master_sync_in_progress:1", "slave_repl_offset:1", "master_link_down_since_seconds:-1",
		"slave_priority:0", "slave_read_only:1", "replica_announced:0",
		"slave0:ip=::1,port=6380,state=online,offset=90,lag=0",
		"slave1:ip=10.0.0.9,port=0,state=wait_bgsave,offset=0,lag=0",
		"master_failover_state:no-failover", "master_replid:new", "master_replid2:old",
		"master_repl_offset:100", "second_repl_offset:51",
		"# Keyspace", "db0:keys=2,expires=0,avg_ttl=0", "db11:keys=3,expires=0,avg_ttl=0", "",
	}, "\r\n")
	want := Info{
		Text: text, RunID: "abc", Keys: 5, ReplID: "new", ReplID2: "old", Offset: 100, Offset2: 50, Applied: 1,
		Replicas: []ListedReplica{{Addr: Addr{"::1", 6380}, Online: true, Offset: 90}},
		Follows:  Addr{"redis-0.example", 6379}, LinkDownFor: -time.Second, Syncing: true,
	}
	if got := ParseInfo(text); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	if got := ParseInfo("role:master\r\nmaster_replid2:" + strings.Repeat("0", 40)); !got.Master || got.ReplID2 != "" || got.Priority != 100 {
		t.Errorf("a fresh master reads as %+v", got)
	}
}

func TestKeysThatAServerDropsByItselfAreCounted(t *testing.T) {
	// A hash that goes with its last field is counted among the subkeys alone.
	for _, counter := range []string{"expired_keys", "rdb_last_load_keys_expired", "expired_subkeys", "evicted_keys"} {
		if got := ParseInfo(counter + ":100").Expired; got != 100 {
			t.Errorf("%s: counted %d of 100", counter, got)
		}
	}
}

func TestMalformedHellosAreDropped(t *testing.T) {
	const good = "10.0.0.1,26379,id,7,mymaster,::1,6379,5"
	want := hello{from: Addr{"10.0.0.1", 26379}, id: "id", currentEpoch: 7, name: "mymaster", config: Config{Epoch: 5, Master: Addr{"::1", 6379}}}
	if got, ok := parseHello(good); !ok || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %t", got, ok)
	}
	for _, change := range [][2]string{
		{",5", ""}, {",5", ",5,"}, {"26379", "65536"}, {",7,", ",-7,"}, {",7,", ",18446744073709551615,"},
		{"id", "id\nsentinel monitor"}, {"::1", ""}, {"10.0.0.1", "a b"},
	} {
		if payload := strings.Replace(good, change[0], change[1], 1); accepted(payload) {
			t.Errorf("%q was accepted", payload)
		}
	}
}

func accepted(payload string) bool {
	_, ok := parseHello(payload)
	return ok
}

func TestNamesAreToldFromAddresses(t *testing.T) {
	for host, isName := range map[string]bool{
		"10.0.0.1": false, "::1": false, "fe80::1%eth0": false,
		"localhost": true, "redis-0.redis.default.svc": true, "10.0.0.1.nip.example": true, "a.b.c.d": true,
	} {
		if (Addr{Host: host}).isName() != isName {
			t.Errorf("%s: want isName %t", host, isName)
		}
	}
}
