package port

import (
	"errors"
	"net"
	"net/netip"
	"strings"

	"mooring/sentinel/internal/conf"
	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/glob"
)

// maxMasters bounds the connections that SENTINEL MONITOR can make this process keep.
const maxMasters = 1024

// done answers a command that the backend has carried out or refused.
func (c *call) done(err error) error {
	switch {
	case err == nil:
		return c.ok()
	case errors.Is(err, core.ErrNoSuchMaster):
		return errNoSuchMaster
	case errors.Is(err, core.ErrDuplicate):
		return refuse("Duplicate master name.")
	case errors.Is(err, core.ErrInProgress):
		return replyError("INPROG Failover already in progress")
	case errors.Is(err, core.ErrNoGoodReplica):
		// The reason is kept, after the words that tools look for.
		reason := strings.TrimPrefix(err.Error(), core.ErrNoGoodReplica.Error())
		return replyError("NOGOODSLAVE No suitable replica to promote" + reason)
	}
	return err
}

func (c *call) failover() error {
	var request core.FailoverRequest
	for rest := c.args[1:]; len(rest) > 0; rest = rest[1:] {
		switch word := strings.ToLower(rest[0]); {
		case word == "coordinated":
			request.Coordinated = true
		case word == "force":
			request.Force = true
		case word == "to" && len(rest) >= 3:
			to, err := core.ParseAddr(net.JoinHostPort(rest[1], rest[2]))
			if err != nil {
				return refuse("TO wants a host and a port")
			}
			request.To, rest = to, rest[2:]
		default:
			return wrongArity(c.command)
		}
	}
	if request.Coordinated && request.Force {
		return refuse("COORDINATED and FORCE exclude each other")
	}
	return c.done(c.server.backend.Failover(c.args[0], request))
}

func (c *call) monitor() error {
	name, host := c.args[0], c.args[1]
	port, portOK := parseInt(c.args[2])
	quorum, quorumOK := parseInt(c.args[3])
	status := c.server.backend.Status()
	switch {
	case !quorumOK || quorum != int64(int32(quorum)):
		return refuse("Invalid quorum")
	case !portOK:
		return refuse("Invalid port")
	case quorum <= 0:
		return refuse("Quorum must be 1 or greater.")
	case !c.resolves(host, status.Settings.ResolveHostnames):
		return refuse("Invalid IP address or hostname specified")
	case port <= 0 || port > 65535:
		return refuse("Invalid port number.")
	case len(status.Masters) >= maxMasters:
		return refuse("the limit is %d masters", maxMasters)
	}
	if err := conf.CheckName(name); err != nil {
		return err
	}
	ctx, cancel := c.deadline()
	defer cancel()
	settings := conf.NewMaster(name, int(quorum), status.Timing)
	return c.done(c.server.backend.Monitor(ctx, settings, core.Addr{Host: host, Port: int(port)}))
}

func (c *call) resolves(host string, namesAllowed bool) bool {
	if conf.CheckHost(host) != nil {
		return false
	}
	if _, err := netip.ParseAddr(host); err == nil || !namesAllowed {
		return err == nil
	}
	ctx, cancel := c.deadline()
	defer cancel()
	_, err := net.DefaultResolver.LookupHost(ctx, host)
	return err == nil
}

func (c *call) remove() error {
	ctx, cancel := c.deadline()
	defer cancel()
	return c.done(c.server.backend.Remove(ctx, c.args[0]))
}

func (c *call) reset() error {
	if len(c.args[0]) > maxChannelSize {
		return refuse("the limit is %d bytes for a pattern", maxChannelSize)
	}
	ctx, cancel := c.deadline()
	defer cancel()
	count := 0
	for _, set := range c.server.backend.Status().Masters {
		if !glob.Match(c.args[0], set.Name) {
			continue
		}
		if err := c.server.backend.Reset(ctx, set.Name); err != nil {
			return c.done(err)
		}
		count++
	}
	c.WriteInt(count)
	return nil
}

func (c *call) flushConfig() error {
	ctx, cancel := c.deadline()
	defer cancel()
	return c.done(c.server.backend.Flush(ctx))
}

func (c *call) simulateFailure() error {
	var points core.CrashPoints
	for _, word := range c.args {
		switch strings.ToLower(word) {
		case "crash-after-election":
			points |= core.CrashAfterElection
		case "crash-after-promotion":
			points |= core.CrashAfterPromotion
		case "help":
			c.setCrashPoints(points)
			c.writeList("crash-after-election", "crash-after-promotion")
			return nil
		default:
			c.setCrashPoints(points)
			return refuse("Unknown failure simulation specified")
		}
	}
	c.setCrashPoints(points)
	return c.ok()
}

func (c *call) setCrashPoints(points core.CrashPoints) {
	c.server.crashPoints.Store(int64(points))
	c.server.backend.SimulateFailure(points)
}

func (c *call) shutdown() error {
	given := map[string]bool{}
	for _, arg := range c.args {
		switch word := strings.ToLower(arg); word {
		case "save", "nosave", "now", "force", "abort":
			given[word] = true
		default:
			return errSyntax
		}
	}
	switch {
	case given["save"] && given["nosave"], given["abort"] && len(given) > 1:
		return errSyntax
	case given["abort"]:
		return refuse("No shutdown in progress.")
	case c.server.OnShutdown == nil:
		return refuse("this process cannot be stopped from its Sentinel port")
	}
	c.server.Logger.Warn("stopping on a SHUTDOWN command", "client", c.RemoteAddr())
	c.hangUp = true
	go c.server.OnShutdown()
	return nil
}
