package doctor

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"time"

	"mooring/cmd/mooring/internal/report"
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
	case e.UsableVoters < e.Voters && len(silent) == 0 && len(checkPeersDisks(e)) > 0:
		cure = "Mend the state folders that are named below."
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

func checkPeersDisks(e evidence) []finding {
	var findings []finding
	for i, problem := range e.storeErrors {
		if problem != "" {
			findings = append(findings, wrong("Peer %s cannot store its state, and so gives no vote: %s.", e.Peers[i].Addr, problem).
				curedBy("Give its MOORING_STATE_DIR a writable volume with free space."))
		}
	}
	return findings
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
		compare := func(what, variable, theirs, ours string) {
			if theirs != ours {
				differences = append(differences, fmt.Sprintf("%s (%s there, %s here)", what, theirs, ours))
				variables = append(variables, variable)
			}
		}
		compare("down-after", "MOORING_DOWN_AFTER", peer.DownAfter.String(), e.DownAfter.String())
		compare("quorum", "MOORING_QUORUM", strconv.Itoa(peer.Quorum), strconv.Itoa(e.Quorum))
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

func durability(confirmations int) string {
	if confirmations == 0 {
		return "off"
	}
	return report.Count(confirmations, "confirmation")
}
