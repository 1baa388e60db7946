package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"mooring/cmd/mooring/internal/doctor"
	"mooring/cmd/mooring/internal/report"
	"mooring/cmd/mooring/internal/switchover"
)

var commands = map[string]func(args []string) error{
	"health":   runHealth,
	"status":   runStatus,
	"doctor":   runDoctor,
	"failover": runFailover,
}

func runHealth(args []string) error {
	t := newTool("health", "Exits 0 if the sidecar is ready to serve, and 1 with the reason if not.")
	live := t.flags.Bool("live", false, "only ask whether the process is alive")
	t.addHTTPFlag()
	if err := t.parse(args); err != nil {
		return err
	}
	if t.httpAddress() == "" {
		return errors.New("MOORING_HTTP_LISTEN is off, so there is nothing to ask")
	}
	path := "/readyz"
	if *live {
		path = "/livez"
	}
	answer, err := t.httpAddress().Get(context.Background(), path)
	fmt.Print(answer)
	return err
}

func runStatus(args []string) error {
	t := newTool("status", "Shows what the sidecar knows.")
	asJSON := t.flags.Bool("json", false, "print what /status has")
	watch := t.flags.Bool("watch", false, "show it again every second")
	t.addHTTPFlag()
	t.addSentinelFlag()
	if err := t.parse(args); err != nil {
		return err
	}
	show := func(status report.Status) error {
		if *asJSON {
			return report.WriteJSON(os.Stdout, status)
		}
		_, err := fmt.Print(report.Text(status))
		return err
	}
	for tick := time.Tick(time.Second); ; <-tick {
		status, err := t.status()
		if *watch && !*asJSON {
			startFrame()
		}
		switch {
		case err == nil:
			err = show(status)
		case *watch:
			_, err = fmt.Fprintln(os.Stderr, "mooring:", err)
		}
		if err != nil || !*watch {
			return err
		}
	}
}

// startFrame clears a terminal. In a file or a pipe the frames follow one another.
func startFrame() {
	now := time.Now().Format(time.TimeOnly)
	if info, err := os.Stdout.Stat(); err == nil && info.Mode()&os.ModeCharDevice != 0 {
		fmt.Printf("\x1b[H\x1b[2J%s  ", now)
	} else {
		fmt.Printf("\n%s  ", now)
	}
}

func runDoctor(args []string) error {
	t := newTool("doctor", "Names each problem and its cure, and exits 1 if there is one. It changes nothing.")
	sample := t.flags.Duration("sample", 2*time.Second, "how long to measure the write rate")
	t.addHTTPFlag()
	t.addSentinelFlag()
	if err := t.parse(args); err != nil {
		return err
	}
	status, err := t.status()
	if err != nil {
		return err
	}
	redisLogin, peerLogin, err := t.logins()
	if err != nil {
		return err
	}
	for _, warning := range t.settings.Warnings {
		fmt.Fprintln(os.Stderr, "mooring:", warning)
	}
	options := doctor.Options{Redis: redisLogin, Peers: peerLogin, Markers: t.settings.Markers && len(status.Proxies) > 0, Sample: *sample}
	text, problems := doctor.Examine(context.Background(), status, options)
	fmt.Print(text)
	if problems > 0 {
		return errReported
	}
	return nil
}

func runFailover(args []string) error {
	t := newTool("failover", "Hands over to a replica, prints the steps, and exits 0 once the fleet agrees.")
	var request switchover.Request
	t.flags.TextVar(&request.To, "to", request.To, "the replica to promote, as `host:port`; by default the best one")
	t.flags.TextVar(&request.From, "from", request.From, "hand over only if this `host:port` is the master, and otherwise exit 0")
	t.flags.BoolVar(&request.Force, "force", false, "promote in any state, without a majority or proof that the node has every write; acknowledged writes can be lost")
	t.flags.BoolVar(&request.DryRun, "dry-run", false, "with --force, only show what each node holds and what may be lost")
	t.flags.StringVar(&request.Master, "master", os.Getenv("MOORING_MASTER_NAME"), "the replica set's `name`, where there are several")
	timeout := t.flags.Duration("timeout", time.Minute, "how long to wait")
	t.addSentinelFlag()
	err := t.parse(args)
	if err != nil {
		return err
	}
	if request.DryRun && !request.Force {
		return errors.New("--dry-run shows what --force may lose, so give both")
	}
	if t.settings.Follows() && t.sentinelFlag == "" {
		first := t.settings.Sentinels.Addrs[0]
		return fmt.Errorf("this sidecar only follows, and its Sentinels lead failovers: redis-cli -h %s -p %d SENTINEL FAILOVER %s",
			first.Host, first.Port, cmp.Or(request.Master, t.settings.MasterName))
	}
	request.Sidecar = t.sentinelAddress()
	if _, request.Login, err = t.logins(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), *timeout)
	defer cancel()
	return switchover.Run(ctx, request, os.Stdout)
}
