package doctor

import (
	"errors"

	"mooring/cmd/mooring/internal/remote"
	"mooring/cmd/mooring/internal/report"
)

// checkRefusals finds the nodes that are alive, and turn clients or writes away.
func checkRefusals(e evidence) []finding {
	var findings []finding
	for _, n := range e.nodes {
		if errors.Is(n.err, remote.ErrMaxClients) {
			findings = append(findings, wrong("%s is at its maxclients, and refuses new connections, those of a sidecar that starts included.", n.Addr).
				curedBy("Raise maxclients and the limit on open files, or find the clients that leak connections with CLIENT LIST."))
		}
		if n.overMaxmemory() {
			findings = append(findings, wrong("%s is over its maxmemory (%s of %s), and refuses writes.",
				n.Addr, report.Bytes(n.info.number("used_memory")), report.Bytes(n.info.number("maxmemory"))).
				curedBy("Raise maxmemory on every node, delete keys, or set a maxmemory-policy that evicts."))
		}
		if n.info["rdb_last_bgsave_status"] == "err" || n.info["aof_last_write_status"] == "err" {
			findings = append(findings, wrong("%s cannot save its data. As a master it refuses writes with MISCONF, unless told otherwise.", n.Addr).
				curedBy("Its log says why. The usual causes are a full disk and a folder that it may not write."))
		}
	}
	return findings
}

// overMaxmemory leaves out a node that evicts, for which being at the limit is normal.
func (n node) overMaxmemory() bool {
	i := n.info
	limit, counted := i.number("maxmemory"), i.number("used_memory")-i.number("mem_not_counted_for_evict")
	return n.rightsUnknown || i["role"] == "master" && i["maxmemory_policy"] == "noeviction" && limit > 0 && counted > limit
}
