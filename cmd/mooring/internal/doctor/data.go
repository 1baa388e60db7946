package doctor

import (
	"fmt"
	"slices"
	"strings"

	"mooring/sentinel"
)

// checkData goes by the fleet's own comparison, so the two never disagree on who has the data.
func checkData(e evidence) []finding {
	findings := checkFailedLoads(e)
	master := slices.IndexFunc(e.Data, func(data sentinel.NodeData) bool { return data.IP == e.Master.IP && !data.IP.IsZero() })
	var holdings []string
	for i, data := range e.Data {
		holdings = append(holdings, fmt.Sprintf("%s: %s", data.Addr, data.Text))
		if master >= 0 && i != master && sentinel.CompareData(data, e.Data[master]) == sentinel.MoreData {
			findings = append(findings, wrong("%s has more of the data (%s) than the master (%s).", data.Addr, data.Text, e.Data[master].Text).
				curedBy("Do not point it at the master. If no failover follows, mooring failover --force --to %s promotes it.", data.Addr))
		}
	}
	if len(holdings) > 0 && (e.Master.Addr.IsZero() || e.Master.Down || e.Hold != "") {
		findings = append(findings, note("What the nodes hold. %s.", strings.Join(holdings, "; ")))
	}
	return findings
}

func checkFailedLoads(e evidence) []finding {
	var findings []finding
	for _, n := range e.nodes {
		if !n.emptied() {
			continue
		}
		cure := "Its log says why the load failed."
		if master := e.nodes[0]; master.Addr == e.Master.Addr && len(master.info) > 0 && master.info.server() != n.info.server() {
			cure = fmt.Sprintf("It runs %s, and the master %s, whose snapshots it may not know. Give it the master's version.", n.info.server(), master.info.server())
		}
		findings = append(findings, wrong("Replica %s has emptied itself for a snapshot that it could not load, and has none of the data.", n.Addr).curedBy("%s", cure))
	}
	return findings
}

// emptied recognises a failed load: the node keeps the offset of a link that
// it once had, but neither its keys nor its place in the stream.
func (n node) emptied() bool {
	i := n.info
	return i["slave_repl_offset"] == "1" && i.number("master_repl_offset") > 1 && i.number("master_link_down_since_seconds") >= 0 &&
		i["loading"] == "0" && !i.hasKeys()
}
