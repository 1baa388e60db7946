package port

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tidwall/redcon"

	"mooring/sentinel/internal/acl"
	"mooring/sentinel/internal/conf"
	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/scripts"
)

// acceptRetry is the pause after a failed accept, as when descriptors have run out.
const acceptRetry = 50 * time.Millisecond

// Options are the port's own settings.
type Options struct {
	conf.Access
	OnShutdown          func()
	Version, ConfigFile string
	Logger              *slog.Logger
}

// Server is the Sentinel port, with the scripts that its commands report on.
type Server struct {
	Options
	backend Backend
	scripts *scripts.Runner
	started time.Time
	runID   string
	ctx     context.Context
	stop    context.CancelFunc

	events     chan core.Event
	eventsLost atomic.Bool
	refusals   refusalLog
	pause      pause

	crashPoints                              atomic.Int64
	accepted, rejected, commands, errorCount atomic.Int64

	mu      sync.Mutex
	clients map[int64]*client
}

// New returns a Server that listens nowhere yet. It does not call the backend.
func New(backend Backend, options Options) *Server {
	s := &Server{
		Options: options, backend: backend, started: time.Now(), runID: randomHex(40),
		events: make(chan core.Event, maxQueuedEvents), clients: map[int64]*client{},
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	timing := core.DefaultTiming()
	s.scripts = scripts.Start(timing.ScriptMaxRuntime, timing.ScriptRetryDelay, s.Logger, func(event, payload string) {
		s.Logger.Warn(event + " " + payload)
		s.Announce(core.Event{Name: event, Payload: payload})
	})
	context.AfterFunc(s.ctx, s.scripts.Close)
	go s.deliverEvents()
	return s
}

// Serve answers on the listener until it or the Server is closed.
func (s *Server) Serve(listener net.Listener) error {
	defer context.AfterFunc(s.ctx, func() { listener.Close() })()
	return redcon.Serve(gate{listener, s}, s.handle, nil, nil)
}

// Close ends every Serve, and with it every connection.
func (s *Server) Close() { s.stop() }

// RunScript queues a client-reconfig script. It never blocks.
func (s *Server) RunScript(script core.RunScript) { s.scripts.Queue(script.Path, script.Args...) }

// gate hands redcon only admitted clients, whose reads yield checked commands.
type gate struct {
	net.Listener
	server *Server
}

func (g gate) Accept() (net.Conn, error) {
	for warned := false; ; {
		conn, err := g.Listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return nil, err
		}
		if err != nil {
			if !warned {
				g.server.Logger.Warn("the Sentinel port cannot accept connections, and keeps trying", "error", err)
			}
			warned = true
			time.Sleep(acceptRetry)
		} else if c := g.server.admit(conn); c != nil {
			return c, nil
		}
	}
}

// admit returns nil for a client that it has turned away.
func (s *Server) admit(conn net.Conn) *client {
	refusal := ""
	defaultUser, _ := s.Users.Get(acl.DefaultUser)
	c := newClient(s, conn, defaultUser.Enabled && defaultUser.NoPass)
	s.mu.Lock()
	switch remote, isTCP := conn.RemoteAddr().(*net.TCPAddr); {
	case len(s.clients) >= s.MaxClients:
		refusal = "ERR max number of clients reached"
	case s.ProtectedMode && defaultUser.NoPass && isTCP && !remote.IP.IsLoopback():
		refusal = "DENIED This port is in protected mode and has no password, so it serves only its own host. " +
			"Set requirepass, or protected-mode no."
	default:
		c.id = s.accepted.Add(1)
		s.clients[c.id] = c
	}
	s.mu.Unlock()

	go c.writeOut()
	if refusal != "" {
		s.rejected.Add(1)
		c.refuse(refusal)
		return nil
	}
	return c
}

func (s *Server) forget(c *client) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.clients, c.id)
}

// allClients returns the clients, oldest first.
func (s *Server) allClients() []*client {
	s.mu.Lock()
	defer s.mu.Unlock()
	clients := make([]*client, 0, len(s.clients))
	for _, id := range slices.Sorted(maps.Keys(s.clients)) {
		clients = append(clients, s.clients[id])
	}
	return clients
}
