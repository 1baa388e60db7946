package core

import "fmt"

// event publishes one of Sentinel's events.
func (g *group) event(name, payload string) { g.m.emit(Event{Name: name, Payload: payload}) }

// notify is event, for those that also run the notification script.
func (g *group) notify(name, payload string) {
	g.m.emit(Event{Name: name, Payload: payload, Important: true, Script: g.settings.NotificationScript})
}

func (g *group) describe() string { return "master " + g.nameAndAddr() }

func (g *group) nameAndAddr() string {
	host := g.shownMaster.Host
	if host == "" {
		host = "?"
	}
	return fmt.Sprintf("%s %s %d", g.settings.Name, host, g.shownMaster.Port)
}

func (n *node) describe() string {
	if n == n.g.master && n.announced() == n.g.shownMaster {
		return n.g.describe()
	}
	return n.describeAsReplica()
}

func (n *node) describeAsReplica() string {
	addr := n.announced()
	return fmt.Sprintf("slave %s %s %d @ %s", addr, addr.Host, addr.Port, n.g.nameAndAddr())
}

func (p *peer) describe() string {
	return fmt.Sprintf("sentinel %s %s %d @ %s", p.ID, p.Addr.Host, p.Addr.Port, p.g.nameAndAddr())
}

func (p *peer) describeMove() string {
	return fmt.Sprintf("ip %s port %d for %s", p.Addr.Host, p.Addr.Port, p.ID)
}

func (g *group) announceRole(n *node, first bool) {
	expected := n.info.Master == (n == g.master)
	if !n.member || first && expected {
		return
	}
	name := "-role-change"
	if expected {
		name = "+role-change"
	}
	g.event(name, n.describe()+" new reported role is "+n.info.role())
}
