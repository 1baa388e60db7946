package doctor

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"mooring/cmd/mooring/internal/report"
)

// diagnoseFollowed is diagnose for a set whose failovers are left to its Sentinels.
func diagnoseFollowed(e evidence, hold time.Duration) []finding {
	findings := slices.Concat(checkFollowedMaster(e), checkFailedLoads(e), checkSentinels(e), checkRedisSentinels(e), checkTLS(e), checkReplicas(e),
		checkRefusals(e), checkAccess(e), checkMasterauth(e), checkFollowedRestart(e))
	if hold != 0 && hold <= e.DownAfter {
		findings = append(findings, wrong("The hold timeout of %s ends before the Sentinels' down-after of %s, so a crash gives clients -MASTERDOWN.",
			report.Duration(hold), report.Duration(e.DownAfter)).
			curedBy("Unset MOORING_HOLD_TIMEOUT, or lower down-after-milliseconds on every Sentinel."))
	}
	for _, cost := range report.Costs(e.MasterStatus, hold) {
		findings = append(findings, note("%s: %s", cost.Of, cost.Text))
	}
	return findings
}

func checkFollowedMaster(e evidence) []finding {
	switch {
	case e.Master.Addr.IsZero():
		return []finding{wrong("No master is known: %s.", strings.TrimPrefix(e.Hold, "no master is known yet: ")).
			curedBy("Check MOORING_SENTINELS and MOORING_MASTER_NAME, and the password and TLS settings. The sidecar's log has each Sentinel's error.")}
	case e.Master.Down:
		return []finding{wrong("The master %s is down: %s.", e.Master.Addr, e.Master.Problem).
			curedBy("The Sentinels replace it after %s, if it is down for them too. If it is not, let this sidecar reach the address that they announce.",
				report.Duration(e.DownAfter))}
	case e.Hold != "":
		return []finding{wrong("Commands are being held: %s.", e.Hold).curedBy("Unless a failover is just running, look at the Sentinels' logs.")}
	}
	return []finding{ok("The master %s answers.", e.Master.Addr)}
}

func checkSentinels(e evidence) []finding {
	var silent []string
	for _, peer := range e.Peers {
		if !peer.Connected {
			silent = append(silent, peer.Addr.String())
		}
	}
	needed := report.VotesNeeded(e.MasterStatus)
	switch {
	case e.UsableVoters == 0 && e.Master.Addr.IsZero():
		return nil // That is why no master is known.
	case e.UsableVoters == 0:
		return []finding{wrong("No Sentinel is in touch. A known master is still served, but its successor would not be heard of.").
			curedBy("Bring back %s, or let this sidecar reach it.", cmp.Or(list(silent), "a Sentinel"))}
	case e.UsableVoters <= needed:
		return []finding{wrong("Too few Sentinels: %d of %d in touch with one another, and a failover needs %d.", e.UsableVoters, e.Voters, needed).
			curedBy("Run at least three, on different machines. They count one that is gone for good until SENTINEL RESET %s.", e.Name)}
	}
	findings := []finding{ok("%d of %s in touch with one another, and a failover needs %d.", e.UsableVoters, report.Voters(e.MasterStatus), needed)}
	if len(silent) > 0 {
		findings = append(findings, note("This sidecar does not reach %s. It hears late of a switchover led from there, and the writes until then are lost.", list(silent)))
	}
	return findings
}

// checkFollowedRestart is stricter than checkEmptyRestart: Sentinels keep a master that is back within down-after.
func checkFollowedRestart(e evidence) []finding {
	if !slices.ContainsFunc(e.Peers, report.IsRedisSentinel) {
		return checkEmptyRestart(e)
	}
	exposed := e.addressesOf(func(n node) bool { return n.config != nil && e.mayLead(n) && n.config["appendonly"] != "yes" })
	if len(exposed) == 0 {
		return nil
	}
	return []finding{note("As master, %s could restart empty, or from an old snapshot, within the Sentinels' down-after. "+
		"They would keep it, and the replicas would copy it.", list(exposed)).
		curedBy("Unless it is only a cache, set appendonly yes with a volume that outlives a restart.")}
}
