package settings

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/caarlos0/env/v10"
)

const (
	prefix = "MOORING_"
	off    = "off"
)

// Environ turns the list of os.Environ into the map that Parse takes.
func Environ(list []string) map[string]string {
	environ := make(map[string]string, len(list))
	for _, entry := range list {
		name, value, _ := strings.Cut(entry, "=")
		environ[name] = value
	}
	return environ
}

// Parse reads a sidecar's settings. The error has one line for each wrong
// variable. Settings.Warnings is filled even then, as it may name the cause.
func Parse(environ map[string]string) (Settings, error) {
	s, err := ParseForTool(environ)
	if err != nil {
		return s, err
	}
	if s.Follows() {
		return s.asFollower(environ)
	}
	if len(s.Redis.Addrs) == 0 {
		return s, invalid("REDIS", "is not set: give the address of any Redis node, or that of its Sentinels in MOORING_SENTINELS")
	}
	if s.SentinelTLS != TLSOff && s.TLSCertFile == "" {
		return s, invalid("TLS_CERT_FILE", "is needed for MOORING_SENTINEL_TLS")
	}
	if s.StateDir == "" {
		if s.StateDir = s.defaultStateDir(environ); s.StateDir == "" {
			return s, invalid("STATE_DIR", "is not set, and there is no HOME to put the state under")
		}
	}
	s.Warnings = append(s.Warnings, s.risks()...)
	return s, nil
}

// ParseForTool reads the settings for a command that talks to a running
// sidecar, and so requires nothing.
func ParseForTool(environ map[string]string) (Settings, error) {
	s := Settings{Warnings: misspelt(environ)}
	values, err := collect(environ)
	if err != nil {
		return s, err
	}
	s.Warnings = append(s.Warnings, doubtfulSecrets(values)...)
	s.FixedHold = values[prefix+"HOLD_TIMEOUT"] != ""
	s.FixedTiming = values[prefix+"DOWN_AFTER"]+values[prefix+"REFUSED_AFTER"] != ""
	err = env.ParseWithOptions(&s, env.Options{
		Environment: values,
		Prefix:      prefix,
		FuncMap: map[reflect.Type]env.ParserFunc{
			reflect.TypeFor[bool]():          func(text string) (any, error) { return parseBool(text) },
			reflect.TypeFor[int]():           func(text string) (any, error) { return parseCount(text) },
			reflect.TypeFor[time.Duration](): func(text string) (any, error) { return parseDuration(text) },
		},
	})
	if err != nil {
		return s, explain(err, values)
	}
	if err := cmp.Or(s.adoptURLs(), s.adoptSentinelURLs(values)); err != nil {
		return s, err
	}
	s.completeTLS()
	return s, s.check()
}

// collect returns the value of each variable, trimmed or read from its file.
func collect(environ map[string]string) (map[string]string, error) {
	values := map[string]string{}
	var problems []error
	for _, v := range variables() {
		value, path := environ[v.name], unquote(environ[v.name+fileSuffix])
		var err error
		switch {
		case !v.secret && v.isPath():
			if value, err = expandHome(unquote(value), environ); err != nil {
				problems = append(problems, fmt.Errorf("%s %w", v.name, err))
			}
		case !v.secret:
			value = unquote(value)
		case path != "" && value != "":
			problems = append(problems, fmt.Errorf("%s and %[1]s%s are both set: keep one", v.name, fileSuffix))
		case path != "":
			if path, err = expandHome(path, environ); err == nil {
				value, err = readSecret(path)
			}
			if err != nil {
				problems = append(problems, fmt.Errorf("%s%s: %w", v.name, fileSuffix, err))
			}
		}
		values[v.name] = respell(v, value)
	}
	return values, errors.Join(problems...)
}

// explain rewords env's errors, which name Go fields.
func explain(err error, values map[string]string) error {
	var all env.AggregateError
	if !errors.As(err, &all) {
		return err
	}
	var problems []error
	for _, one := range all.Errors {
		var wrong env.ParseError
		if !errors.As(one, &wrong) {
			problems = append(problems, one)
			continue
		}
		v := findVariable(func(v variable) bool { return v.field == wrong.Name })
		subject, reason := v.name, wrong.Err.Error()
		// An @ may be part of a URL with a password, pasted into the wrong variable.
		if value := values[v.name]; !v.secret && !strings.Contains(value, "@") {
			subject += "=" + strconv.Quote(value)
		}
		if v.field == "LogLevel" {
			reason = "must be debug, info, warn or error"
		}
		problems = append(problems, fmt.Errorf("%s %s%s", subject, reason, v.hint()))
	}
	return errors.Join(problems...)
}

// invalid is the error for a variable, given without its prefix.
func invalid(name, reason string) error {
	v := findVariable(func(v variable) bool { return v.name == prefix+name })
	return fmt.Errorf("%s %s%s", v.name, reason, v.hint())
}

// defaultStateDir differs by name and port, so that sidecars can share a host.
func (s Settings) defaultStateDir(environ map[string]string) string {
	base, home := environ["XDG_STATE_HOME"], environ["HOME"]
	switch {
	case filepath.IsAbs(base):
	case home == "":
		return ""
	case runtime.GOOS == "darwin":
		base = filepath.Join(home, "Library", "Application Support")
	default:
		base = filepath.Join(home, ".local", "state")
	}
	name := strings.ReplaceAll(s.MasterName, "/", "%2F")
	return filepath.Join(base, "mooring", name+"-"+s.SentinelListen.port())
}
