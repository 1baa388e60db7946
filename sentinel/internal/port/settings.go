package port

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"time"
	"unicode"

	"mooring/sentinel/internal/conf"
	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/glob"
)

// maxValueSize keeps a stored value well within the line that Redis Sentinel can read.
const maxValueSize = 4096

// assignment is an option with values that it has been seen to accept.
type assignment[S any] struct {
	option conf.Option[S]
	values []string
}

func (a assignment[S]) apply(settings *S) { _ = a.option.Set(settings, a.values) }

func checkValues(option string, values []string) error {
	for _, value := range values {
		if len(value) > maxValueSize || strings.ContainsFunc(value, unicode.IsControl) {
			return refuse("The value of '%s' must have at most %d bytes and no control character", option, maxValueSize)
		}
	}
	return nil
}

// set checks every option before it changes any.
func (c *call) set() error {
	set, err := c.namedSet()
	if err != nil {
		return err
	}
	var changes []assignment[core.MasterSettings]
	for rest := c.args[1:]; len(rest) > 0; {
		option, known := conf.FindOption(conf.MasterOptions, rest[0])
		if !known || len(rest) <= option.Values {
			return refuse("Unknown option or number of arguments for SENTINEL SET '%s'", rest[0])
		}
		change := assignment[core.MasterSettings]{option, rest[1 : 1+option.Values]}
		if err := c.checkMasterOption(rest[0], change, &set.Settings); err != nil {
			return err
		}
		changes, rest = append(changes, change), rest[1+option.Values:]
	}

	ctx, cancel := c.deadline()
	defer cancel()
	for _, change := range changes {
		shown := strings.Join(change.values, " ")
		if change.option.Name == "auth-pass" {
			shown = "******"
		}
		err = cmp.Or(err, c.server.backend.Set(ctx, set.Name, change.option.Name+" "+shown, change.apply))
	}
	return c.done(err)
}

func (c *call) checkMasterOption(spelling string, change assignment[core.MasterSettings], trial *core.MasterSettings) error {
	const maxRenamed = 256
	name := change.option.Name
	if strings.HasSuffix(name, "-script") && !c.server.AllowScriptChanges {
		return refuse("Reconfiguration of scripts path is denied for security reasons. " +
			"Check the deny-scripts-reconfig configuration directive in your Sentinel configuration")
	}
	if err := checkValues(name, change.values); err != nil {
		return err
	}
	switch err := change.option.Set(trial, change.values); {
	case len(trial.Renamed) > maxRenamed:
		return refuse("the limit is %d renamed commands", maxRenamed)
	case err == nil:
		return nil
	case name == "notification-script":
		return refuse("Notification script seems non existing or non executable")
	case name == "client-reconfig-script":
		return refuse("Client reconfiguration script seems non existing or non executable")
	case errors.Is(err, conf.ErrEmptyCommand):
		return refuse("Invalid argument '' for SENTINEL SET '%s'", spelling)
	}
	return refuse("Invalid argument '%s' for SENTINEL SET '%s'", change.values[0], spelling)
}

func (c *call) config() error {
	switch verb, rest := strings.ToLower(c.args[0]), c.args[1:]; {
	case verb == "get" && len(rest) > 0:
		return c.configGet(rest)
	case verb == "set" && len(rest) > 0 && len(rest)%2 == 0:
		return c.configSet(rest)
	}
	return refuse("Only SENTINEL CONFIG GET <option> / SET <option> <value> are supported.")
}

func (c *call) configGet(patterns []string) error {
	settings := c.server.backend.Status().Settings
	var f fields
	for _, option := range conf.GlobalOptions {
		if slices.ContainsFunc(patterns, func(pattern string) bool { return glob.Match(strings.ToLower(pattern), option.Name) }) {
			f.add(option.Name, option.Get(settings)[0][0])
		}
	}
	c.writeFields(f)
	return nil
}

func (c *call) configSet(pairs []string) error {
	var changes []assignment[core.Settings]
	for pair := range slices.Chunk(pairs, 2) {
		option, known := conf.FindOption(conf.GlobalOptions, pair[0])
		if !known {
			return refuse("Invalid argument '%s' to SENTINEL CONFIG SET", pair[0])
		}
		if err := checkValues(option.Name, pair[1:]); err != nil {
			return err
		}
		if option.Set(&core.Settings{}, pair[1:]) != nil {
			return refuse("Invalid value '%s' to SENTINEL CONFIG SET '%s'", pair[1], pair[0])
		}
		changes = append(changes, assignment[core.Settings]{option, pair[1:]})
	}
	ctx, cancel := c.deadline()
	defer cancel()
	return c.done(c.server.backend.Configure(ctx, func(settings *core.Settings) {
		for _, change := range changes {
			change.apply(settings)
		}
	}))
}

type period struct {
	name  string
	value *time.Duration
}

func periods(t *core.Timing) []period {
	return []period{
		{"INFO-PERIOD", &t.InfoPeriod}, {"PING-PERIOD", &t.PingPeriod},
		{"ASK-PERIOD", &t.AskPeriod}, {"PUBLISH-PERIOD", &t.PublishPeriod},
		{"DEFAULT-DOWN-AFTER", &t.DefaultDownAfter}, {"DEFAULT-FAILOVER-TIMEOUT", &t.DefaultFailoverTimeout},
		{"TILT-TRIGGER", &t.TiltTrigger}, {"TILT-PERIOD", &t.TiltPeriod},
		{"SLAVE-RECONF-TIMEOUT", &t.ReplicaReconfTimeout}, {"MIN-LINK-RECONNECT-PERIOD", &t.MinReconnectPeriod},
		{"ELECTION-TIMEOUT", &t.ElectionTimeout},
		{"SCRIPT-MAX-RUNTIME", &t.ScriptMaxRuntime}, {"SCRIPT-RETRY-DELAY", &t.ScriptRetryDelay},
	}
}

func (c *call) debug() error {
	timing := c.server.backend.Status().Timing
	all := periods(&timing)
	if len(c.args) == 0 {
		var f fields
		for _, p := range all {
			f.millis(p.name, *p.value)
		}
		c.writeFields(f)
		return nil
	}
	for pair := range slices.Chunk(c.args, 2) {
		i := slices.IndexFunc(all, func(p period) bool { return strings.EqualFold(p.name, pair[0]) })
		if i < 0 || len(pair) < 2 {
			return refuse("Unknown option or number of arguments for SENTINEL DEBUG '%s'", pair[0])
		}
		var err error
		if *all[i].value, err = conf.ParseMillis(pair[1], 1); err != nil {
			return refuse("Invalid argument '%s' for SENTINEL DEBUG '%s'", pair[1], pair[0])
		}
	}
	c.server.backend.Tune(func(t *core.Timing) { *t = timing })
	c.server.scripts.SetTiming(timing.ScriptMaxRuntime, timing.ScriptRetryDelay)
	return c.ok()
}
