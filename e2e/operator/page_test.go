//go:build once

package operator

import (
	"flag"
	"strings"
	"testing"

	"mooring/internal/lab"
)

var picture = flag.Bool("picture", false, "take docs/page.png anew")

func TestThePageShowsAFailoverAsItHappens(t *testing.T) {
	l := newLab(t)
	f := l.Fleet(lab.FleetOptions{})
	s, old := f.Sidecars[0], f.Master()
	origin := "http://" + s.HTTPAddr + "/"
	b := openBrowser(l, origin)
	b.resize(1000, 600)
	b.waitText("section.good", "master "+old.Addr+" is up", "3 of 3 voters in touch", f.Sidecars[2].Sentinel.Addr, "No failover since")
	b.waitText(".nodes", f.Nodes[1].Addr+" replica · following", f.Nodes[2].Addr+" replica · following")
	b.evaluate(`window.loadedOnce = true, getSelection().selectAllChildren(document.querySelector("h2"))`)

	ledger := l.Ledger(lab.LedgerOptions{Through: f.Proxies()[:1], Clients: 4, Pause: pace})
	ledger.WaitProgress()
	b.waitText(".figures", "4 clients")
	if selected := b.evaluate("getSelection()"); selected != lab.MasterName {
		t.Errorf("after an update, the selection is %q", selected)
	}
	master := killMaster(f)
	b.waitText("section.fragile .node.master", master.Addr)
	b.waitText(".problems", "Replica "+old.Addr+": ")
	b.waitText(".timeline", "master "+old.Addr+" is down", "the master is now "+master.Addr)
	if *picture {
		b.photograph("../../docs/page.png")
	}
	b.resize(360, 600)
	if b.evaluate("document.documentElement.scrollWidth <= innerWidth") != "true" {
		t.Error("on a phone, the page is wider than the screen")
	}

	for _, node := range f.Nodes {
		node.Kill()
	}
	b.waitText("section.bad", "is DOWN", "commands are held", "could NOT succeed")
	for _, url := range b.requests {
		if !strings.HasPrefix(url, origin) && !strings.HasPrefix(url, "data:") {
			t.Errorf("the page asked for %s", url)
		}
	}
	if len(b.complaints) > 0 || len(b.requests) < 3 {
		t.Errorf("%d requests, and these errors: %q", len(b.requests), b.complaints)
	}

	s.Kill()
	b.waitText("#alarm", "The sidecar does not answer")
	s.Restart()
	l.Wait("the alarm to go", func() bool { return b.evaluate(`document.body.className + "."`) == "." })
	if b.evaluate("window.loadedOnce") != "true" {
		t.Error("the page was loaded again")
	}
}

func TestNamesStayTextOnThePage(t *testing.T) {
	l := newLab(t)
	const setName, nodeName = "<b>cache</b>", "<img/src=x>"
	master := l.Redis(lab.RedisOptions{})
	l.Redis(lab.RedisOptions{ReplicaOf: master, Config: []string{"replica-announce-ip " + nodeName}})
	l.Wait("the replica to be listed", func() bool { return strings.Contains(master.Info("replication")["slave0"], "online") })
	sentinel := l.RedisSentinel(lab.SentinelOptions{Config: []string{"sentinel monitor " + setName + " " + strings.Replace(master.Addr, ":", " ", 1) + " 1"}})
	voter := l.Sidecar(lab.SidecarOptions{Env: lab.Env{"MOORING_REDIS": master.Addr, "MOORING_MASTER_NAME": setName, "MOORING_VOTER": "false"}})
	follower := l.Sidecar(lab.SidecarOptions{Env: lab.Following(sentinel.Addr).With(lab.Env{"MOORING_MASTER_NAME": setName})})

	b := openBrowser(l, "http://"+voter.HTTPAddr)
	b.waitText("section", setName, nodeName)
	if made := b.evaluate(`document.querySelectorAll("img, h2 b").length`); made != "0" {
		t.Errorf("%s elements were made of names", made)
	}
	b.call("Page.navigate", params{"url": "http://" + follower.HTTPAddr})
	b.waitText("section", "follower", sentinel.Addr, "A crash: commands wait for the Sentinels' down-after of 30s")
}
