package conf

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"

	"mooring/sentinel/internal/core"
)

// loader builds the state from the `sentinel` lines.
type loader struct {
	core.State
	access *Access
}

// loadState takes process-wide directives first, then the monitors, then the
// rest, so that their order in the file does not matter.
func (f *File) loadState() (core.State, error) {
	ld := &loader{access: &f.Access}
	for _, pass := range []func(name string, values []string) error{ld.global, ld.monitor, ld.ofMaster} {
		for _, lines := range f.layers() {
			if err := eachDirective(lines, pass); err != nil {
				return core.State{}, err
			}
		}
	}
	for i := range ld.Masters {
		master := &ld.Masters[i]
		ld.CurrentEpoch = max(ld.CurrentEpoch, master.ConfigEpoch)
		if err := loadMemory(f.own, master); err != nil {
			return core.State{}, err
		}
	}
	if len(ld.Masters) == 0 {
		f.Warnings = append(f.Warnings, f.Path+" has no `sentinel monitor` line, so nothing is monitored yet")
	}
	return ld.State, nil
}

func eachDirective(lines []line, apply func(name string, values []string) error) error {
	monitored := map[string]bool{}
	for _, l := range lines {
		if !l.is("sentinel") {
			continue
		}
		if len(l.words) < 3 {
			return l.blame(errors.New("wants a directive and its values"))
		}
		if l.is("sentinel", "monitor") {
			if monitored[l.words[2]] {
				return l.blame(fmt.Errorf("the master %q is monitored twice", l.words[2]))
			}
			monitored[l.words[2]] = true
		}
		if err := apply(l.words[1], l.words[2:]); err != nil {
			return l.blame(err)
		}
	}
	return nil
}

func isGlobal(name string) bool {
	_, isOption := FindOption(GlobalOptions, name)
	return isOption || name == "myid" || name == "current-epoch" || name == "deny-scripts-reconfig"
}

func (ld *loader) global(name string, values []string) (err error) {
	if !isGlobal(name) {
		return nil
	}
	if err := want(values, 1); err != nil {
		return err
	}
	switch name {
	case "myid":
		ld.ID, err = values[0], checkID(values[0])
	case "current-epoch":
		err = raiseEpoch(&ld.CurrentEpoch, values)
	case "deny-scripts-reconfig":
		var deny bool
		deny, err = parseSwitch(values[0])
		ld.access.AllowScriptChanges = !deny
	default:
		option, _ := FindOption(GlobalOptions, name)
		err = option.Set(&ld.Settings, values)
	}
	return err
}

func checkID(id string) error {
	if len(id) != 40 || CheckName(id) != nil {
		return fmt.Errorf("%.50q is not an ID of 40 characters", id)
	}
	return nil
}

// raiseEpoch keeps the highest of repeated lines: an epoch that fell would allow a second vote.
func raiseEpoch(epoch *uint64, values []string) error {
	if err := want(values, 1); err != nil {
		return err
	}
	n, err := parseNumber(values[0], 0, math.MaxInt64)
	*epoch = max(*epoch, uint64(n))
	return err
}

func (ld *loader) find(name string) *core.MasterState {
	for i := range ld.Masters {
		if ld.Masters[i].Settings.Name == name {
			return &ld.Masters[i]
		}
	}
	return nil
}

func (ld *loader) monitor(name string, values []string) error {
	if name != "monitor" {
		return nil
	}
	if err := want(values, 4); err != nil {
		return fmt.Errorf("%w (name, host, port, quorum)", err)
	}
	addr, addrErr := ld.addr(values[1], values[2], 1)
	quorum, quorumErr := parseNumber(values[3], 1, maxCount)
	if err := cmp.Or(CheckName(values[0]), addrErr, quorumErr); err != nil {
		return err
	}
	master := core.MasterState{Settings: NewMaster(values[0], int(quorum), core.DefaultTiming()), Master: addr}
	if earlier := ld.find(values[0]); earlier != nil {
		*earlier = master
	} else {
		ld.Masters = append(ld.Masters, master)
	}
	return nil
}

func isIP(host string) bool {
	_, err := netip.ParseAddr(host)
	return err == nil
}

func (ld *loader) addr(host, port string, leastPort int64) (core.Addr, error) {
	if !isIP(host) && !ld.Settings.ResolveHostnames {
		return core.Addr{}, fmt.Errorf("%.255q is not an IP address; for host names, add: sentinel resolve-hostnames yes", host)
	}
	number, err := parseNumber(port, leastPort, maxPort)
	return core.Addr{Host: host, Port: int(number)}, cmp.Or(CheckHost(host), err)
}

var stateDirectives = []string{"config-epoch", "leader-epoch", "known-replica", "known-sentinel"}

func (ld *loader) ofMaster(name string, values []string) error {
	option, isOption := FindOption(MasterOptions, name)
	master := ld.find(values[0])
	switch {
	case isGlobal(name), name == "monitor":
		return nil
	case name == "quorum":
		return errors.New("the quorum is the last value of the `sentinel monitor` line")
	case !isOption && !slices.Contains(stateDirectives, name):
		return errors.New("no such directive")
	case master == nil:
		// The value is not quoted: with the name left out, it would be the password.
		return errors.New("its first value must be the name of a master that has a `sentinel monitor` line")
	}
	switch values = values[1:]; name {
	case "config-epoch":
		return raiseEpoch(&master.ConfigEpoch, values)
	case "leader-epoch":
		return raiseEpoch(&master.LeaderEpoch, values)
	case "known-replica":
		return ld.knownReplica(master, values)
	case "known-sentinel":
		return ld.knownPeer(master, values)
	}
	if err := want(values, option.Values); err != nil {
		return fmt.Errorf("after the master's name, %w", err)
	}
	return option.Set(&master.Settings, values)
}

func (ld *loader) knownReplica(master *core.MasterState, values []string) error {
	if err := want(values, 2); err != nil {
		return err
	}
	addr, err := ld.addr(values[0], values[1], 0)
	if err == nil && addr.Port != 0 && addr != master.Master && !slices.Contains(master.Replicas, addr) {
		master.Replicas = append(master.Replicas, addr)
	}
	return err
}

// knownPeer passes over a peer with no ID, as old Sentinels wrote them.
func (ld *loader) knownPeer(master *core.MasterState, values []string) error {
	if len(values) == 2 {
		return nil
	}
	if err := want(values, 3); err != nil {
		return err
	}
	addr, err := ld.addr(values[0], values[1], 0)
	if err = cmp.Or(err, checkID(values[2])); err != nil {
		return err
	}
	known := slices.ContainsFunc(master.Peers, func(peer core.KnownPeer) bool { return strings.EqualFold(peer.ID, values[2]) })
	if !known && values[2] != ld.ID {
		master.Peers = append(master.Peers, core.KnownPeer{ID: values[2], Addr: addr})
	}
	return nil
}
