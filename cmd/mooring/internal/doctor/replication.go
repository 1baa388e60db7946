package doctor

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"mooring/cmd/mooring/internal/report"
)

func checkMaster(e evidence) []finding {
	switch {
	case e.Master.Addr.IsZero():
		return []finding{wrong("No master is known: %s.", cmp.Or(strings.TrimPrefix(e.Hold, "no master is known yet: "), "no node has answered")).
			curedBy("Check that MOORING_REDIS names a running node, and the password and TLS settings. The sidecar's log has each node's error. " +
				"If the nodes answer and none can be shown to have the newest data, choose with mooring failover --force.")}
	case e.Master.Down:
		return []finding{wrong("The master %s is down: %s.", e.Master.Addr, cmp.Or(e.Master.Problem, "it does not answer")).
			curedBy("Bring it back, or remove what blocks the failover. If it is gone for good, mooring failover --force promotes a replica; " +
				"with --dry-run it only shows what that may lose.")}
	case e.Hold != "":
		return []finding{wrong("Commands are being held: %s.", e.Hold).
			curedBy("Unless a failover is just running, check that this sidecar reaches its peers and the replicas.")}
	}
	return []finding{ok("The master %s answers.", e.Master.Addr)}
}

func checkReplicas(e evidence) []finding {
	var findings []finding
	var obstacles []string
	promotable := 0
	for _, replica := range e.Replicas {
		if replica.Promotable {
			promotable++
		} else {
			obstacles = append(obstacles, fmt.Sprintf("%s: %s", replica.Addr, replica.Problem))
		}
		switch {
		case len(checkTLS(e)) > 0 && (replica.Down || !replica.LinkUp):
			// That is the cause.
		case replica.Down:
			findings = append(findings, wrong("Replica %s is down: %s.", replica.Addr, cmp.Or(replica.Problem, "it does not answer")).
				curedBy("Bring it back. If it runs behind NAT, set replica-announce-ip and replica-announce-port to what the sidecars can dial."))
		case slices.Contains(e.addressesOf(node.emptied), replica.Addr.String()):
			// checkData has named the cause.
		case replica.Syncing:
			findings = append(findings, note("Replica %s is in a full sync.", replica.Addr))
		case replica.Role == "master":
			findings = append(findings, wrong("%s acts as a second master.", replica.Addr).
				curedBy("The voters demote it within seconds. If they do not, see the findings on that node below, and their logs."))
		case !replica.LinkUp && !e.Master.Down && !slices.Contains(e.addressesOf(e.lacksMasterauth), replica.Addr.String()):
			findings = append(findings, wrong("Replica %s has no link to the master.", replica.Addr).
				curedBy("Its log says why. The usual causes are a missing or wrong masterauth, tls-replication, and a firewall."))
		}
	}
	switch {
	case e.Master.Addr.IsZero():
	case len(e.Replicas) == 0:
		findings = append(findings, wrong("No promotable replica: the master has no replica that the sidecar knows of.").
			curedBy("Start two, with replicaof %s %d. One that cannot log in to the master stays unknown, unless MOORING_REDIS lists it.",
				e.Master.Addr.Host, e.Master.Addr.Port))
	case promotable == 0:
		findings = append(findings, wrong("No promotable replica (%s).", strings.Join(obstacles, "; ")).
			curedBy("At least one must be up and in sync, with a replica-priority other than 0."))
	case promotable <= e.Confirmations:
		findings = append(findings, wrong("Durable mode needs %s for each write and has %d, so writes stop when any node fails.",
			report.Count(e.Confirmations, "promotable replica"), promotable).
			curedBy("Run at least %d promotable replicas.", e.Confirmations+1))
	default:
		findings = append(findings, ok("%d of %s can be promoted.", promotable, report.Count(len(e.Replicas), "replica")))
	}
	return findings
}

// checkTLS finds nodes that replicate one way and are watched the other. A node goes by
// one port only, so a failover would point replicas at a port that they cannot speak to.
func checkTLS(e evidence) []finding {
	other, how, cure := "yes", "replicates over TLS, but the sidecar uses the plain port", "Give the sidecars the TLS ports, with MOORING_REDIS_TLS=true."
	if e.overTLS {
		other, how = "no", "replicates without TLS, but the sidecar uses the TLS port"
		cure = "Set tls-replication yes on every node, or give the sidecars the plain ports, without MOORING_REDIS_TLS."
	}
	// One without a TLS port of its own is behind something else that speaks TLS.
	nodes := e.addressesOf(func(n node) bool {
		return n.config["tls-replication"] == other && (!e.overTLS || n.config["tls-port"] != "0")
	})
	if len(nodes) == 0 {
		return nil
	}
	return []finding{wrong("%s %s. Replicas are listed at ports that the sidecar cannot speak to, and are pointed at ports that they cannot.",
		list(nodes), how).curedBy("%s", cure)}
}
