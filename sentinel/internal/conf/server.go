package conf

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"net/netip"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"mooring/sentinel/internal/glob"
)

// Server holds the directives that are about the process. Relative paths start at Dir.
type Server struct {
	// Port and TLSPort are 0 for none.
	Port, TLSPort int
	// Bind has * for all IPv4 and ::* for all IPv6 addresses. A leading - makes one optional.
	Bind []string
	// SourceAddr is the local address of connections to Redis and to peers, if it is not left to the system.
	SourceAddr     netip.Addr
	UnixSocket     string
	UnixSocketMode fs.FileMode

	Dir, LogFile, PIDFile string
	LogLevel              slog.Level
	Daemonize             bool
	// Supervised is set if systemd may be waiting to hear of the start.
	Supervised bool
	Password   string

	CAFile, CADir                  string
	CertFile, KeyFile              string
	KeyPassword, ClientKeyPassword string
	ClientCertFile, ClientKeyFile  string
	ClientAuth                     tls.ClientAuthType
	// TLSReplication puts TLS on the links to Redis and to peers.
	TLSReplication               bool
	MinTLSVersion, MaxTLSVersion uint16
}

func defaultServer() Server {
	return Server{
		Port: 26379, Bind: []string{"*", "-::*"}, ClientAuth: tls.RequireAndVerifyClientCert,
		MinTLSVersion: tls.VersionTLS12, MaxTLSVersion: tls.VersionTLS13,
	}
}

func (s *Server) resolve(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(s.Dir, path)
}

func (s *Server) check() error {
	usesTLS := s.TLSPort != 0 || s.TLSReplication
	switch {
	case s.Port == 0 && s.TLSPort == 0 && s.UnixSocket == "":
		return errors.New("there is nothing to listen on: set port, tls-port or unixsocket")
	case usesTLS && (s.CertFile == "" || s.KeyFile == ""):
		return errors.New("TLS needs tls-cert-file and tls-key-file")
	case usesTLS && s.CAFile+s.CADir == "" && (s.TLSReplication || s.ClientAuth != tls.NoClientCert):
		return errors.New("tls-replication and tls-auth-clients need tls-ca-cert-file or tls-ca-cert-dir")
	case (s.ClientCertFile == "") != (s.ClientKeyFile == ""):
		return errors.New("tls-client-cert-file and tls-client-key-file go together")
	}
	return nil
}

// setters returns what each directive of one value does.
func (f *File) setters() map[string]func(string) error {
	s, a := &f.Server, &f.Access
	onOff := map[string]bool{"yes": true, "no": false}
	return map[string]func(string) error{
		"port": setNumber(&s.Port, 0, maxPort), "tls-port": setNumber(&s.TLSPort, 0, maxPort),
		"unixsocket": setText(&s.UnixSocket), "unixsocketperm": s.setSocketMode, "bind-source-addr": s.setSourceAddr,

		"dir": s.setDir, "logfile": setText(&s.LogFile), "pidfile": setText(&s.PIDFile),
		"daemonize":  setChoice(&s.Daemonize, onOff),
		"supervised": setChoice(&s.Supervised, map[string]bool{"no": false, "upstart": false, "systemd": true, "auto": true}),
		"loglevel": setChoice(&s.LogLevel, map[string]slog.Level{
			"debug": slog.LevelDebug, "verbose": slog.LevelInfo, "notice": slog.LevelInfo,
			"warning": slog.LevelWarn, "nothing": slog.LevelError + 1,
		}),

		"requirepass": setText(&s.Password), "protected-mode": setChoice(&a.ProtectedMode, onOff),
		"aclfile": setText(&a.ACLFile), "acllog-max-len": setNumber(&a.ACLLogLen, 0, maxCount),
		"acl-pubsub-default": setChoice(&a.allChannels, map[string]bool{"allchannels": true, "resetchannels": false}),
		"maxclients":         setNumber(&a.MaxClients, 1, maxCount),
		"timeout": func(text string) error {
			seconds, err := parseNumber(text, 0, maxCount)
			a.IdleTimeout = time.Duration(seconds) * time.Second
			return err
		},

		"tls-ca-cert-file": setText(&s.CAFile), "tls-cert-file": setText(&s.CertFile), "tls-key-file": setText(&s.KeyFile),
		"tls-ca-cert-dir": setText(&s.CADir), "tls-key-file-pass": setText(&s.KeyPassword), "tls-client-key-file-pass": setText(&s.ClientKeyPassword),
		"tls-client-cert-file": setText(&s.ClientCertFile), "tls-client-key-file": setText(&s.ClientKeyFile),
		"tls-replication": setChoice(&s.TLSReplication, onOff), "tls-protocols": s.setTLSVersions,
		"tls-auth-clients": setChoice(&s.ClientAuth, map[string]tls.ClientAuthType{
			"yes": tls.RequireAndVerifyClientCert, "optional": tls.VerifyClientCertIfGiven, "no": tls.NoClientCert,
		}),
	}
}

// meaningless matches the rest of Redis's and Valkey's directives.
var meaningless = strings.Fields(`
	active-* activedefrag activerehashing always-show-logo aof[-_]* append* auto-aof-* availability-zone *[-_]cpulist
	busy-reply-threshold client-*-limit cluster-* crash-* databases dbfilename disable-thp dynamic-hz
	enable-* extended-redis-compatibility hash-max-* hide-user-data-from-log hll-* hz ignore-warnings io-threads*
	jemalloc-* latency-* lazyfree-* lfu-* list-* loadmodule locale-collate log-format log-timestamp-format lua-*
	masterauth masteruser max-new-* maxmemory* min-replicas-* min-slaves-* no-appendfsync-on-rewrite notify-keyspace-events
	oom-score-* primaryauth primaryuser proc-title-template propagation-error-behavior proto-max-bulk-len rdb* repl-*
	replica-* replicaof sanitize-dump-payload save set-max-* set-proc-title shutdown-* slave-* slaveof slowlog-*
	socket-mark-id stop-writes-on-bgsave-error stream-node-* syslog-* tcp-backlog tcp-keepalive tls-ciphers
	tls-ciphersuites tls-cluster tls-dh-params-file tls-prefer-server-ciphers tls-session-* tracking-table-max-keys zset-max-*`)

func (f *File) serverDirective(l line) error {
	name, values := l.words[0], l.words[1:]
	set, known := f.setters()[name]
	switch {
	case known:
		if err := want(values, 1); err != nil {
			return err
		}
		return set(values[0])
	case name == "bind":
		return f.Server.setBind(values)
	case name == "rename-command":
		return f.Access.rename(values)
	case slices.ContainsFunc(meaningless, func(pattern string) bool { return glob.Match(pattern, name) }):
		f.Ignored = append(f.Ignored, fmt.Sprintf("%s: %.60q means nothing to Mooring and is ignored", l.where, name))
		return nil
	}
	return errors.New("no such directive")
}

func setText(field *string) func(string) error {
	return func(text string) error {
		*field = text
		return nil
	}
}

func setNumber(field *int, least, most int64) func(string) error {
	return func(text string) error {
		n, err := parseNumber(text, least, most)
		*field = int(n)
		return err
	}
}

func setChoice[V any](field *V, choices map[string]V) func(string) error {
	return func(text string) error {
		value, ok := choices[strings.ToLower(text)]
		if !ok {
			return fmt.Errorf("%q is not one of: %s", text, strings.Join(slices.Sorted(maps.Keys(choices)), ", "))
		}
		*field = value
		return nil
	}
}

func (s *Server) setDir(path string) error {
	s.Dir = s.resolve(path)
	return nil
}

func (s *Server) setBind(hosts []string) error {
	if len(hosts) == 0 {
		return errors.New("wants at least one address")
	}
	for i, host := range hosts {
		if strings.HasPrefix(host, "#") {
			return want(hosts, i)
		}
		if err := CheckName(host); err != nil {
			return err
		}
	}
	s.Bind = hosts
	return nil
}

func (s *Server) setSourceAddr(text string) (err error) {
	if s.SourceAddr = (netip.Addr{}); text == "" {
		return nil
	}
	if s.SourceAddr, err = netip.ParseAddr(text); err != nil {
		return fmt.Errorf("%q is not an IP address", text)
	}
	return nil
}

func (s *Server) setSocketMode(text string) error {
	mode, err := strconv.ParseUint(text, 8, 9)
	if err != nil {
		return fmt.Errorf("%q is not a mode such as 770", text)
	}
	s.UnixSocketMode = fs.FileMode(mode)
	return nil
}

func (s *Server) setTLSVersions(text string) error {
	names := strings.Fields(strings.ToLower(cmp.Or(text, "TLSv1.2 TLSv1.3")))
	has12, has13 := slices.Contains(names, "tlsv1.2"), slices.Contains(names, "tlsv1.3")
	if !has12 && !has13 {
		return errors.New("must include TLSv1.2 or TLSv1.3")
	}
	s.MinTLSVersion, s.MaxTLSVersion = tls.VersionTLS12, tls.VersionTLS13
	if !has12 {
		s.MinTLSVersion = tls.VersionTLS13
	} else if !has13 {
		s.MaxTLSVersion = tls.VersionTLS12
	}
	return nil
}
