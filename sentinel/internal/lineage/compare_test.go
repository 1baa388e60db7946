package lineage

import (
	"fmt"
	"testing"
	"time"

	"pgregory.net/rapid"
)

const staleAfter = 30 * time.Second

var line = History{ID: "now", Start: 100, Former: []Branch{{ID: "former", End: 100}}, Earlier: []string{"earlier", "earliest"}}

func at(id string, offset int64) Report {
	return Report{Place: Place{ID: id, Offset: offset}, Keys: 10}
}

func inStep(offset int64) Mark {
	return Mark{ID: "now", Offset: offset, Keys: 10, Line: "now", AsOf: offset, Goal: offset}
}

func assess(r Report, m Mark, c Circumstances) Holding {
	c.StaleAfter = staleAfter
	return Assess(&line, r, &m, c)
}

func running(r Report) Holding { return assess(r, Mark{}, Circumstances{Unbroken: true}) }

func fromLog(id string, m Mark, lastMaster bool) Holding {
	return assess(Report{Place: Place{ID: id}, Keys: 10, Logging: true}, m, Circumstances{LastMaster: lastMaster})
}

// branch is a master that has left a stream which the history lacks.
func branch(id string, from, offset int64) Holding {
	return assess(Report{Place: Place{ID: id, Offset: offset, ID2: "other", Offset2: from}, Keys: 10, Master: true}, Mark{}, Circumstances{})
}

func TestCompare(t *testing.T) {
	behind := Mark{ID: "now", Offset: 200, Line: "now", AsOf: 500, Goal: 250, Lag: 5 * time.Second}
	masterFromLog, replicaFromLog := fromLog("m", inStep(500), true), fromLog("r", inStep(500), false)
	empty, untraced := assess(Report{}, Mark{}, Circumstances{}), assess(at("other", 9000), Mark{}, Circumstances{})
	snapshotMaster := assess(Report{Place: Place{ID: "new", Offset: 700, ID2: "now", Offset2: 300}, Keys: 10, Master: true}, Mark{}, Circumstances{LastMaster: true})
	promoted := assess(Report{Place: Place{ID: "new", Offset: 700, ID2: "now", Offset2: 300}, Keys: 10, Master: true}, Mark{}, Circumstances{Promoted: true})
	flushed := running(Report{Place: Place{ID: "now", Offset: 600}})
	unlogged, fewKeys := inStep(500), inStep(500)
	unlogged.Unlogged, fewKeys.Keys = true, 1000

	for name, c := range map[string]struct {
		a, b Holding
		want Order
	}{
		"offsets in one stream":                          {running(at("now", 500)), running(at("now", 499)), More},
		"equal offsets":                                  {running(at("now", 500)), running(at("now", 500)), Same},
		"a deposed master's own writes":                  {running(at("former", 900)), running(at("now", 101)), Less},
		"a deposed master's keys and untraced ones":      {assess(at("former", 900), Mark{}, Circumstances{}), untraced, Unknown},
		"offsets that began anew":                        {running(at("earlier", 9000)), running(at("now", 0)), Less},
		"two earlier streams":                            {running(at("earlier", 1)), running(at("earliest", 9000)), More},
		"the last master's file and a running replica":   {masterFromLog, running(at("now", 500)), More},
		"the last master's file and a replica's":         {masterFromLog, replicaFromLog, More},
		"two replicas' files":                            {replicaFromLog, fromLog("q", inStep(499), false), Unknown},
		"a replica's file and a running replica":         {replicaFromLog, running(at("now", 510)), Unknown},
		"a replica's file and an older snapshot":         {replicaFromLog, snapshotMaster, More},
		"a file that was seen behind":                    {fromLog("q", behind, false), replicaFromLog, Less},
		"a master's older snapshot":                      {snapshotMaster, running(at("now", 500)), Less},
		"a promoted node's own writes":                   {promoted, running(at("now", 500)), Unknown},
		"a promoted node and one that it has left":       {promoted, running(at("now", 299)), More},
		"a file from when the master was not logging":    {fromLog("m", unlogged, true), running(at("now", 500)), Less},
		"a few keys that clients wrote to an empty node": {fromLog("m", fewKeys, true), running(at("now", 500)), Less},
		"no keys":                          {empty, untraced, Less},
		"no keys on either":                {empty, flushed, Same},
		"a flush that a replica missed":    {flushed, running(at("now", 500)), More},
		"data of unknown age on both":      {untraced, assess(at("third", 1), Mark{}, Circumstances{}), Unknown},
		"unknown age and one seen behind":  {untraced, fromLog("q", behind, false), Unknown},
		"a node that does not answer":      {Holding{}, empty, Unknown},
		"a node that is loading":           {assess(Report{Loading: true}, inStep(500), Circumstances{}), empty, Unknown},
		"a branch and an unused snapshot":  {branch("a", 300, 700), branch("b", 200, 200), More},
		"a branch and a later snapshot":    {branch("a", 300, 700), branch("b", 400, 400), Unknown},
		"two branches that have gone on":   {branch("a", 300, 700), branch("b", 200, 210), Unknown},
		"a stream that the history lacks":  {untraced, assess(at("other", 8999), Mark{}, Circumstances{}), More},
		"a master that was asked too soon": {running(Report{Place: Place{ID: "now", Offset: 500}, Master: true}), running(at("now", 501)), Same},
	} {
		reverse := map[Order]Order{More: Less, Less: More, Same: Same}[c.want]
		if got, back := Compare(c.a, c.b), Compare(c.b, c.a); got != c.want || back != reverse {
			t.Errorf("%s: got %s and back %s, want %s", name, got, back, c.want)
		}
	}
}

func TestHintsCountOnlyWhereTheMarksDoNotTell(t *testing.T) {
	withKeys := func(held Holding, keys int64) Holding {
		held.Keys = keys
		return held
	}
	lost := inStep(500)
	lost.Lost = true
	whole, damaged, untraced := fromLog("r", inStep(500), false), fromLog("q", lost, false), assess(at("other", 1), Mark{}, Circumstances{})

	for name, c := range map[string]struct {
		a, b Holding
		want bool
	}{
		"more keys of unknown age":       {withKeys(untraced, 11), whole, true},
		"more keys than of unknown age":  {withKeys(whole, 11), untraced, true},
		"more keys, after a loss":        {withKeys(damaged, 11), whole, true},
		"more keys than one that lost":   {withKeys(whole, 11), damaged, true},
		"more keys than a snapshot":      {withKeys(whole, 11), assess(at("now", 510), inStep(500), Circumstances{}), true},
		"fewer keys than of unknown age": {whole, withKeys(untraced, 11), true},
		"as many keys":                   {untraced, whole, false},
		"two files that kept up equally": {withKeys(whole, 11), whole, false},
	} {
		if got := Rivals(c.a, c.b); got != c.want {
			t.Errorf("%s: got %t", name, got)
		}
	}
}

func TestABranchCountsOnceItHasGoneOn(t *testing.T) {
	left := running(at("other", 300))
	if !BranchesFrom(branch("a", 300, 700), left) {
		t.Error("a master that has left the stream and taken writes is no branch")
	}
	if BranchesFrom(branch("a", 200, 200), left) {
		t.Error("an unused snapshot is a branch")
	}
	if BranchesFrom(branch("a", 300, 700), running(at("third", 300))) {
		t.Error("a master is a branch of a stream that it never had")
	}
}

// node is a server whose true offset is known, with the mark that a watcher keeps of it.
type node struct {
	has    int64
	report Report
	mark   Mark
	fed    bool
}

// While the watcher sees everything, no answer but Unknown may be wrong.
func TestCompareNeverContradictsTheTruth(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		history, master := History{ID: "now"}, Place{ID: "now", Offset: 1}
		nodes := []*node{{}, {}, {}}
		anyNode, serial := rapid.SampledFrom(nodes), 0
		look := func(n *node, restarted bool) {
			n.report.Keys, n.report.Logging = min(n.has, 1), true
			n.mark.Observe(&history, n.report, restarted)
		}
		t.Repeat(map[string]func(*rapid.T){
			"a second passes": func(t *rapid.T) {
				master.Offset += rapid.Int64Range(0, 9).Draw(t, "written")
				for _, n := range nodes {
					reached := OffLine
					if n.fed {
						n.has = rapid.Int64Range(max(n.has, 1), master.Offset).Draw(t, "received")
						n.report.Place, reached = Place{ID: "now", Offset: n.has}, n.has
						look(n, false)
					}
					n.mark.Race(master, reached, time.Second)
				}
			},
			"link": func(t *rapid.T) { anyNode.Draw(t, "node").fed = rapid.Bool().Draw(t, "up") },
			"restart": func(t *rapid.T) {
				n := anyNode.Draw(t, "node")
				serial++
				n.fed, n.report.Place = false, Place{ID: fmt.Sprint(serial)}
				if rapid.Bool().Draw(t, "from a snapshot, or nothing") {
					if n.has = rapid.Int64Range(0, n.has).Draw(t, "kept"); n.has > 0 {
						n.report.Place = Place{ID: "now", Offset: n.has}
					}
				}
				look(n, true)
			},
			"": func(t *rapid.T) {
				for _, a := range nodes {
					for _, b := range nodes {
						x, y := Assess(&history, a.report, &a.mark, Circumstances{}), Assess(&history, b.report, &b.mark, Circumstances{})
						if got := Compare(x, y); got != Unknown && got != orderOf(a.has, b.has) {
							t.Fatalf("%d is %s than %d: %+v and %+v", a.has, got, b.has, x, y)
						}
					}
				}
			},
		})
	})
}
