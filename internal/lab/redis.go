package lab

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// mostKills is how many of a fleet's watchers may close a server's connections in a row.
const mostKills = 3

// RedisOptions describes a server. The zero value is an open one on loopback that saves nothing.
type RedisOptions struct {
	Config    []string // further lines for redis.conf; they override the lab's
	Password  string   // required of clients and given to the master
	User      string   // if set, this ACL user has the password and all rights, and the default user is off
	TLS       *Certs   // serve and replicate over TLS only
	MutualTLS bool     // demand a client certificate
	ReplicaOf *Redis
	Port      int    // zero reserves one
	Server    string // for ServerNamed; empty for the server under test
	Place     Place
}

// Redis is a redis-server process.
type Redis struct {
	*Process
	Endpoint
	Host string
	Port int
	// Dir holds redis.conf and any saved data.
	Dir string
	// Server is the build that runs.
	Server Server

	options RedisOptions
}

// Redis starts a server and waits until it answers.
func (l *Lab) Redis(options RedisOptions) *Redis {
	l.Helper()
	r := &Redis{Host: options.Place.host(), Port: options.Port, Server: l.ServerNamed(options.Server), options: options}
	if r.Port == 0 {
		r.Port = l.Port()
	}
	var err error
	r.Dir, err = os.MkdirTemp(l.Dir, "redis")
	l.Check(err)
	r.Endpoint = Endpoint{Addr: hostPort(r.Host, r.Port), User: options.User, Password: options.Password, Dial: options.Place.Dial}
	if options.TLS != nil {
		r.TLS = options.TLS.Config()
	}
	r.Process = l.newProcess(Command{Name: "redis " + r.Addr, Args: []string{r.Server.Program("redis-server"), r.configPath()}, Place: options.Place})
	r.RestartEmpty()
	return r
}

func (r *Redis) configPath() string { return filepath.Join(r.Dir, "redis.conf") }

func (r *Redis) configText() string {
	options := r.options
	lines := []string{
		"bind " + r.Host,
		"port " + strconv.Itoa(r.Port),
		"dir " + strconv.Quote(r.Dir),
		`save ""`,
		"protected-mode no",
		"repl-diskless-sync yes",
		"repl-diskless-sync-delay 0",
	}
	if r.Server.AtLeast(7, 0) {
		lines = append(lines, "enable-debug-command yes", "shutdown-timeout 0")
	}
	if r.Host != loopback {
		lines = append(lines, "replica-announce-ip "+r.Host)
	}
	if options.Password != "" {
		lines = append(lines, "masterauth "+strconv.Quote(options.Password))
		if options.User == "" {
			lines = append(lines, "requirepass "+strconv.Quote(options.Password))
		} else {
			lines = append(lines, "masteruser "+options.User, "user default off",
				fmt.Sprintf("user %s on %q ~* &* +@all", options.User, ">"+options.Password))
		}
	}
	if options.TLS != nil {
		lines = append(lines, options.TLS.redisConfig(r.Port, options.MutualTLS)...)
	}
	if master := options.ReplicaOf; master != nil {
		lines = append(lines, fmt.Sprintf("replicaof %s %d", master.Host, master.Port))
	}
	return strings.Join(append(lines, options.Config...), "\n") + "\n"
}

func (c *Certs) redisConfig(port int, mutual bool) []string {
	lines := []string{
		"port 0",
		"tls-port " + strconv.Itoa(port),
		"tls-replication yes",
		"tls-ca-cert-file " + strconv.Quote(c.CAFile),
		"tls-cert-file " + strconv.Quote(c.CertFile),
		"tls-key-file " + strconv.Quote(c.KeyFile),
	}
	if !mutual {
		lines = append(lines, "tls-auth-clients no")
	}
	return lines
}

// Restart kills the server if it is alive and starts it with the files that it
// has: its redis.conf, which a failover may have rewritten, and the data of its
// last SAVE or full sync.
func (r *Redis) Restart() {
	r.lab.Helper()
	r.Kill()
	r.Start()
	r.waitReady(r.answers)
}

// RestartWithData saves the running server's data and restarts it.
func (r *Redis) RestartWithData() {
	r.lab.Helper()
	r.Must("SAVE")
	r.Restart()
}

// PadFile makes the append-only file of a stopped server take at least this long to load.
func (r *Redis) PadFile(load time.Duration) {
	r.lab.Helper()
	files, _ := filepath.Glob(filepath.Join(r.Dir, "appendonlydir", "*.incr.aof"))
	files = slices.Insert(files, 0, filepath.Join(r.Dir, "appendonly.aof")) // before 7.0
	file, err := os.OpenFile(files[len(files)-1], os.O_WRONLY|os.O_APPEND, 0)
	r.lab.Check(err)
	defer file.Close()
	// A server that loads answers its clients once in 1,024 commands.
	round := append(bytes.Repeat(Encode("PING"), 1023), Encode("DEBUG", "SLEEP", "0.05")...)
	_, err = file.Write(bytes.Repeat(round, int(load/(50*time.Millisecond))))
	r.lab.Check(err)
}

// RestartAs stops the server with SIGTERM, and starts another build on the files that it left.
func (r *Redis) RestartAs(server string) {
	r.lab.Helper()
	r.Stop()
	r.Server = r.lab.ServerNamed(server)
	r.Args[0] = r.Server.Program("redis-server")
	r.Restart()
}

// RestartEmpty restarts the server with no data and its first configuration, like a container with no volume.
func (r *Redis) RestartEmpty() {
	r.lab.Helper()
	r.Kill()
	r.lab.Check(os.RemoveAll(r.Dir))
	r.lab.Check(os.Mkdir(r.Dir, 0o700))
	r.lab.Check(os.WriteFile(r.configPath(), []byte(r.configText()), 0o600))
	r.Restart()
}

// Client opens an authenticated connection.
func (r *Redis) Client() *Client {
	r.lab.Helper()
	return r.lab.Connect(r.Endpoint)
}

// Must runs one command, which has to succeed, on a new connection.
func (r *Redis) Must(args ...string) Reply {
	r.lab.Helper()
	return r.lab.must(r.Endpoint, args)
}

func (l *Lab) must(endpoint Endpoint, args []string) Reply {
	l.Helper()
	conn, err := endpoint.Open()
	l.Check(err)
	defer conn.Close()
	reply, err := conn.succeed(args...)
	if err != nil {
		l.Fatalf("%s: %v", endpoint.Addr, err)
	}
	return reply
}

// Look is Try for a command that changes nothing. A watcher closes a server's connections when its
// role changes, and again a second after a switchover, so a hang-up says nothing of the server.
func (r *Redis) Look(args ...string) (Reply, error) {
	for hangUps := 0; ; hangUps++ {
		reply, err := r.Try(args...)
		hungUp := errors.Is(err, io.EOF) || errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE)
		if !hungUp || hangUps == mostKills {
			return reply, err
		}
	}
}

// Info returns the fields of INFO, or none if the server does not answer.
func (r *Redis) Info(sections ...string) map[string]string {
	reply, _ := r.Look(append([]string{"INFO"}, sections...)...)
	return infoFields(reply)
}

// RunID identifies the running process.
func (r *Redis) RunID() string { return r.Info("server")["run_id"] }

// IsMaster reports whether the server answers, and as a master.
func (r *Redis) IsMaster() bool {
	return r.Running() && !r.Frozen() && r.Info("replication")["role"] == "master"
}

// Follows returns nil if the server replicates master and its link is up.
func (r *Redis) Follows(master *Redis) error {
	info := r.Info("replication")
	if info["master_host"] != master.Host || info["master_port"] != strconv.Itoa(master.Port) || info["master_link_status"] != "up" {
		return fmt.Errorf("%s has role %q, master %s:%s, link %q",
			r.Addr, info["role"], info["master_host"], info["master_port"], info["master_link_status"])
	}
	return nil
}

// Follow makes the server a replica of master, and waits until it has caught up.
func (r *Redis) Follow(master *Redis) {
	r.lab.Helper()
	r.Must("REPLICAOF", master.Host, strconv.Itoa(master.Port))
	r.WaitFollows(master)
}

// WaitFollows waits until the server replicates master and has all that master had at the call.
func (r *Redis) WaitFollows(master *Redis) {
	r.lab.Helper()
	r.lab.Eventually(r.Addr+" to follow "+master.Addr, func() error { return r.Follows(master) })
	// After a diskless sync the link is up a moment before the stream flows, so send something through it.
	master.Must("PUBLISH", "lab:sync", "")
	target := master.offset()
	r.lab.Wait(r.Addr+" to catch up", func() bool { return r.offset() >= target })
}

func (r *Redis) offset() int64 {
	offset, _ := strconv.ParseInt(r.Info("replication")["master_repl_offset"], 10, 64)
	return offset
}
