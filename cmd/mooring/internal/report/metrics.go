package report

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"mooring/proxy"
	"mooring/sentinel"
)

// collector turns one snapshot into metrics at each scrape, so that they agree
// with one another and no series outlives the node that it describes.
type collector struct{ snapshot func() Status }

// Describe sends nothing, which tells the registry that the set of metrics varies.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	status := c.snapshot()
	all := series{out: out}
	all.with("version", status.Version).gauge("build_info", "Always 1; the label has the version.", 1)
	all.flag("ready", "Whether /readyz says ready.", status.Ready)
	all.gauge("current_epoch", "The highest election epoch seen.", float64(status.CurrentEpoch))
	all.flag("state_stored", "Whether the state can be stored; a sidecar that cannot store it does not vote.", status.StoreError == "")
	all.flag("tilt", "Whether decisions are suspended because the process stalled.", status.Tilt)
	all.counter("log_lines_dropped_total", "Lines dropped because the log was not being read.", status.LogLinesDropped)
	for _, master := range status.Masters {
		collectMaster(all.with("master", master.Name), master)
	}
	for name, stats := range status.Proxies {
		collectProxy(all.with("master", name), stats)
	}
}

func collectMaster(s series, m sentinel.MasterStatus) {
	known := !m.Master.Addr.IsZero()
	if known {
		s.with("address", m.Master.Addr.String()).gauge("master_info", "Always 1; the label has the master's address.", 1)
	}
	s.flag("master_up", "Whether a master is known and answers.", known && !m.Master.Down)
	s.flag("holding", "Whether commands are being held back from the master.", m.Hold != "")
	s.gauge("config_epoch", "The epoch in which the master was chosen.", float64(m.ConfigEpoch))
	s.gauge("quorum", "Voters that must see the master down.", float64(m.Quorum))
	s.gauge("voters", "Voters that count towards a majority.", float64(m.Voters))
	s.gauge("voters_usable", "Voters that are in touch.", float64(m.UsableVoters))
	s.flag("failover_possible", "Whether a failover could succeed now.", m.FailoverBlocker == "")
	s.counter("failovers_total", "Changes of master seen.", m.Failovers)
	s.send(prometheus.NewConstSummary(
		s.describe("failover_duration_seconds", "From the first missed PING, or the operator's command, to the switch."),
		m.Failovers, m.FailoverTime.Seconds(), nil, s.values...))

	unconfirmed, answering := 0, 0
	for _, peer := range m.Peers {
		if peer.Standing == "unconfirmed" {
			unconfirmed++
		}
		if peer.Connected {
			answering++
		}
	}
	if m.Standing == Follower {
		s.gauge("sentinels_in_touch", "Sentinels that answer this follower.", float64(answering))
	}
	s.gauge("peers_unconfirmed", "Peers in gossip whose hello has not been seen on Redis.", float64(unconfirmed))

	for _, replica := range m.Replicas {
		r := s.with("replica", replica.Addr.String())
		r.flag("replica_up", "Whether the replica answers and its link to the master is up.", !replica.Down && replica.LinkUp)
		r.flag("replica_promotable", "Whether the replica could become master.", replica.Promotable)
		r.gauge("replica_lag_bytes", "How far the master last saw the replica behind it.", float64(replica.LagBytes))
	}
}

func collectProxy(s series, p proxy.Stats) {
	const linksHelp = "Connections to Redis: shared by clients, a client's own, or listening for markers."
	s.with("kind", "shared").gauge("links", linksHelp, float64(p.SharedLinks))
	s.with("kind", "own").gauge("links", linksHelp, float64(p.OwnLinks))
	s.with("kind", "marker").gauge("links", linksHelp, float64(p.Listeners))
	s.gauge("clients", "Connected clients.", float64(p.Clients))
	s.gauge("clients_waiting", "Clients with a command that is being held.", float64(p.Holding))
	s.gauge("buffered_bytes", "Requests and replies kept in memory.", float64(p.BufferedBytes))
	s.counter("clients_accepted_total", "Connections accepted.", p.Accepted)
	s.counter("clients_rejected_total", "Connections refused at the client limit.", p.Rejected)
	s.counter("clients_dropped_total", "Clients that the proxy disconnected.", p.Dropped)
	s.counter("panics_total", "Bugs that cost a client or a link its connection.", p.Panics)
	s.counter("protocol_errors_total", "Malformed or oversized requests.", p.ProtocolErrors)
	s.counter("commands_total", "Commands received.", p.Commands)
	s.counter("commands_held_total", "Commands that had to wait for a master.", p.Held)
	s.counter("commands_timed_out_total", "Commands held until the hold timeout, and then answered with an error.", p.HoldTimeouts)
	s.counter("commands_replayed_total", "Commands sent again.", p.Replayed)
	s.counter("commands_proved_absent_total", "Unanswered writes that markers proved safe to send again.", p.ProvedAbsent)
	s.counter("commands_uncertain_total", "Commands answered with -UNCERTAIN.", p.Uncertain)

	buckets := map[float64]uint64{}
	for _, bucket := range p.Latency.Buckets {
		buckets[bucket.UpTo.Seconds()] = bucket.Count
	}
	s.send(prometheus.NewConstHistogram(
		s.describe("command_duration_seconds", "From a command's arrival to its reply, blocking commands left out."),
		p.Latency.Count, p.Latency.Sum.Seconds(), buckets, s.values...))
}

// series sends metrics that share labels.
type series struct {
	out            chan<- prometheus.Metric
	labels, values []string
}

func (s series) with(label, value string) series {
	last := len(s.labels)
	s.labels = append(s.labels[:last:last], label)
	s.values = append(s.values[:last:last], strings.ToValidUTF8(value, "\uFFFD"))
	return s
}

func (s series) describe(name, help string) *prometheus.Desc {
	return prometheus.NewDesc("mooring_"+name, help, s.labels, nil)
}

func (s series) send(metric prometheus.Metric, err error) {
	if err != nil {
		metric = prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
	}
	s.out <- metric
}

func (s series) gauge(name, help string, value float64) {
	s.send(prometheus.NewConstMetric(s.describe(name, help), prometheus.GaugeValue, value, s.values...))
}

func (s series) counter(name, help string, value uint64) {
	s.send(prometheus.NewConstMetric(s.describe(name, help), prometheus.CounterValue, float64(value), s.values...))
}

func (s series) flag(name, help string, set bool) {
	if set {
		s.gauge(name, help, 1)
	} else {
		s.gauge(name, help, 0)
	}
}
