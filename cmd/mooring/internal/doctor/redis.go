package doctor

import (
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"

	"mooring/cmd/mooring/internal/remote"
	"mooring/cmd/mooring/internal/report"
)

const (
	// backlogMargin is how long a replica may be away, beyond down-after, and still catch up.
	backlogMargin = 10 * time.Second
	// safeSyncDelay gives the fleet time to act before the replicas copy an empty master.
	safeSyncDelay = 3
)

func checkAccess(e evidence) []finding {
	if len(e.nodes) == 0 {
		return []finding{note("Redis's own settings were not checked, as the sidecar reaches no node.")}
	}
	var findings []finding
	for _, n := range e.nodes {
		switch {
		case n.rightsUnknown, errors.Is(n.err, remote.ErrMaxClients):
			findings = append(findings, note("The sidecar's rights on %s were not checked, as that node is full.", n.Addr))
		case redis.HasErrorPrefix(n.err, "LOADING"), redis.HasErrorPrefix(n.err, "BUSY"):
			findings = append(findings, note("%s was not examined: %v.", n.Addr, n.err))
		case n.err != nil:
			findings = append(findings, wrong("The doctor could not examine %s: %v.", n.Addr, n.err).
				curedBy("Run it beside the sidecar, with the same MOORING_ variables for passwords and TLS."))
		}
	}
	if open := e.addressesOf(func(n node) bool { return n.loginRefused }); len(open) > 0 {
		findings = append(findings, wrong("The sidecar's user %q is refused on %s, and it works as the default user, which has no password.", e.user, list(open)).
			curedBy("Create the user again, or correct MOORING_REDIS_USER and MOORING_REDIS_PASSWORD, or auth-user and auth-pass."))
	}
	allChecked := len(findings) == 0
	for _, r := range append(slices.Clone(rights), rightToMulti) {
		lacking := e.addressesOf(func(n node) bool { return slices.Contains(n.missing, r) })
		if len(lacking) == 0 {
			continue
		}
		say := wrong
		if r.optional {
			say = note
		}
		where := list(lacking)
		if len(lacking) == len(e.nodes) {
			where = "every node"
		}
		findings = append(findings, say("Missing ACL right %s on %s: %s.", r.grant, where, r.cost).curedBy("%s", r.cure(e.user)))
	}
	if allChecked && !anyProblem(findings) {
		findings = slices.Insert(findings, 0, ok("The sidecar's Redis user has every right that it needs."))
	}
	return findings
}

func (e evidence) lacksMasterauth(n node) bool {
	needed := slices.ContainsFunc(e.nodes, func(other node) bool { return other.needsPassword })
	return n.config != nil && (needed && n.config["masterauth"] == "" || n.masterauthRefused)
}

func checkMasterauth(e evidence) []finding {
	var findings []finding
	for _, n := range e.nodes {
		if !e.lacksMasterauth(n) {
			continue
		}
		fault := "is missing"
		if n.masterauthRefused {
			fault = "is refused by the master"
		}
		f := wrong("Replica %s cannot sync, because its masterauth %s.", n.Addr, fault)
		if n.Addr == e.Master.Addr || n.LinkUp {
			f = wrong("%s could not sync after a failover, because its masterauth %s.", n.Addr, fault)
		}
		findings = append(findings, f.curedBy("Set masterauth, and masteruser for an ACL user, on every node, the master included."))
	}
	if len(e.addressesOf(func(n node) bool { return n.config != nil })) == 0 {
		return nil
	}
	return orElse(findings, ok("No node lacks the masterauth that it needs."))
}

func checkBacklog(e evidence) []finding {
	var smallest node
	for _, n := range e.nodes {
		if n.backlog > 0 && e.mayLead(n) && (smallest.backlog == 0 || n.backlog < smallest.backlog) {
			smallest = n
		}
	}
	if smallest.backlog == 0 || e.writeRate < 0 {
		return []finding{note("The backlog was not checked, as the write rate could not be measured.")}
	}
	outage := e.DownAfter + backlogMargin
	size, rate := report.Bytes(smallest.backlog), report.Bytes(int64(e.writeRate))
	needed := int64(e.writeRate * outage.Seconds())
	if smallest.backlog >= needed {
		return []finding{ok("The backlog of %s holds over %s of writes at the present %s/s.", size, outage, rate)}
	}
	lasts := time.Duration(float64(smallest.backlog) / e.writeRate * float64(time.Second))
	return []finding{wrong("The backlog is too small: %s on %s holds %s of writes at the present %s/s. A replica that is away for longer needs a full sync.",
		size, smallest.Addr, report.Duration(lasts), rate).
		curedBy("Set repl-backlog-size %dmb on every node, which is %s of writes twice over.", 2*needed>>20+1, outage)}
}

func checkEmptyRestart(e evidence) []finding {
	if len(e.addressesOf(func(n node) bool { return n.config != nil })) == 0 {
		return nil
	}
	exposed := e.addressesOf(func(n node) bool {
		return n.config != nil && e.mayLead(n) && n.config["appendonly"] != "yes" && syncsAtOnce(n.config)
	})
	if len(exposed) == 0 {
		return []finding{ok("A master that restarts has an append-only file, or is not copied before the fleet can replace it.")}
	}
	settings := "repl-diskless-sync yes and repl-diskless-sync-delay 5"
	// Redis 6.2 does not have the third, and would not start with it.
	if len(e.addressesOf(func(n node) bool { return cutsDelayShort(n.config) })) > 0 {
		settings = "repl-diskless-sync yes, repl-diskless-sync-delay 5 and repl-diskless-sync-max-replicas 0"
	}
	return []finding{wrong("As master, %s could restart empty, or from an old snapshot, and be copied at once by the replicas. "+
		"The data would be gone everywhere before a failover.", list(exposed)).
		curedBy("Set %s on every node, or appendonly yes with a volume that outlives a restart.", settings)}
}

func syncsAtOnce(config map[string]string) bool {
	delay, _ := strconv.Atoi(config["repl-diskless-sync-delay"])
	return config["repl-diskless-sync"] != "yes" || delay < safeSyncDelay || cutsDelayShort(config)
}

// cutsDelayShort reports whether a sync starts as soon as some number of replicas wait.
func cutsDelayShort(config map[string]string) bool {
	enough, _ := strconv.Atoi(config["repl-diskless-sync-max-replicas"])
	return enough > 0
}
