package lab

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"os"
	"slices"
)

// Env is a set of environment variables.
type Env map[string]string

// With returns a copy with more variables.
func (e Env) With(more Env) Env {
	merged := Env{}
	maps.Copy(merged, e)
	maps.Copy(merged, more)
	return merged
}

// List renders the variables for Command.Env, leaving out the empty ones.
func (e Env) List() []string {
	var list []string
	for _, name := range slices.Sorted(maps.Keys(e)) {
		if e[name] != "" {
			list = append(list, name+"="+e[name])
		}
	}
	return list
}

// Following returns the variables that make a sidecar follow these Sentinels, and unsets those of a voter.
func Following(sentinels string) Env {
	return Env{
		"MOORING_SENTINELS": sentinels, "MOORING_REDIS": "", "MOORING_STATE_DIR": "",
		"MOORING_SENTINEL_LISTEN": "", "MOORING_GOSSIP_LISTEN": "", "MOORING_ANNOUNCE_HOST": "",
	}
}

// SidecarOptions describes a mooring process. The lab gives it ports and a
// state folder; all else is at Mooring's defaults.
type SidecarOptions struct {
	Env      Env // overrides the lab's variables; an empty value unsets one
	ReadPort bool
	Place    Place
	Binary   string // empty for Lab.Binary
}

// Sidecar is a mooring process.
type Sidecar struct {
	*Process
	// Settings is the environment that Restart uses.
	Settings Env
	// The three RESP ports. Fill in credentials and TLS where they are needed.
	Proxy, Reads, Sentinel Endpoint

	GossipAddr, HTTPAddr, StateDir string
}

// Sidecar starts mooring and waits until its HTTP port answers, which is before it knows a master.
func (l *Lab) Sidecar(options SidecarOptions) *Sidecar {
	l.Helper()
	s := l.PrepareSidecar(options)
	s.Restart()
	return s
}

// PrepareSidecar is Sidecar without the start.
func (l *Lab) PrepareSidecar(options SidecarOptions) *Sidecar {
	l.Helper()
	host := options.Place.host()
	stateDir, err := os.MkdirTemp(l.Dir, "state")
	l.Check(err)
	env := Env{"MOORING_STATE_DIR": stateDir, "MOORING_ANNOUNCE_HOST": host, "GORACE": "atexit_sleep_ms=0"}
	for _, name := range []string{"MOORING_LISTEN", "MOORING_SENTINEL_LISTEN", "MOORING_GOSSIP_LISTEN", "MOORING_HTTP_LISTEN"} {
		env[name] = hostPort(host, l.Port())
	}
	if options.ReadPort {
		env["MOORING_READ_LISTEN"] = hostPort(host, l.Port())
	}
	env = env.With(options.Env)
	if options.Binary == "" {
		options.Binary = l.Binary()
	}
	dial := options.Place.Dial
	return &Sidecar{
		Process: l.newProcess(Command{
			Name:  fmt.Sprintf("mooring %s (Sentinel port %s)", env["MOORING_LISTEN"], env["MOORING_SENTINEL_LISTEN"]),
			Args:  []string{options.Binary},
			Env:   env.List(),
			Place: options.Place,
		}),
		Settings:   env,
		Proxy:      Endpoint{Addr: env["MOORING_LISTEN"], Dial: dial},
		Reads:      Endpoint{Addr: env["MOORING_READ_LISTEN"], Dial: dial},
		Sentinel:   Endpoint{Addr: env["MOORING_SENTINEL_LISTEN"], Dial: dial},
		GossipAddr: env["MOORING_GOSSIP_LISTEN"],
		HTTPAddr:   env["MOORING_HTTP_LISTEN"],
		StateDir:   env["MOORING_STATE_DIR"],
	}
}

// Restart kills the sidecar if it is alive, and starts it with its Settings and its stored state.
func (s *Sidecar) Restart() {
	s.lab.Helper()
	s.Kill()
	s.Env = s.Settings.List()
	s.Start()
	s.waitReady(func() error {
		_, _, err := s.Get("/livez")
		return err
	})
}

// Client opens a connection to the proxy.
func (s *Sidecar) Client() *Client {
	s.lab.Helper()
	return s.lab.Connect(s.Proxy)
}

// Run runs a subcommand, such as status or failover, with the sidecar's settings and in its place.
func (s *Sidecar) Run(args ...string) (output string, exitCode int) {
	s.lab.Helper()
	command := s.lab.Start(Command{
		Name:  fmt.Sprint("mooring ", args),
		Args:  append([]string{s.Args[0]}, args...),
		Env:   s.Settings.List(),
		Place: s.Place,
	})
	exitCode = command.WaitExit()
	return command.Log(), exitCode
}

// Get fetches a path from the HTTP port. It is safe in any goroutine.
func (s *Sidecar) Get(path string) (code int, body string, err error) {
	transport := &http.Transport{DisableKeepAlives: true}
	if dial := s.Place.Dial; dial != nil {
		transport.DialContext = func(_ context.Context, network, addr string) (net.Conn, error) { return dial(network, addr) }
	}
	response, err := (&http.Client{Transport: transport, Timeout: probeTimeout}).Get("http://" + s.HTTPAddr + path)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	return response.StatusCode, string(content), err
}

// Ready returns nil if /readyz says so. It is safe in any goroutine.
func (s *Sidecar) Ready() error {
	code, body, err := s.Get("/readyz")
	if err == nil && code != http.StatusOK {
		err = fmt.Errorf("%s is not ready: %s", s.Name, body)
	}
	return err
}

// TryStatus returns /status, for the first master. It is safe in any goroutine.
func (s *Sidecar) TryStatus() (Status, error) {
	_, body, err := s.Get("/status")
	if err != nil {
		return Status{}, err
	}
	var page struct {
		Status
		Masters []SetStatus            `json:"masters"`
		Proxies map[string]ProxyStatus `json:"proxies"`
	}
	if err := json.Unmarshal([]byte(body), &page); err != nil {
		return Status{}, fmt.Errorf("decode /status: %w", err)
	}
	if len(page.Masters) == 0 {
		return Status{}, fmt.Errorf("/status lists no master: %.200s", body)
	}
	page.SetStatus = page.Masters[0]
	page.Proxy = page.Proxies[page.Name]
	return page.Status, nil
}

// Status is TryStatus for a sidecar that has to answer.
func (s *Sidecar) Status() Status {
	s.lab.Helper()
	status, err := s.TryStatus()
	s.lab.Check(err)
	return status
}

// WaitStatus waits until /status meets the condition.
func (s *Sidecar) WaitStatus(what string, condition func(Status) bool) {
	s.lab.Helper()
	s.lab.Eventually(what, func() error {
		status, err := s.TryStatus()
		if err == nil && !condition(status) {
			err = fmt.Errorf("%s says %+v", s.Name, status)
		}
		return err
	})
}

// WaitMaster waits until the sidecar sends commands to master.
func (s *Sidecar) WaitMaster(master *Redis) {
	s.lab.Helper()
	s.WaitStatus("a route to "+master.Addr, func(status Status) bool { return status.RoutesTo() == master.Addr })
}
