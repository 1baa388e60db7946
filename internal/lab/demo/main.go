// Command demo shows a plain client working on while its Redis master fails.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"mooring/internal/lab"
)

func main() {
	var d demo
	flag.BoolVar(&d.stay, "stay", false, "stay up afterwards, for redis-cli")
	flag.StringVar(&d.fault, "fault", "kill", "what happens to the master: kill, freeze or switchover")
	flag.StringVar(&d.listen, "listen", "127.0.0.1:6379", "the first sidecar's address; another is chosen if it is taken")
	flag.DurationVar(&d.pause, "pause", 2*time.Second, "reading time between the steps")
	flag.Parse()
	if _, known := faults[d.fault]; !known || flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	if err := run(&d); err != nil {
		fmt.Fprintln(os.Stderr, "The demo failed:", err)
		os.Exit(1)
	}
}

func run(d *demo) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	d.screen = newScreen(os.Stdout)
	context.AfterFunc(ctx, d.screen.close)

	err := lab.Run(ctx, d.play)
	d.screen.close()
	if err != nil && !errors.Is(err, context.Canceled) {
		return err
	}
	fmt.Println("\nEverything that the demo started has been stopped and removed.")
	return nil
}
