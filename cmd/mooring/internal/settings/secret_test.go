package settings

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func secretFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestSecretFilesAsPeopleSaveThem(t *testing.T) {
	for name, content := range map[string]string{
		"no newline":           "pä s",
		"a newline":            "pä s\n",
		"CRLF and empty lines": "\r\npä s\r\n  \r\n",
		"a byte-order mark":    "\xEF\xBB\xBFpä s\r\n",
		"UTF-16 little-endian": "\xFF\xFEp\x00\xE4\x00 \x00s\x00\r\x00\n\x00",
		"UTF-16 big-endian":    "\xFE\xFF\x00p\x00\xE4\x00 \x00s",
	} {
		s := mustParse(t, "REDIS_PASSWORD_FILE="+secretFile(t, content))
		expect(t, name, s.RedisPasswords(), []string{"pä s"})
	}
}

func TestAmbiguousSecretFilesAreRefused(t *testing.T) {
	for content, want := range map[string]string{
		"\n":                            "is empty",
		"hunter2 \r\n":                  "a space",
		"hunter2\x1A":                   "invisible",
		"# the password\nhunter2\n":     "more than one line",
		"hunter\xE4":                    "not UTF-8",
		"h\x00u\x00n\x00t\x00":          "not UTF-8",
		strings.Repeat("hunter2", 9000): "larger than",
	} {
		_, err := Parse(environment("GOSSIP_KEY_FILE=" + secretFile(t, content)))
		if err == nil || !strings.HasPrefix(err.Error(), "MOORING_GOSSIP_KEY_FILE: ") ||
			!strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter") {
			t.Errorf("%.30q: got %v, want an error with %q", content, err, want)
		}
	}
}

func TestEverySecretHasAFileTwin(t *testing.T) {
	pairs := []string{"REDIS=", "REDIS_FILE=" + secretFile(t, "redis://ops:a@redis-9\n")}
	for name, secret := range map[string]string{
		"REDIS_PASSWORD": "a", "REDIS_OTHER_PASSWORD": "b",
		"SENTINEL_PASSWORD": "c", "SENTINEL_OTHER_PASSWORD": "d",
		"GOSSIP_KEY": "e", "GOSSIP_OTHER_KEY": "f",
	} {
		pairs = append(pairs, name+"_FILE="+secretFile(t, secret))
	}
	s := mustParse(t, pairs...)
	got := [][]string{{s.RedisUser}, s.RedisPasswords(), s.SentinelPasswords(), s.GossipSecrets(), s.Warnings}
	expect(t, "the secrets", got, [][]string{{"ops"}, {"a", "b"}, {"c", "d"}, {"e", "f"}, nil})
}
