package main

import (
	"fmt"
	"net"
	"strings"
	"time"

	"mooring/internal/lab"
)

// eventTexts puts Sentinel's events into words. NODE is the server that the event is about.
var eventTexts = map[string]string{
	"+sdown":             "sees NODE down",
	"-sdown":             "sees NODE answer again",
	"+odown":             "has a quorum that agrees",
	"+try-failover":      "asks the others for their votes",
	"+elected-leader":    "is elected to lead the failover",
	"+selected-slave":    "chooses NODE, the best replica",
	"+promoted-slave":    "has promoted NODE",
	"+switch-master":     "names NODE as the master",
	"+slave-reconf-sent": "tells NODE to follow the new master",
	"+convert-to-slave":  "demotes NODE to a replica",
}

// watchFleet prints the events that the sidecars publish on their Sentinel ports.
func (d *demo) watchFleet() {
	for i, sidecar := range d.fleet.Sidecars {
		events := d.lab.Connect(sidecar.Sentinel)
		events.Must("PSUBSCRIBE", "*")
		events.Conn.Timeout = 365 * 24 * time.Hour
		go func() {
			for {
				message, err := events.Conn.Receive()
				if err != nil || len(message.Items) != 4 {
					return
				}
				if text := d.describe(message.Items[2].Text, message.Items[3].Text); text != "" {
					d.screen.event(plain, fmt.Sprint("sidecar ", i+1), "%s", text)
				}
			}
		}()
	}
}

func (d *demo) describe(event, payload string) string {
	// Most payloads begin "kind name host port"; a switch is "name old-host old-port host port".
	words := strings.Fields(payload)
	if event == "+switch-master" {
		words = words[1:]
	}
	// After a switch the former master is reported down once more, as a replica.
	if len(words) < 4 || event == "+sdown" && words[0] != "master" {
		return ""
	}
	return strings.Replace(eventTexts[event], "NODE", d.nodeName(net.JoinHostPort(words[2], words[3])), 1)
}

// watchClient keeps the live line up to date, and reports each time that the client has to wait.
func (d *demo) watchClient(ledger *lab.Ledger) (stop func()) {
	stopping, stopped := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(stopped)
		ticker := time.NewTicker(10 * time.Millisecond)
		defer ticker.Stop()
		var waitingSince time.Time
		for {
			select {
			case <-stopping:
				d.screen.setFooter("")
				return
			case <-ticker.C:
			}
			now, tally := time.Now(), ledger.Tally()
			stalled := tally.Acknowledged > 0 && ledger.Acknowledged(now.Add(-100*time.Millisecond), now) == 0
			switch {
			case stalled && waitingSince.IsZero():
				waitingSince = now
				d.screen.event(yellow, "client", "waits for a reply; its connection is open")
			case !stalled && !waitingSince.IsZero():
				d.screen.event(green, "client", "goes on after %d ms, on the same connection", ledger.LongestGap(waitingSince).Milliseconds())
				waitingSince = time.Time{}
			}
			d.screen.setFooter(fmt.Sprintf("   %s %d writes, %d errors, %d disconnects",
				d.screen.paint(green, pulse(ledger, now)), tally.Acknowledged, tally.ErrorCount()+tally.Uncertain, tally.Disconnects))
		}
	}()
	return func() {
		close(stopping)
		<-stopped
	}
}

// pulse draws the acknowledgements of the last three seconds, so that a pause scrolls by as a gap.
func pulse(ledger *lab.Ledger, now time.Time) string {
	const slots, slot, fullSlot = 30, 100 * time.Millisecond, 40
	bars := []rune(" ▁▂▃▄▅▆")
	line := make([]rune, slots)
	for i := range line {
		from := now.Add(-time.Duration(now.UnixNano())%slot - time.Duration(slots-i)*slot)
		count := min(ledger.Acknowledged(from, from.Add(slot)), fullSlot)
		line[i] = bars[(count*(len(bars)-1)+fullSlot-1)/fullSlot]
	}
	return string(line)
}
