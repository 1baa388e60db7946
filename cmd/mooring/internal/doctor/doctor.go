// Package doctor finds what would make a failover fail or lose data, before one is needed.
package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"mooring/cmd/mooring/internal/remote"
	"mooring/cmd/mooring/internal/report"
	"mooring/sentinel"
)

// Options are the doctor's ways in.
type Options struct {
	Redis, Peers remote.Login
	// Markers is whether the proxy uses them, and so needs their rights.
	Markers bool
	// Follows is set for a sidecar that follows Sentinels. Examine sets it by itself.
	Follows bool
	// Sample is the time over which the write rate is measured.
	Sample time.Duration
}

type verdict string

const (
	healthy verdict = "ok"
	problem verdict = "PROBLEM"
	// remark is for what could not be checked, or costs little.
	remark verdict = "note"
)

type finding struct {
	verdict    verdict
	text, cure string
}

func ok(format string, values ...any) finding {
	return finding{verdict: healthy, text: fmt.Sprintf(format, values...)}
}

func wrong(format string, values ...any) finding {
	return finding{verdict: problem, text: fmt.Sprintf(format, values...)}
}

func note(format string, values ...any) finding {
	return finding{verdict: remark, text: fmt.Sprintf(format, values...)}
}

func (f finding) curedBy(format string, values ...any) finding {
	f.cure = fmt.Sprintf(format, values...)
	return f
}

// orElse returns the findings, or the good news if there are none.
func orElse(findings []finding, good finding) []finding {
	if len(findings) == 0 {
		return []finding{good}
	}
	return findings
}

func anyProblem(findings []finding) bool {
	return slices.ContainsFunc(findings, func(f finding) bool { return f.verdict == problem })
}

// Examine checks all that the sidecar monitors, and changes nothing. It
// returns the text for the operator and the number of problems in it.
func Examine(ctx context.Context, status report.Status, options Options) (text string, problems int) {
	var out strings.Builder
	section := func(title string, findings []finding) {
		fmt.Fprintln(&out, report.Plain(title))
		for _, f := range findings {
			out.WriteString(layout(f))
			if f.verdict == problem {
				problems++
			}
		}
		out.WriteString("\n")
	}
	options.Follows = slices.ContainsFunc(status.Masters, func(m sentinel.MasterStatus) bool { return m.Standing == report.Follower })
	if options.Follows {
		section(fmt.Sprintf("Sidecar %.8s", status.ID), []finding{ok("It follows the Sentinels, which do not count it.")})
	} else {
		section(fmt.Sprintf("Sidecar %.8s", status.ID), checkSidecar(status.Status))
	}
	for _, m := range status.Masters {
		e := gather(ctx, m, options)
		if options.Follows {
			section("Replica set "+m.Name, diagnoseFollowed(e, status.HoldTimeouts[m.Name]))
		} else {
			section("Replica set "+m.Name, diagnose(e))
		}
	}
	if problems == 0 {
		return out.String() + "No problem found.\n", 0
	}
	return out.String() + report.Count(problems, "problem") + " found.\n", problems
}

func diagnose(e evidence) []finding {
	findings := slices.Concat(checkMaster(e), checkData(e), checkVoters(e), checkPeersDisks(e), checkRedisSentinels(e), checkTLS(e), checkReplicas(e))
	if e.FailoverBlocker != "" && !anyProblem(findings) {
		findings = append(findings, wrong("A failover could not succeed now: %s.", e.FailoverBlocker).
			curedBy("Look at mooring status and the sidecar's log."))
	}
	return slices.Concat(findings, checkHellos(e), checkAgreement(e),
		checkRefusals(e), checkAccess(e), checkMasterauth(e), checkBacklog(e), checkEmptyRestart(e))
}

func checkSidecar(status sentinel.Status) []finding {
	var findings []finding
	if status.StoreError != "" {
		findings = append(findings, wrong("It cannot store its state, and so gives no vote: %s.", status.StoreError).
			curedBy("Give MOORING_STATE_DIR a writable volume with free space."))
	}
	if status.Tilt {
		findings = append(findings, wrong("It is in TILT: the process was stalled, and decides nothing for now.").
			curedBy("If this recurs, raise its CPU limit, or look for swapping and paused virtual machines."))
	}
	if len(status.Masters) == 0 {
		findings = append(findings, wrong("It monitors no master.").curedBy("Add one with SENTINEL MONITOR."))
	}
	return orElse(findings, ok("It runs, and can store its votes."))
}

func layout(f finding) string {
	const indent, width = "           ", 100
	text := report.Wrap(report.Plain(f.text), indent, width)
	text = fmt.Sprintf("  %-9s%s", f.verdict, text[len(indent):])
	if f.cure != "" {
		text += report.Wrap("Cure: "+report.Plain(f.cure), indent, width)
	}
	return text
}

// list joins addresses for a sentence.
func list(items []string) string {
	if last := len(items) - 1; last > 0 {
		return strings.Join(items[:last], ", ") + " and " + items[last]
	}
	return strings.Join(items, "")
}
