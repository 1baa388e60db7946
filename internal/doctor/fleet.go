package doctor

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"mooring/internal/report"
)

// helloGrace is how long a new peer's hello may take.
const helloGrace = 10 * time.Second

func checkVoters(e evidence) []finding {
	needed := report.VotesNeeded(e.MasterStatus)
	tally := fmt.Sprintf("%d of %s in touch, and a failover needs %d", e.UsableVoters, report.Count(e.Voters, "voter"), needed)
	cure := fmt.Sprintf("Run at least %d voting sidecars, on different machines.", max(e.Quorum+1, 3))
	var silent []string
	for _, peer := range e.Peers {
		if (peer.Down || !peer.Connected) && peer.Standing == "voter" {
			silent = append(silent, peer.Addr.String())
		}
	}
	switch {
	case e.UsableVoters < e.Voters:
		cure = fmt.Sprintf("Bring back %s, or let this sidecar reach it, with the same Sentinel password and TLS. "+
			"A sidecar that is gone for good is forgotten after MOORING_FORGET_AFTER, and a Redis Sentinel after SENTINEL RESET.", cmp.Or(list(silent), "each missing voter"))
	case e.Voters >= 3:
		cure = fmt.Sprintf("Lower MOORING_QUORUM to %d, or run more voting sidecars.", e.Voters/2+1)
	}
	switch {
	case e.UsableVoters < needed:
		return []finding{wrong("Too few voters: %s. No failover can happen.", tally).curedBy("%s", cure)}
	case e.UsableVoters == needed:
		return []finding{wrong("Too few voters: %s. If one goes down with the master, no failover can happen.", tally).curedBy("%s", cure)}
	}
	return []finding{ok("%s.", tally)}
}

func checkHellos(e evidence) []finding {
	var findings []finding
	for _, peer := range e.Peers {
		switch {
		case peer.Standing != "unconfirmed":
		case peer.KnownFor < helloGrace:
			findings = append(findings, note("Peer %s is new in gossip, and its hello has not arrived yet.", peer.Addr))
		default:
			findings = append(findings, wrong("Peer %s has been in gossip for %s, but its hello never arrives on Redis, so it has no vote.",
				peer.Addr, report.Duration(peer.KnownFor)).
				curedBy("Check that its MOORING_REDIS names this replica set, and that it can log in there and publish on __sentinel__:hello. "+
					"If it belongs to another deployment, give that one its own MOORING_MASTER_NAME or MOORING_GOSSIP_KEY."))
		}
	}
	return orElse(findings, ok("No peer in gossip lacks its hello."))
}

func checkAgreement(e evidence) []finding {
	var findings []finding
	for _, peer := range e.Peers {
		if peer.Down || !peer.Confirmed {
			continue
		}
		if peer.Quorum == 0 {
			findings = append(findings, note("Peer %s could not be asked for its settings.", peer.Addr))
			continue
		}
		var differences, variables []string
		compare := func(what, variable string, theirs, ours fmt.Stringer) {
			if theirs.String() != ours.String() {
				differences = append(differences, fmt.Sprintf("%s (%s there, %s here)", what, theirs, ours))
				variables = append(variables, variable)
			}
		}
		compare("down-after", "MOORING_DOWN_AFTER", peer.DownAfter, e.DownAfter)
		compare("quorum", "MOORING_QUORUM", number(peer.Quorum), number(e.Quorum))
		compare("durable mode", "MOORING_DURABLE and MOORING_CONFIRMATIONS", durability(peer.Confirmations), durability(e.Confirmations))
		if len(differences) == 0 {
			continue
		}
		cure := fmt.Sprintf("Give every sidecar the same %s.", strings.Join(variables, ", "))
		if peer.Kind == "sentinel" {
			cure = "It is a Redis Sentinel: use SENTINEL SET there. It knows no durable mode, so replace it if you use that."
		}
		findings = append(findings, wrong("Peer %s disagrees on %s.", peer.Addr, list(differences)).curedBy("%s", cure))
	}
	return orElse(findings, ok("No peer disagrees on down-after (%s), quorum (%d) or durable mode (%s).",
		e.DownAfter, e.Quorum, durability(e.Confirmations)))
}

type number int

func (n number) String() string { return fmt.Sprint(int(n)) }

type durability int

func (d durability) String() string {
	if d == 0 {
		return "off"
	}
	return report.Count(int(d), "confirmation")
}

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
