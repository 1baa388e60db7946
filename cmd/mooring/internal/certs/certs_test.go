package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

func load(l *lab.Lab, c *lab.Certs) (*Store, *bytes.Buffer) {
	var log bytes.Buffer
	store, err := Load(Files{CA: c.CAFile, Cert: c.CertFile, Key: c.KeyFile}, slog.New(slog.NewTextHandler(&log, nil)))
	l.Check(err)
	return store, &log
}

// age makes the next handshake look at the files.
func (s *Store) age() { s.checked = time.Time{} }

// handshake returns the server's certificate, and the errors of both sides.
func handshake(l *lab.Lab, client, server *tls.Config) (*x509.Certificate, error) {
	listener, err := tls.Listen("tcp", "127.0.0.1:0", server)
	l.Check(err)
	defer listener.Close()
	serverError := make(chan error, 1)
	go func() {
		conn, err := listener.Accept()
		if err == nil {
			defer conn.Close()
			err = conn.(*tls.Conn).Handshake()
		}
		serverError <- err
	}()
	plain, err := net.Dial("tcp", listener.Addr().String())
	l.Check(err)
	defer plain.Close()
	conn := tls.Client(plain, client)
	if err := errors.Join(conn.Handshake(), <-serverError); err != nil {
		return nil, err
	}
	return conn.ConnectionState().PeerCertificates[0], nil
}

func TestWhoIsBelieved(t *testing.T) {
	l := lab.New(t)
	ours, _ := load(l, l.Certs("redis.test"))
	theirs, _ := load(l, l.Certs("redis.test"))
	anonymous, err := Load(Files{CA: ours.files.CA}, slog.Default())
	l.Check(err)
	open, mutual := ours.Server(tls.NoClientCert), ours.Server(tls.RequireAndVerifyClientCert)

	for name, c := range map[string]struct {
		client, server *tls.Config
		accepted       bool
	}{
		"a listed name":               {ours.Client()("redis.test"), mutual, true},
		"a listed address":            {ours.Client()("127.0.0.1"), mutual, true},
		"another name":                {ours.Client()("other.test"), open, false},
		"another address":             {ours.Client()("127.0.0.9"), open, false},
		"an alias":                    {ours.Client("other.test", "redis.test")("127.0.0.9"), open, true},
		"any name":                    {ours.ClientOfAnyName()("127.0.0.9"), open, true},
		"any name, another authority": {theirs.ClientOfAnyName()("redis.test"), open, false},
		"no client certificate":       {anonymous.Client()("redis.test"), open, true},
		"none, but one is asked for":  {anonymous.Client()("redis.test"), mutual, false},
	} {
		if _, err := handshake(l, c.client, c.server); (err == nil) != c.accepted {
			t.Errorf("%s: got %v, want accepted=%t", name, err, c.accepted)
		}
	}
}

func TestChangedFilesApplyAndBrokenOnesDoNot(t *testing.T) {
	l := lab.New(t)
	files := l.Certs()
	store, log := load(l, files)
	server := store.Server(tls.NoClientCert)
	expect := func(when string, want *x509.Certificate) {
		store.age()
		if got, err := handshake(l, files.Config(), server); err != nil || !got.Equal(want) {
			t.Fatalf("%s: the server shows another certificate, or fails: %v", when, err)
		}
	}
	renewed := files.Renew()
	expect("after a renewal", renewed)

	l.Check(os.WriteFile(files.KeyFile, []byte("half a key"), 0o600))
	expect("with a broken key", renewed)
	expect("with the same broken key", renewed)
	if count := strings.Count(log.String(), "cannot be used"); count != 1 {
		t.Errorf("the broken key was logged %d times:\n%s", count, log)
	}
	expect("after the repair", files.Renew())
}

func TestAKeptClientConfigFollowsTheAuthority(t *testing.T) {
	l := lab.New(t)
	files, next := l.Certs(), l.Certs()
	store, _ := load(l, files)
	client, server := store.Client()("localhost"), next.Config()
	if _, err := handshake(l, client, server); err == nil {
		t.Fatal("an unknown authority was believed")
	}
	old, err := os.ReadFile(files.CAFile)
	l.Check(err)
	added, err := os.ReadFile(next.CAFile)
	l.Check(err)
	savedOnWindows := "\uFEFF" + strings.ReplaceAll(string(added), "\n", "\r\n")
	l.Check(os.WriteFile(files.CAFile, append(old, savedOnWindows...), 0o600))
	store.age()
	_, err = handshake(l, client, server)
	l.Check(err)
}

func TestWrongFilesAreNamed(t *testing.T) {
	l := lab.New(t)
	a, b := l.Certs(), l.Certs()
	for want, files := range map[string]Files{
		a.KeyFile + " holds no certificate": {CA: a.KeyFile},
		"does not match":                    {Cert: a.CertFile, Key: b.KeyFile},
		"missing.pem":                       {CA: "missing.pem"},
	} {
		if _, err := Load(files, slog.Default()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
