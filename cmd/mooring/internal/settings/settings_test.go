package settings

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"mooring/sentinel"
)

// environment builds a working one from NAME=value pairs without the prefix.
func environment(pairs ...string) map[string]string {
	environ := map[string]string{"HOME": "/home/app", "MOORING_REDIS": "redis-0:6379"}
	for name, value := range Environ(pairs) {
		environ[prefix+name] = value
	}
	return environ
}

func mustParse(t *testing.T, pairs ...string) Settings {
	t.Helper()
	s, err := Parse(environment(pairs...))
	if err != nil {
		t.Fatalf("%q: %v", pairs, err)
	}
	return s
}

func expect[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s is %#v, want %#v", what, got, want)
	}
}

func TestDefaults(t *testing.T) {
	s := mustParse(t, "QUORUM=")
	if !strings.HasPrefix(s.StateDir, "/home/app/") || !strings.HasSuffix(s.StateDir, "/mooring/mymaster-26379") {
		t.Errorf("the state folder is %s", s.StateDir)
	}
	expect(t, "the whole", s, Settings{
		Redis:      Nodes{Addrs: []sentinel.Addr{{Host: "redis-0", Port: 6379}}},
		MasterName: "mymaster", Quorum: 2, ParallelSyncs: 1,
		DownAfter: 3 * time.Second, RefusedAfter: 200 * time.Millisecond, FailoverTimeout: 30 * time.Second,
		Listen: Ports{{Address: "127.0.0.1:6379"}}, HoldTimeout: 30 * time.Second, DrainTimeout: 25 * time.Second,
		Markers: true, Confirmations: 1,
		SentinelListen: ":26379", GossipListen: ":7946", HTTPListen: ":9379",
		Voter: true, ForgetAfter: time.Minute, StateDir: s.StateDir,
		ProxyTLS: TLSOff, SentinelTLS: TLSOff,
		OnFailure: ReplyWithError, MaxClients: 10000, MaxArguments: 1 << 24, MaxRequestBytes: 1 << 30,
		LogLevel: slog.LevelInfo, LogFormat: "text",
	})
}

func TestValuesAsPeopleWriteThem(t *testing.T) {
	s := mustParse(t, "REDIS= redis-0 , [::1]:7000,10.0.0.2:1,\r", "DURABLE=Yes", "VOTER=OFF", "DOWN_AFTER=1.5s\r", "REFUSED_AFTER=0",
		"MAX_REQUEST_BYTES=64Mi", "MAX_BUFFERED_BYTES=1 GB", "LOG_LEVEL=DEBUG", "HTTP_LISTEN=Off", "JOIN=a, b:1",
		"LISTEN=cache=:6379, jobs = /run/a=b.sock", "READ_LISTEN=unix:///run/reads.sock")
	expect(t, "Redis", fmt.Sprint(s.Redis.Addrs), "[redis-0:6379 [::1]:7000 10.0.0.2:1]")
	expect(t, "the switches", []bool{s.Durable, s.Voter}, []bool{true, false})
	expect(t, "the times", []time.Duration{s.DownAfter, s.RefusedAfter}, []time.Duration{1500 * time.Millisecond, 0})
	expect(t, "the sizes", []Size{s.MaxRequestBytes, s.MaxBufferedBytes}, []Size{64 << 20, 1 << 30})
	expect(t, "LogLevel", s.LogLevel, slog.LevelDebug)
	expect(t, "HTTPListen", s.HTTPListen, "")
	expect(t, "Join", s.Join, Seeds{"a", "b:1"})
	expect(t, "Listen", s.Listen, Ports{{"cache", ":6379"}, {"jobs", "/run/a=b.sock"}})
	expect(t, "ReadListen", s.ReadListen, Ports{{"", "/run/reads.sock"}})
}

func TestLoginInURLs(t *testing.T) {
	s := mustParse(t, "REDIS=rediss://ops:p%40ss%2Cword@redis-0/0,rediss://redis-1:7000,10.0.0.3")
	expect(t, "the nodes", fmt.Sprint(s.Redis.Addrs), "[redis-0:6379 redis-1:7000 10.0.0.3:6379]")
	expect(t, "the names", s.Redis.Names(), []string{"redis-0", "redis-1"})
	expect(t, "the user", s.RedisUser, "ops")
	expect(t, "the passwords", s.RedisPasswords(), []string{"p@ss,word"})
	expect(t, "TLS", s.RedisTLS, true)
}

func TestSecretsFollowTheRedisPassword(t *testing.T) {
	for _, c := range []struct{ pairs, sentinel, gossip string }{
		{"", "", ""},
		{"REDIS_PASSWORD=a", "a", "a"},
		{"REDIS_PASSWORD=a REDIS_OTHER_PASSWORD=b", "a b", "a b"},
		{"REDIS_PASSWORD=a REDIS_OTHER_PASSWORD=b SENTINEL_PASSWORD=s", "s", "a b"},
		{"REDIS_PASSWORD=a GOSSIP_KEY=g GOSSIP_OTHER_KEY=a", "a", "g a"},
		{"REDIS_PASSWORD=a SENTINEL_OTHER_PASSWORD=s", "a s", "a"},
		{"REDIS_PASSWORD=a SENTINEL_PASSWORD=off GOSSIP_KEY=off", "", ""},
	} {
		s := mustParse(t, strings.Fields(c.pairs)...)
		expect(t, c.pairs+": the Sentinel port", strings.Join(s.SentinelPasswords(), " "), c.sentinel)
		expect(t, c.pairs+": gossip", strings.Join(s.GossipSecrets(), " "), c.gossip)
	}
}

func TestSentinelPortIsAsClosedAsRedis(t *testing.T) {
	files := []string{"TLS_CA_FILE=ca", "TLS_CERT_FILE=crt", "TLS_KEY_FILE=key"}
	expect(t, "beside plain Redis", mustParse(t, files...).SentinelTLS, TLSOff)
	expect(t, "beside TLS", mustParse(t, append(files, "REDIS_TLS=true")...).SentinelTLS, TLSMutual)
	expect(t, "turned off", mustParse(t, append(files, "REDIS_TLS=true", "SENTINEL_TLS=off")...).SentinelTLS, TLSOff)
}

func TestErrorsNameTheVariableAndARightValue(t *testing.T) {
	for pairs, want := range map[string]string{
		"REDIS=":                            "MOORING_REDIS is not set",
		"REDIS=6379":                        "for example MOORING_REDIS=redis-0:6379",
		"REDIS=a:1,b:70000":                 "MOORING_REDIS entry 2 must be host:port",
		"REDIS=http://a":                    "redis[s]:// URL",
		"REDIS=redis://a/3":                 "its own database",
		"REDIS=redis://a,rediss://b":        "mixes",
		"DOWN_AFTER=3000":                   `MOORING_DOWN_AFTER="3000" must be a duration with its unit (ms, s, m or h); for example MOORING_DOWN_AFTER=3s`,
		"DOWN_AFTER=0":                      "MOORING_DOWN_AFTER must be at least",
		"DRAIN_TIMEOUT=-1s":                 "MOORING_DRAIN_TIMEOUT=25s",
		"QUORUM=0":                          "MOORING_QUORUM=2",
		"QUORUM=99999999999":                "MOORING_QUORUM=2",
		"DURABLE=maybe":                     "must be true or false",
		"DURABLE=true MARKERS=false":        "MOORING_MARKERS must be true",
		"LISTEN=6379":                       "MOORING_LISTEN=127.0.0.1:6379",
		"LISTEN=tcp://:6379":                "MOORING_LISTEN=127.0.0.1:6379",
		"SENTINEL_LISTEN=off":               "cannot be off",
		"GOSSIP_LISTEN=off JOIN=a":          "MOORING_JOIN is set",
		"MASTER_NAME=a,b":                   "MOORING_MASTER_NAME=mymaster",
		"ANNOUNCE_HOST=10.0.0.1:26379":      "without a port",
		"ANNOUNCE_HOST=0.0.0.0":             "that peers can dial",
		"ANNOUNCE_PORT=70000":               "at most 65535",
		"MAX_REQUEST_BYTES=99999999999gb":   "MOORING_MAX_REQUEST_BYTES=1gb",
		"MAX_BUFFERED_BYTES=1.5gb":          "whole number",
		"LOG_LEVEL=loud":                    "debug, info, warn or error",
		"LOG_FORMAT=xml":                    "text or json",
		"REDIS_USER=ops":                    "MOORING_REDIS_PASSWORD is not set",
		"PROXY_TLS=on":                      "MOORING_TLS_CERT_FILE is needed",
		"SENTINEL_TLS=on":                   "MOORING_TLS_CERT_FILE is needed",
		"TLS_CERT_FILE=crt":                 "MOORING_TLS_KEY_FILE is not set",
		"REDIS_TLS_CA_FILE=ca":              "MOORING_REDIS_TLS must be true",
		"REDIS_TLS_SERVER_NAME=any":         "MOORING_TLS_CA_FILE is needed",
		"GOSSIP_KEY=a GOSSIP_KEY_FILE=/key": "both set",
		"PROXY_TLS=mutual TLS_CERT_FILE=crt TLS_KEY_FILE=key": "MOORING_TLS_CA_FILE is needed for mutual TLS",
	} {
		if _, err := Parse(environment(strings.Fields(pairs)...)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", pairs, err, want)
		}
	}
}

func TestEveryWrongVariableIsNamedAtOnce(t *testing.T) {
	_, err := Parse(environment("QUORUM=two", "VOTER=2"))
	if lines := strings.Split(fmt.Sprint(err), "\n"); len(lines) != 2 {
		t.Errorf("got %q, want two lines", lines)
	}
}

func TestEveryExampleIsARightValue(t *testing.T) {
	needs := []string{"REDIS_PASSWORD=p", "REDIS_TLS_CERT_FILE=", "TLS_CA_FILE=ca", "TLS_CERT_FILE=crt", "TLS_KEY_FILE=key"}
	for _, v := range variables() {
		pairs := slices.Clone(needs)
		if strings.HasPrefix(v.name, "MOORING_REDIS_TLS_") {
			pairs = append(pairs, "REDIS_TLS=true", "REDIS_TLS_CERT_FILE=crt", "REDIS_TLS_KEY_FILE=key")
		}
		switch v.field {
		case "Sentinels", "SentinelUser":
			pairs = append(pairs, "REDIS=", "SENTINELS=redis")
		}
		if v.example != "" {
			mustParse(t, append(pairs, strings.TrimPrefix(v.name, prefix)+"="+v.example)...)
		}
	}
}

func TestNoErrorShowsASecret(t *testing.T) {
	for _, pairs := range []string{
		"REDIS=redis://:hunter2@a:port",
		"REDIS=redis://:hunter2,x@a",
		"REDIS=redis://u:12,hunter2@a",
		"REDIS=redis://u:12/hunter2@a",
		"REDIS=redis://u:12#hunter2@a",
		"REDIS=redis://:hunter2%zz@a",
		"REDIS=redis://hunter2@a",
		"REDIS=hunter2@a:6379",
		"REDIS=redis://a?password=hunter2",
		"REDIS=redis://:hunter2@a,redis://:hunter3@b",
		"REDIS=redis://:hunter2@a REDIS_PASSWORD=hunter3",
		"REDIS_PASSWORD_FILE=hunter2",
		"JOIN=redis://:hunter2@a",
		"LISTEN=redis://:hunter2@a",
	} {
		if _, err := Parse(environment(strings.Fields(pairs)...)); err == nil || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%s: got %v, want an error without the password", pairs, err)
		}
	}
}

func TestPrintedSettingsShowNoSecret(t *testing.T) {
	s := mustParse(t, "REDIS=redis://:hunter1@a", "GOSSIP_KEY=hunter2", "SENTINEL_PASWORD=hunter3")
	encoded, err := json.Marshal(s)
	if text := fmt.Sprintf("%+v %s", s, encoded); err != nil || strings.Contains(text, "hunter") {
		t.Errorf("got %s, %v", text, err)
	}
}

func TestMisspeltVariables(t *testing.T) {
	for name, nearest := range map[string]string{
		"MOORING_QOURUM":          "MOORING_QUORUM",
		"MOORING_DOWNAFTER":       "MOORING_DOWN_AFTER",
		"MOORING_PASSWORD":        "MOORING_REDIS_PASSWORD",
		"MOORING_REDIS_USERNAME":  "MOORING_REDIS_USER",
		"MOORING_GOSIP_KEY_FILE":  "MOORING_GOSSIP_KEY_FILE",
		"mooring_durable":         "MOORING_DURABLE",
		"MOORING_ANNOUNCE_HOSTS":  "MOORING_ANNOUNCE_HOST",
		"MOORING_SENTINEL_LISTEM": "MOORING_SENTINEL_LISTEN",
	} {
		want := name + " is not a setting and is ignored; did you mean " + nearest + "?"
		expect(t, "the warning", misspelt(map[string]string{name: "1"}), []string{want})
	}
	s := mustParse(t, "PORT=tcp://10.0.0.1:6379", "SERVICE_HOST=10.0.0.1", "SERVICE_PORT_HTTP=9379",
		"GOSSIP_PORT_7946_UDP_ADDR=10.0.0.1", "REDIS_PORT=tcp://10.0.0.2:6379")
	expect(t, "the warnings for Kubernetes's own variables", s.Warnings, nil)
}

func TestRisksAreNamed(t *testing.T) {
	const certificate = "REDIS_TLS=true REDIS_TLS_CERT_FILE=crt REDIS_TLS_KEY_FILE=key "
	for pairs, want := range map[string]string{
		"HOLD_TIMEOUT=2s":                 "held commands fail",
		"CONFIRMATIONS=2":                 "no effect",
		"TLS_CA_FILE=ca":                  "nothing uses TLS",
		"REDIS_TLS=true REDIS_PASSWORD=p": "goes to peers unencrypted",
		certificate + "LISTEN=:6379":      "under the sidecar's certificate",
		certificate + "GOSSIP_KEY=k":      "the Sentinel port is open",
		certificate:                       "gossip is open",
	} {
		if warnings := mustParse(t, strings.Fields(pairs)...).Warnings; !strings.Contains(fmt.Sprint(warnings), want) {
			t.Errorf("%s: got %q, want a warning with %q", pairs, warnings, want)
		}
	}
}

func TestStateFolder(t *testing.T) {
	environ := environment("MASTER_NAME=../jobs", "SENTINEL_LISTEN=:26380")
	environ["XDG_STATE_HOME"] = "/state"
	s, _ := Parse(environ)
	expect(t, "the folder", s.StateDir, "/state/mooring/..%2Fjobs-26380")

	_, err := Parse(map[string]string{"MOORING_REDIS": "a"})
	if err == nil || !strings.Contains(err.Error(), "MOORING_STATE_DIR=") {
		t.Errorf("without a HOME: got %v", err)
	}
}

func TestLocalAddress(t *testing.T) {
	for listen, want := range map[Address]string{":1": "127.0.0.1:1", "0.0.0.0:1": "127.0.0.1:1", "[::]:1": "127.0.0.1:1", "10.0.0.1:1": "10.0.0.1:1", "": ""} {
		expect(t, string(listen), listen.Local(), want)
	}
}

func TestWhoeverHasSetATimingKeepsIt(t *testing.T) {
	for setting, fixed := range map[string]bool{"UNREACHABLE_AFTER=2s": false, "DOWN_AFTER=3s": true, "REFUSED_AFTER=200ms": true} {
		expect(t, "a fixed timing with "+setting, mustParse(t, "REDIS=a", setting).FixedTiming, fixed)
	}
	expect(t, "a fixed timing beside a sentinel.conf", besideConf(t, "LOG_LEVEL=info", sentinel.ConfServer{}).FixedTiming, true)
}
