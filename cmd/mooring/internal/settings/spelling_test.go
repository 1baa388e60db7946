package settings

import (
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func TestQuotesAndHomeAreReadAsAShellWould(t *testing.T) {
	for given, want := range map[string]string{
		`"/var/lib/mooring"`: "/var/lib/mooring", `'/var/lib/my state'`: "/var/lib/my state",
		"~/state": "/home/app/state", `"~/state"`: "/home/app/state", "~": "/home/app", "/a/~/b": "/a/~/b",
	} {
		expect(t, given, mustParse(t, "STATE_DIR="+given).StateDir, want)
	}
	s := mustParse(t, `REDIS="a:1,b:2"`, `DOWN_AFTER="5s"`, "TLS_CA_FILE=~/ca.pem")
	expect(t, "the rest", fmt.Sprint(s.Redis.Addrs, s.DownAfter, " ", s.TLSCAFile), "[a:1 b:2] 5s /home/app/ca.pem")

	file := secretFile(t, "hunter2")
	environ := environment(`REDIS_PASSWORD_FILE="~/` + filepath.Base(file) + `"`)
	environ["HOME"] = filepath.Dir(file)
	if s, err := Parse(environ); err != nil || s.RedisPassword != "hunter2" {
		t.Errorf("a secret's file under ~: %v", err)
	}
	if _, err := Parse(environment("STATE_DIR=~redis/state")); err == nil || !strings.Contains(err.Error(), "MOORING_STATE_DIR starts with a ~") {
		t.Errorf("another user's home: %v", err)
	}
}

func TestADoubtfulSecretIsKeptAndNamed(t *testing.T) {
	for pair, want := range map[string]string{
		"SENTINEL_PASSWORD=OFF":    "MOORING_SENTINEL_PASSWORD is taken as a secret",
		"GOSSIP_KEY=false":         "MOORING_GOSSIP_KEY is taken as a secret",
		`REDIS_PASSWORD="hunter2"`: "MOORING_REDIS_PASSWORD is in quotes",
		"REDIS_PASSWORD=hunter2\n": "MOORING_REDIS_PASSWORD has a newline",
	} {
		s := mustParse(t, pair)
		if len(s.Warnings) != 1 || !strings.HasPrefix(s.Warnings[0], want) || strings.Contains(s.Warnings[0], "hunter2") {
			t.Errorf("%q: got %q, want %q", pair, s.Warnings, want)
		}
		_, value, _ := strings.Cut(pair, "=")
		expect(t, "the secret", string(s.SentinelPassword+s.GossipKey+s.RedisPassword), value)
	}
	expect(t, "the warnings", mustParse(t, "SENTINEL_PASSWORD=off", `REDIS_PASSWORD="a b'`).Warnings, nil)
}

func TestOtherProgramsWordsAreAccepted(t *testing.T) {
	s := mustParse(t, "LOG_FORMAT=JSON", "LOG_LEVEL=WARNING", "REDIS=valkey://:p@cache:7000")
	expect(t, "the format", s.LogFormat, "json")
	expect(t, "the level", s.LogLevel, slog.LevelWarn)
	expect(t, "the node", fmt.Sprint(s.Redis.Addrs, s.RedisPasswords(), s.RedisTLS), "[cache:7000] [p] false")
	expect(t, "TLS", mustParse(t, "REDIS=valkeys://cache").RedisTLS, true)
}

func TestTheDefaultHoldOutlastsDownAfter(t *testing.T) {
	expect(t, "the default", mustParse(t).Hold(3*time.Second), 30*time.Second)
	expect(t, "beside slow voters", mustParse(t).Hold(time.Minute), 75*time.Second)
	expect(t, "a given one", mustParse(t, "HOLD_TIMEOUT=30s").Hold(time.Minute), 30*time.Second)
}
