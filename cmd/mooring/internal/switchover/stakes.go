package switchover

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"mooring/cmd/mooring/internal/report"
	"mooring/sentinel"
)

// showStakes prints what each node holds and what forcing may lose. It returns
// the node that this was worked out for, or zero if the sidecar names none.
func (s *switchover) showStakes(ctx context.Context, m sentinel.MasterStatus) sentinel.Addr {
	if len(m.Data) == 0 {
		s.say("The sidecar does not say what the nodes hold. Writes that the promoted node lacks will be lost.")
		return sentinel.Addr{}
	}
	wanted := cmp.Or(s.To, m.Best)
	target := slices.IndexFunc(m.Data, func(node sentinel.NodeData) bool {
		return isNode(ctx, wanted, sentinel.NodeStatus{Addr: node.Addr, IP: node.IP})
	})
	for line := range strings.Lines(stakes(m, target)) {
		s.say("%s", strings.TrimRight(line, " \n"))
	}
	if target < 0 {
		return sentinel.Addr{}
	}
	return m.Data[target].Addr
}

// stakes takes the index in m.Data of the node to be promoted, or -1.
func stakes(m sentinel.MasterStatus, target int) string {
	var text strings.Builder
	var more, unknown []string
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "  NODE\tDATA\tHOLDS")
	for i, node := range m.Data {
		verdict := "-"
		if i == target {
			verdict = "chosen"
		} else if target >= 0 {
			order := sentinel.CompareData(node, m.Data[target])
			verdict = order.String()
			switch order {
			case sentinel.MoreData:
				more = append(more, node.Addr.String())
			case sentinel.UnknownData:
				unknown = append(unknown, node.Addr.String())
			}
		}
		fmt.Fprintf(table, "  %s\t%s\t%s\n", report.Plain(node.Addr.String()), verdict, report.Plain(node.Text))
	}
	_ = table.Flush()
	if target < 0 {
		return text.String()
	}

	chosen := m.Data[target].Addr
	switch {
	case serving(m):
		fmt.Fprintf(&text, "The master answers, so it waits for %s to catch up. Its last writes are lost only if that fails.\n", chosen)
		return text.String()
	case len(more)+len(unknown) == 0:
		fmt.Fprintf(&text, "No node has more than %s.\n", chosen)
	}
	if len(more) > 0 {
		fmt.Fprintf(&text, "WILL BE LOST: the writes on %s that %s lacks.\n", strings.Join(more, ", "), chosen)
	}
	if len(unknown) > 0 {
		fmt.Fprintf(&text, "MAY BE LOST: any writes on %s that %s lacks.\n", strings.Join(unknown, ", "), chosen)
	}
	return text.String()
}

// serving reports whether the sidecar sends commands to a master.
func serving(m sentinel.MasterStatus) bool {
	return !m.Master.Addr.IsZero() && !m.Master.Down && m.Hold == ""
}
