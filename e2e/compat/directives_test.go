package compat_test

import (
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/youmark/pkcs8"

	"mooring/internal/lab"
)

func TestAFolderOfAuthoritiesAndAnEncryptedKeyWork(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	certs := l.Certs()
	master, _ := nodes(l, 1, lab.RedisOptions{TLS: certs, MutualTLS: true})
	pair, err := tls.LoadX509KeyPair(certs.CertFile, certs.KeyFile)
	l.Check(err)
	encrypted, err := pkcs8.MarshalPrivateKey(pair.PrivateKey, []byte("open sesame"), nil)
	l.Check(err)
	key := l.WriteFile("encrypted.key", string(pem.EncodeToMemory(&pem.Block{Type: "ENCRYPTED PRIVATE KEY", Bytes: encrypted})))
	authorities := filepath.Dir(l.WriteFile("authorities/0a1b2c3d.0", readFile(certs.CAFile)))

	w := prepare(l, monitor(name, master, 1), "tls-replication yes", "tls-ca-cert-dir "+authorities,
		"tls-cert-file "+certs.CertFile, "tls-key-file "+key, `tls-key-file-pass "open sesame"`)
	l.Check(os.WriteFile(w.conf, fmt.Appendf(nil, "%sport 0\ntls-port %d\n", w.confText(), w.port), 0o600))
	w.TLS = certs.Config()
	if w.launch(mooring, "--tls-key-file-pass", "wrong").WaitExit() != 1 || !strings.Contains(w.Log(), "the password does not open the key") {
		t.Errorf("with a wrong password it said: %s", w.Log())
	}
	waitReady(name, 1, w.start(mooring))
}

func TestThePortsOwnCommandsCanBeRenamed(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	for _, p := range []program{redisSentinel, mooring} {
		w := prepare(l, `rename-command SHUTDOWN ""`, "rename-command ROLE whoami").start(p)
		c := l.Connect(w.Endpoint)
		for _, command := range []string{"SHUTDOWN", "role"} {
			if reply := c.Do(command); !strings.Contains(reply.Text, "unknown command") {
				t.Errorf("%s answers %s with %s", p, command, reply)
			}
		}
		if role := c.Must("WhoAmI").Items[0].Text; role != "sentinel" {
			t.Errorf("%s has the role %q", p, role)
		}
	}
}

func TestCKQuorumCountsAllWhoAreListed(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	master, _ := nodes(l, 1, lab.RedisOptions{})
	var fleet []*watcher
	for range 5 {
		fleet = append(fleet, prepare(l, monitor(name, master, 3)).start(mooring))
	}
	for _, w := range fleet {
		l.Wait("all five to be listed", func() bool { return w.field(name, "num-other-sentinels") == "4" })
		if verdict, err := w.Try("SENTINEL", "CKQUORUM", name); !strings.HasPrefix(verdict.Text, "OK 5 usable") {
			t.Errorf("%s says %s, %v", w.Addr, verdict, err)
		}
	}
}
