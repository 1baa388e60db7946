package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"os"

	"github.com/redis/go-redis/v9"

	"mooring/cmd/mooring/internal/remote"
	"mooring/cmd/mooring/internal/report"
	"mooring/cmd/mooring/internal/settings"
)

// A tool is what the commands share: flags and settings that lead to a running sidecar.
type tool struct {
	flags                  *flag.FlagSet
	settings               settings.Settings
	httpFlag, sentinelFlag string
}

func newTool(name, purpose string) *tool {
	flags := flag.NewFlagSet(name, flag.ContinueOnError)
	flags.Usage = func() {
		fmt.Fprintf(flags.Output(), "Usage: mooring %s [options]\n\n%s\n\n", name, purpose)
		flags.PrintDefaults()
	}
	return &tool{flags: flags}
}

func (t *tool) addHTTPFlag() {
	t.flags.StringVar(&t.httpFlag, "http", "", "the sidecar's HTTP `host:port`; by default MOORING_HTTP_LISTEN")
}

func (t *tool) addSentinelFlag() {
	t.flags.StringVar(&t.sentinelFlag, "sentinel", "", "ask the Sentinel port at this `host:port`; by default MOORING_SENTINEL_LISTEN")
}

func (t *tool) parse(args []string) (err error) {
	switch err := t.flags.Parse(args); {
	case errors.Is(err, flag.ErrHelp):
		return err
	case err != nil:
		return errUsage
	case t.flags.NArg() > 0:
		fmt.Fprintf(os.Stderr, "unexpected argument %q\n", t.flags.Arg(0))
		t.flags.Usage()
		return errUsage
	}
	redis.SetLogger(libraryLogger{slog.New(slog.DiscardHandler)})
	t.settings, err = settings.ParseForTool(settings.Environ(os.Environ()))
	return err
}

func (t *tool) httpAddress() remote.HTTP {
	if t.httpFlag != "" {
		return remote.HTTP(settings.Address(t.httpFlag).Local())
	}
	return remote.HTTP(t.settings.HTTPListen.Local())
}

func (t *tool) sentinelAddress() string {
	if t.sentinelFlag != "" {
		return settings.Address(t.sentinelFlag).Local()
	}
	return t.settings.SentinelListen.Local()
}

func (t *tool) logins() (toRedis, toSentinels remote.Login, err error) {
	loaded, err := t.settings.LoadTLS(slog.Default())
	toRedis, toSentinels = logins(t.settings, loaded)
	return toRedis, toSentinels, err
}

// status prefers HTTP, which needs no password and has the proxy's figures.
func (t *tool) status() (report.Status, error) {
	ctx := context.Background()
	if t.sentinelFlag == "" && t.httpAddress() != "" {
		status, err := t.httpAddress().Status(ctx)
		if err != nil {
			err = fmt.Errorf("%w\nname it with --http host:port, or with --sentinel host:port if its HTTP is off", err)
		}
		return status, err
	}
	if t.sentinelFlag == "" && t.settings.Follows() {
		return report.Status{}, errors.New("MOORING_HTTP_LISTEN is off, and a sidecar that follows Sentinels has no other port to ask")
	}
	_, login, err := t.logins()
	if err != nil {
		return report.Status{}, err
	}
	port, err := login.Sentinel(ctx, t.sentinelAddress())
	if err != nil {
		return report.Status{}, err
	}
	defer port.Close()
	return port.Status(ctx)
}
