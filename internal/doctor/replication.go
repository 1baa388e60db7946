package doctor

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"mooring/internal/report"
)

func checkMaster(e evidence) []finding {
	switch {
	case e.Master.Addr.IsZero():
		return []finding{wrong("No master is known: %s.", cmp.Or(e.Hold, "no node has answered")).
			curedBy("Check that MOORING_REDIS names a running node, and the password and TLS settings. The sidecar's log has each node's error.")}
	case e.Master.Down:
		return []finding{wrong("The master %s is down: %s.", e.Master.Addr, cmp.Or(e.Master.Problem, "it does not answer")).
			curedBy("Bring it back, or remove what blocks the failover. If it is gone for good, mooring failover --force promotes a replica.")}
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
		case replica.Down:
			findings = append(findings, wrong("Replica %s is down: %s.", replica.Addr, cmp.Or(replica.Problem, "it does not answer")).
				curedBy("Bring it back. If it runs behind NAT, set replica-announce-ip and replica-announce-port to what the sidecars can dial."))
		case replica.Syncing:
			findings = append(findings, note("Replica %s is in a full sync.", replica.Addr))
		case replica.Role == "master":
			findings = append(findings, wrong("%s acts as a second master.", replica.Addr).
				curedBy("The fleet demotes it within seconds. If it does not, see the missing rights and the sidecars' logs."))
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
