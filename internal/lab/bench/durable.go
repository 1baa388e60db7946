package main

import "mooring/internal/lab"

func (b *bench) durable() {
	if !b.wants("durable") {
		return
	}
	r := b.newRig(lab.Env{"MOORING_DURABLE": "true"})
	set, wait := command("SET", "key", value(64)), command("WAIT", "1", "0")
	contenders := []struct {
		name    string
		path    path
		request []exchange
	}{
		{"direct SET, then WAIT 1", r.direct, []exchange{set, wait}},
		{"direct SET and WAIT 1 in one pipeline", r.direct, []exchange{pipelined(set, wait)}},
		{"SET through Mooring in durable mode", r.mooring, []exchange{set}},
	}
	medians := each(alternate(b.rounds+2, len(contenders), func(i int) sample {
		c := contenders[i]
		return r.metered(c.path, func() sample { return b.drive(c.path, load{clients: 50, request: c.request}, b.period) })
	}), medianSample)

	results := b.newTable("Writes that a replica has confirmed.", append([]string{"how"}, sampleHeader...)...)
	for i, s := range medians {
		b.progress("%s: %s/s", contenders[i].name, number(s.rate))
		results.add(s.row(contenders[i].name)...)
	}
	b.record("Durable writes", number(medians[2].rate)+" a second: "+times(medians[2].rate/medians[0].rate)+" a direct `SET` and then `WAIT 1`")
	b.atLeast("durable writes", "%.2f × SET, then WAIT 1", medians[2].rate/medians[0].rate, 1.5)
}
