package conf

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"mooring/sentinel/internal/core"
)

// Option is a setting that both a `sentinel` line and a command can change.
type Option[S any] struct {
	Name string
	// Values is how many words follow the name.
	Values int
	// Set checks the values and stores them. Its errors quote no secret.
	Set func(settings *S, values []string) error
	// Get returns the values, once for each line that they need.
	Get func(settings S) [][]string
}

// MasterOptions are those of SENTINEL SET. In a file, quorum is part of the monitor line.
var MasterOptions = []Option[core.MasterSettings]{
	millisOption("down-after-milliseconds", 1, func(s *core.MasterSettings) *time.Duration { return &s.DownAfter }),
	millisOption("failover-timeout", 1, func(s *core.MasterSettings) *time.Duration { return &s.FailoverTimeout }),
	millisOption("master-reboot-down-after-period", 0, func(s *core.MasterSettings) *time.Duration { return &s.RebootDownAfter }),
	numberOption("parallel-syncs", 1, maxCount, func(s *core.MasterSettings) *int { return &s.ParallelSyncs }),
	numberOption("quorum", 1, maxCount, func(s *core.MasterSettings) *int { return &s.Quorum }),
	textOption("notification-script", checkScript, func(s *core.MasterSettings) *string { return &s.NotificationScript }),
	textOption("client-reconfig-script", checkScript, func(s *core.MasterSettings) *string { return &s.ReconfigScript }),
	textOption("auth-user", nil, func(s *core.MasterSettings) *string { return &s.User }),
	textOption("auth-pass", nil, func(s *core.MasterSettings) *string { return &s.Password }),
	{Name: "rename-command", Values: 2, Set: rename, Get: renamings},
}

// GlobalOptions are those of SENTINEL CONFIG, in the order of its reply.
var GlobalOptions = []Option[core.Settings]{
	switchOption("resolve-hostnames", func(s *core.Settings) *bool { return &s.ResolveHostnames }),
	switchOption("announce-hostnames", func(s *core.Settings) *bool { return &s.AnnounceHostnames }),
	textOption("announce-ip", CheckHost, func(s *core.Settings) *string { return &s.AnnounceHost }),
	numberOption("announce-port", 0, maxPort, func(s *core.Settings) *int { return &s.AnnouncePort }),
	textOption("sentinel-user", nil, func(s *core.Settings) *string { return &s.PeerUser }),
	textOption("sentinel-pass", nil, func(s *core.Settings) *string { return &s.PeerPassword }),
}

// FindOption looks a name up in any case, and in Valkey's spelling too.
func FindOption[S any](options []Option[S], name string) (Option[S], bool) {
	name = strings.Replace(strings.ToLower(name), "primary-", "master-", 1)
	for _, option := range options {
		if option.Name == name {
			return option, true
		}
	}
	return Option[S]{}, false
}

// NewMaster returns the settings that a master has until options change them.
func NewMaster(name string, quorum int, timing core.Timing) core.MasterSettings {
	return core.MasterSettings{
		Name: name, Quorum: quorum, ParallelSyncs: 1,
		DownAfter: timing.DefaultDownAfter, FailoverTimeout: timing.DefaultFailoverTimeout,
	}
}

const (
	maxPort  = 65535
	maxCount = 1<<31 - 1
	// maxMillis is a year, which leaves room for the multiples that are taken of a period.
	maxMillis = 365 * 24 * 3600 * 1000
)

func parseNumber(text string, least, most int64) (int64, error) {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < least || n > most {
		return 0, fmt.Errorf("%q is not a whole number from %d to %d", text, least, most)
	}
	return n, nil
}

// ParseMillis reads a period in milliseconds.
func ParseMillis(text string, least int64) (time.Duration, error) {
	n, err := parseNumber(text, least, maxMillis)
	return time.Duration(n) * time.Millisecond, err
}

func parseSwitch(text string) (bool, error) {
	if !strings.EqualFold(text, "yes") && !strings.EqualFold(text, "no") {
		return false, fmt.Errorf("%q is neither yes nor no", text)
	}
	return strings.EqualFold(text, "yes"), nil
}

// CheckName refuses a master's or a host's name that would break a hello or an event in two.
func CheckName(name string) error {
	breaks := func(r rune) bool { return r == ',' || unicode.IsSpace(r) || unicode.IsControl(r) }
	if name == "" || len(name) > 255 || strings.ContainsFunc(name, breaks) {
		return fmt.Errorf("the name %.255q must have 1 to 255 bytes and no comma, blank or control character", name)
	}
	return nil
}

// CheckHost also refuses what peers would not accept as an address.
func CheckHost(host string) error {
	if strings.ContainsFunc(host, func(r rune) bool { return r == '[' || r == ']' || r > unicode.MaxASCII }) {
		return fmt.Errorf("the host %.255q must be plain ASCII with no brackets", host)
	}
	return CheckName(host)
}

func checkScript(path string) error {
	info, err := os.Stat(path)
	if err == nil && (info.IsDir() || info.Mode()&0o111 == 0) {
		return fmt.Errorf("%q is not executable", path)
	}
	return err
}

func option[S, V any](name string, field func(*S) *V, parse func(string) (V, error), format func(V) string) Option[S] {
	return Option[S]{
		Name: name, Values: 1,
		Set: func(settings *S, values []string) error {
			value, err := parse(values[0])
			if err == nil {
				*field(settings) = value
			}
			return err
		},
		Get: func(settings S) [][]string { return [][]string{{format(*field(&settings))}} },
	}
}

func millisOption[S any](name string, least int64, field func(*S) *time.Duration) Option[S] {
	parse := func(text string) (time.Duration, error) { return ParseMillis(text, least) }
	return option(name, field, parse, func(d time.Duration) string { return strconv.FormatInt(d.Milliseconds(), 10) })
}

func numberOption[S any](name string, least, most int64, field func(*S) *int) Option[S] {
	parse := func(text string) (int, error) {
		n, err := parseNumber(text, least, most)
		return int(n), err
	}
	return option(name, field, parse, strconv.Itoa)
}

func switchOption[S any](name string, field func(*S) *bool) Option[S] {
	return option(name, field, parseSwitch, func(on bool) string {
		if on {
			return "yes"
		}
		return "no"
	})
}

// textOption takes the empty text, unchecked, to mean none.
func textOption[S any](name string, check func(string) error, field func(*S) *string) Option[S] {
	parse := func(text string) (string, error) {
		if text == "" || check == nil {
			return text, nil
		}
		return text, check(text)
	}
	return option(name, field, parse, func(text string) string { return text })
}

// ErrEmptyCommand refuses a rename-command with an empty name on either side.
var ErrEmptyCommand = errors.New("a command's name cannot be empty")

func rename(settings *core.MasterSettings, values []string) error {
	if slices.Contains(values, "") {
		return ErrEmptyCommand
	}
	command, renamed := strings.ToUpper(values[0]), map[string]string{}
	maps.Copy(renamed, settings.Renamed)
	renamed[command] = values[1]
	if strings.EqualFold(command, values[1]) {
		delete(renamed, command)
	}
	if settings.Renamed = renamed; len(renamed) == 0 {
		settings.Renamed = nil
	}
	return nil
}

func renamings(settings core.MasterSettings) [][]string {
	var pairs [][]string
	for _, command := range slices.Sorted(maps.Keys(settings.Renamed)) {
		pairs = append(pairs, []string{command, settings.Renamed[command]})
	}
	return pairs
}
