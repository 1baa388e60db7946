package settings

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"mooring/sentinel"
)

func besideConf(t *testing.T, pairs string, server sentinel.ConfServer, masters ...sentinel.MasterSettings) Settings {
	t.Helper()
	environ := environment(append(strings.Fields(pairs), "REDIS=")...)
	s, err := ParseBesideConf(environ)
	if err != nil {
		t.Fatalf("%s: %v", pairs, err)
	}
	return s.WithConf(environ, server, masters)
}

func TestBesideAConfOnlyWhatIsGivenIsOn(t *testing.T) {
	s := besideConf(t, "HTTP_LISTEN=:9000", sentinel.ConfServer{TLSReplication: true}, sentinel.MasterSettings{Name: "cache", DownAfter: time.Hour})
	if s.Listen != nil || s.GossipListen != "" || s.RefusedAfter != 0 || s.HTTPListen != ":9000" || s.MasterName != "cache" || s.Warnings != nil {
		t.Errorf("got %+v", s)
	}
}

func TestBesideAConfGossipIsKeyedByTheFile(t *testing.T) {
	server := sentinel.ConfServer{Password: "port"}
	open, cache, jobs := sentinel.MasterSettings{Name: "a"}, sentinel.MasterSettings{Name: "cache", Password: "c"}, sentinel.MasterSettings{Name: "jobs", Password: "j"}
	for name, c := range map[string]struct {
		s    Settings
		want string
	}{
		"with no auth-pass":        {besideConf(t, "", server, open), "port"},
		"in one order":             {besideConf(t, "", server, open, cache, jobs), "c"},
		"in another":               {besideConf(t, "", server, jobs, cache, open), "c"},
		"with a main master":       {besideConf(t, "MASTER_NAME=jobs", server, cache, jobs), "j"},
		"with a key":               {besideConf(t, "GOSSIP_KEY=k", server, cache), "k"},
		"with overruled passwords": {besideConf(t, "REDIS_PASSWORD=x REDIS_OTHER_PASSWORD=y", server, cache), "c"},
	} {
		expect(t, "the secret "+name, c.s.GossipSecrets(), []string{c.want})
	}
}

func TestBesideAConfRisksAreNamed(t *testing.T) {
	master := sentinel.MasterSettings{Name: "cache", DownAfter: 30 * time.Second}
	for pairs, want := range map[string]string{
		"LISTEN=127.0.0.1:6379 HOLD_TIMEOUT=30s": "not above the down-after-milliseconds of cache",
		"LISTEN=:6379":                           "under the sidecar's certificate",
		"GOSSIP_LISTEN=:7946":                    "gossip is open",
		"QUORUM=3":                               "MOORING_QUORUM is ignored",
		"SENTINEL_OTHER_PASSWORD_FILE=" + secretFile(t, "p"): "MOORING_SENTINEL_OTHER_PASSWORD is ignored",
	} {
		warnings := besideConf(t, pairs, sentinel.ConfServer{TLSReplication: true}, master).Warnings
		if len(warnings) != 1 || !strings.Contains(fmt.Sprint(warnings), want) {
			t.Errorf("%s: got %q, want one warning with %q", pairs, warnings, want)
		}
	}
}
