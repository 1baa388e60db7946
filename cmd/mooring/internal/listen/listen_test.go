package listen

import (
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"mooring/internal/lab"
)

func TestOnlyAStaleSocketIsReplaced(t *testing.T) {
	l := lab.New(t)
	path := filepath.Join(l.Dir, "proxy.sock")
	first, err := Open(path)
	l.Check(err)
	if _, err := Open(path); err == nil || !strings.Contains(err.Error(), "another process") {
		t.Fatalf("a live socket: got %v", err)
	}

	first.(*net.UnixListener).SetUnlinkOnClose(false)
	first.Close()
	second, err := Open(path)
	l.Check(err)
	second.Close()

	file := l.WriteFile("data", "precious")
	if _, err := Open(file); err == nil || !strings.Contains(err.Error(), "not a socket") {
		t.Errorf("a plain file: got %v", err)
	}
	if content, _ := os.ReadFile(file); string(content) != "precious" {
		t.Error("a plain file was replaced")
	}
}

func TestALimitRefusesAndRecovers(t *testing.T) {
	l := lab.New(t)
	inner, err := Open("127.0.0.1:0")
	l.Check(err)
	listener := NewLimit(1).Guard(inner, "full")
	defer listener.Close()
	accepted := make(chan net.Conn)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			accepted <- conn
		}
	}()
	dial := func() net.Conn { return l.Dial(inner.Addr().String()).Conn }

	for range 2 {
		dial()
		conn := <-accepted
		if refusal, _ := io.ReadAll(dial()); string(refusal) != "full" {
			t.Fatalf("a connection beyond the limit got %q", refusal)
		}
		conn.Close()
		conn.Close() // A second Close must not free a second place.
	}
}

func TestTheMonitoringAlwaysKeepsItsDescriptors(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		descriptors := rapid.IntRange(fewestDescriptors, 1<<20).Draw(t, "descriptors")
		d := Demand{
			Proxies: rapid.IntRange(0, 4).Draw(t, "proxies"), Clients: rapid.IntRange(1, 1<<31-1).Draw(t, "clients"),
			ClientTLS: rapid.Bool().Draw(t, "client TLS"),
		}
		b, err := Share(descriptors, d)
		left := descriptors - b.HTTP - b.Sentinel - d.Proxies*(b.Clients*cost(d.ClientTLS)+b.Links)
		if err != nil || left < 64 || b.Clients > d.Clients || b.Sentinel < 16 || b.HTTP < 8 {
			t.Fatalf("%+v leaves %d: %v", b, left, err)
		}
	})
}

func TestCommonLimits(t *testing.T) {
	if b, _ := Share(19000, Demand{Proxies: 1, Clients: 10000}); b.Clients != 10000 {
		t.Errorf("19,000 descriptors give %+v", b)
	}
	if _, err := Share(64, Demand{}); err == nil {
		t.Error("64 descriptors were accepted")
	}
}
