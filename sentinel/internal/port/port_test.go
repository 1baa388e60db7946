package port

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"go.uber.org/goleak"

	"mooring/internal/lab"
	"mooring/sentinel/internal/acl"
	"mooring/sentinel/internal/conf"
	"mooring/sentinel/internal/core"
)

// The replies themselves are compared with redis-sentinel's in e2e/compat.
// These tests cover the limits, and clients that misbehave.

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// echoBackend has one master that it has not found yet, and echoes views.
type echoBackend struct {
	Backend
	hellos atomic.Int64
}

func (*echoBackend) Status() core.Status {
	return core.Status{Masters: []core.MasterStatus{{Name: "m"}}}
}

func (b *echoBackend) Hello(string) { b.hellos.Add(1) }

func (*echoBackend) Sync(_ context.Context, request []byte) ([]byte, error) { return request, nil }

type fixture struct {
	*lab.Lab
	server  *Server
	backend *echoBackend
	addr    string
}

func serve(t *testing.T, access conf.Access, wrap func(net.Listener) net.Listener) fixture {
	t.Parallel()
	f := fixture{Lab: lab.New(t), backend: &echoBackend{}}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	f.Check(err)
	if f.addr = listener.Addr().String(); wrap != nil {
		listener = wrap(listener)
	}
	f.server = New(f.backend, Options{Access: access, Logger: slog.New(slog.DiscardHandler)})
	served := make(chan error)
	go func() { served <- f.server.Serve(listener) }()
	t.Cleanup(func() {
		f.server.Close()
		f.Check(<-served)
	})
	return f
}

// expectEnd requires that the server hangs up, after sending these words.
func (f fixture) expectEnd(c *lab.Client, words string) {
	f.Helper()
	f.Check(c.Conn.SetReadDeadline(time.Now().Add(lab.Patience)))
	rest, err := io.ReadAll(c.Conn)
	if errors.Is(err, os.ErrDeadlineExceeded) || !strings.Contains(string(rest), words) {
		f.Fatalf("got %.200q and %v, want %q and the end", rest, err, words)
	}
}

func (f fixture) sendRaw(c *lab.Client, text string) {
	_, err := c.Conn.Write([]byte(text))
	f.Check(err)
}

func TestEveryCommandHasAHandler(t *testing.T) {
	for _, command := range acl.Commands {
		if handlers[command.Name] == nil && (command.Subcommands() == nil || fits(command, 1)) {
			t.Errorf("%s has no handler", command.Name)
		}
	}
	for name := range handlers {
		if acl.Lookup(name) == nil {
			t.Errorf("%s is no command", name)
		}
	}
}

func TestABadFrameCostsOnlyItsConnection(t *testing.T) {
	f := serve(t, conf.DefaultAccess([]string{"secret"}), nil)
	bystander := f.Connect(lab.Endpoint{Addr: f.addr, Password: "secret"})
	for frame, want := range map[string]string{
		"*11\r\n":          "unauthenticated multibulk length",
		"*1\r\n$16385\r\n": "unauthenticated bulk length",
		"AUTH secret\r\n*1\r\n$9223372036854775807\r\n":                      "+OK\r\n-ERR Protocol error: invalid bulk length",
		"AUTH secret\r\n*1\r\n$1048577\r\n":                                  "invalid bulk length",
		"AUTH secret\r\n*1\r\n$-2\r\n":                                       "invalid bulk length",
		"AUTH secret\r\n*1025\r\n":                                           "invalid multibulk length",
		"*0\r\nPING \"\r\n":                                                  "unbalanced quotes",
		"POST / HTTP/1.1\r\nAUTH secret\r\nPUBLISH __sentinel__:hello x\r\n": "",
	} {
		c := f.Dial(f.addr)
		f.sendRaw(c, frame)
		f.expectEnd(c, want)
		bystander.Expect("PONG", "PING")
	}
	if f.backend.hellos.Load() != 0 {
		t.Error("a command ran after its connection was closed")
	}
}

func TestALargeViewMayFollowAuthInOnePipeline(t *testing.T) {
	f := serve(t, conf.DefaultAccess([]string{"old", "new"}), nil)
	c, view := f.Dial(f.addr), strings.Repeat("v", maxArgSize)
	c.Expect("-NOAUTH Authentication required.", "SENTINEL", "MOORING-SYNC", "x")
	f.sendRaw(c, "AUTH new\r\n"+string(lab.Encode("SENTINEL", "MOORING-SYNC", view)))
	c.Expect("OK")
	if got := c.Receive().Text; got != view {
		t.Errorf("got %d bytes back", len(got))
	}
}

func TestAStalledSubscriberIsDroppedAndDelaysNobody(t *testing.T) {
	f := serve(t, conf.DefaultAccess(nil), nil)
	stalled, reader := f.Dial(f.addr), f.Dial(f.addr)
	stalled.Expect("[psubscribe * 1]", "PSUBSCRIBE", "*")
	reader.Expect("[subscribe +set 1]", "SUBSCRIBE", "+set")
	for i := 0; len(f.server.allClients()) == 2; i++ {
		if i > 1000 {
			t.Fatal("the subscriber's backlog has no bound")
		}
		payload := strconv.Itoa(i) + strings.Repeat(".", 100<<10)
		f.server.Announce(core.Event{Name: "+set", Payload: payload})
		if reader.Receive().Items[2].Text != payload {
			t.Fatalf("event %d is missing", i)
		}
	}
	reader.Expect("[pong ]", "PING")
	f.expectEnd(stalled, "pmessage")
}

func TestAClientThatReadsNoRepliesIsHeldBack(t *testing.T) {
	f := serve(t, conf.DefaultAccess(nil), nil)
	c, command := f.Dial(f.addr), lab.Encode("PING", strings.Repeat("x", 64<<10))
	var err error
	for sent := 0; err == nil; sent += len(command) {
		if sent > 256<<20 {
			t.Fatal("the replies are buffered without bound")
		}
		f.Check(c.Conn.SetWriteDeadline(time.Now().Add(300 * time.Millisecond)))
		_, err = c.Conn.Write(command)
	}
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatal(err)
	}
	f.Dial(f.addr).Expect("1", "CLIENT", "KILL", "TYPE", "normal")
}

func TestClientsAreLimitedAndIdleOnesClosed(t *testing.T) {
	access := conf.DefaultAccess(nil)
	access.MaxClients, access.IdleTimeout = 2, time.Second
	f := serve(t, access, nil)
	subscriber := f.Dial(f.addr)
	subscriber.Expect("[subscribe a 1]", "SUBSCRIBE", "a")
	idle := f.Dial(f.addr)
	f.expectEnd(f.Dial(f.addr), "-ERR max number of clients reached")
	f.expectEnd(idle, "")
	f.Dial(f.addr).Expect("PONG", "PING")
	subscriber.Expect("-ERR the limit is 256 subscriptions of 256 bytes each", "SUBSCRIBE", "b", strings.Repeat("c", 257))
	subscriber.Expect("[unsubscribe a 0]", "UNSUBSCRIBE")
}

// scarceListener fails its first accepts for want of descriptors, and says that its clients come from afar.
type scarceListener struct {
	net.Listener
	failures int
}

type farConn struct{ net.Conn }

func (farConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 1} }

func (l *scarceListener) Accept() (net.Conn, error) {
	if l.failures--; l.failures >= 0 {
		return nil, syscall.EMFILE
	}
	conn, err := l.Listener.Accept()
	return farConn{conn}, err
}

func TestAcceptOutlastsALackOfDescriptors(t *testing.T) {
	f := serve(t, conf.DefaultAccess(nil), func(l net.Listener) net.Listener { return &scarceListener{l, 3} })
	f.Dial(f.addr).Expect("PONG", "PING")
}

func TestProtectedModeKeepsOtherHostsOutUntilThereIsAPassword(t *testing.T) {
	access := conf.DefaultAccess(nil)
	access.ProtectedMode = true
	f := serve(t, access, func(l net.Listener) net.Listener { return &scarceListener{Listener: l} })
	f.expectEnd(f.Dial(f.addr), "-DENIED")
	f.Check(access.Users.Set(acl.DefaultUser, []string{">secret"}))
	f.Dial(f.addr).Expect("OK", "AUTH", "secret")
}

func TestLosingARightEndsTheConnectionsThatUseIt(t *testing.T) {
	f := serve(t, conf.DefaultAccess(nil), nil)
	admin := f.Dial(f.addr)
	admin.Must("ACL", "SETUSER", "app", "on", ">p", "+@all", "&+sdown")
	app := lab.Endpoint{Addr: f.addr, User: "app", Password: "p"}
	subscriber, other := f.Connect(app), f.Connect(app)
	subscriber.Must("SUBSCRIBE", "+sdown")
	admin.Must("ACL", "SETUSER", "app", "resetchannels")
	f.expectEnd(subscriber, "")
	other.Expect("1", "ACL", "DELUSER", "app")
	f.expectEnd(other, "")
}

func TestTheACLFileIsSavedAndLoadedWhole(t *testing.T) {
	access := conf.DefaultAccess(nil)
	access.ACLFile = t.TempDir() + "/users.acl"
	f := serve(t, access, nil)
	c := f.Dial(f.addr)
	c.Must("ACL", "SETUSER", "saved", "on", ">p")
	c.Must("ACL", "SAVE")
	c.Must("ACL", "SETUSER", "unsaved")
	c.Must("ACL", "LOAD")
	c.Expect("[default saved]", "ACL", "USERS")
	f.Check(os.WriteFile(access.ACLFile, []byte("user a on\nuser b +nosuch\n"), 0o600))
	if reply := c.Do("ACL", "LOAD"); !strings.Contains(reply.Text, "line 2") {
		t.Errorf("got %s", reply)
	}
	c.Expect("OK", "AUTH", "saved", "p")
}

func TestAMasterThatIsNotKnownYetLooksDown(t *testing.T) {
	f := serve(t, conf.DefaultAccess(nil), nil)
	c := f.Dial(f.addr)
	c.Expect("nil", "SENTINEL", "GET-PRIMARY-ADDR-BY-NAME", "m")
	if flags := c.Must("SENTINEL", "PRIMARY", "m").Map()["flags"]; flags != "s_down,master,disconnected" {
		t.Errorf("got %s", flags)
	}
}

func TestAWritePauseHoldsOnlyHellos(t *testing.T) {
	f := serve(t, conf.DefaultAccess(nil), nil)
	admin, peer := f.Dial(f.addr), f.Dial(f.addr)
	admin.Must("CLIENT", "PAUSE", "600000", "WRITE")
	peer.Send("PUBLISH", helloChannel, "x")
	f.Wait("the hello to arrive", func() bool { return strings.Contains(admin.Must("CLIENT", "LIST").Text, "cmd=publish") })
	if f.backend.hellos.Load() != 0 {
		t.Error("the hello was not held")
	}
	admin.Must("CLIENT", "UNPAUSE")
	peer.Expect("1")
}
