package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

const (
	pictureLead = 500 * time.Millisecond  // shown before the crash
	pictureTail = 4500 * time.Millisecond // and after it
	pictureSlot = 50 * time.Millisecond

	plotLeft, plotWidth, plotHeight = 64.0, 676.0, 84.0
)

func (b *bench) savePicture(mooring, sentinel outage) {
	path := filepath.Join(b.Root(), "bin", "failover.svg")
	if b.docs {
		path = filepath.Join(b.Root(), "docs", "failover.svg")
	}
	b.Check(os.MkdirAll(filepath.Dir(path), 0o755))
	b.Check(os.WriteFile(path, []byte(drawPicture(mooring, sentinel)), 0o644))
	b.progress("the picture is %s", path)
}

// drawPicture plots writes per second through a crash, one panel for each contender, on the same scales.
func drawPicture(mooring, sentinel outage) string {
	const length = pictureLead + pictureTail
	x := func(sinceCrash time.Duration) float64 {
		return plotLeft + plotWidth*float64(sinceCrash+pictureLead)/float64(length)
	}
	ours, theirs := mooring.rates(), sentinel.rates()
	top := math.Ceil(max(slices.Max(ours), slices.Max(theirs), 1)/1000) * 1000

	var svg strings.Builder
	svg.WriteString(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 760 330" width="760" height="330" font-family="Helvetica, Arial, sans-serif" font-size="12" fill="#57606a">
<rect width="760" height="330" rx="6" fill="#fff"/>
<text x="16" y="26" font-size="15" font-weight="bold" fill="#1f2328">Acknowledged writes per second while the master is killed</text>
`)
	panel := func(base float64, name, color string, o outage, rates []float64) {
		fmt.Fprintf(&svg, `<text x="%.0f" y="%.0f" font-size="13"><tspan font-weight="bold" fill="%s">%s:</tspan> %s ms pause, %d disconnects, %d errors</text>`+"\n",
			x(0)+8, base-plotHeight-8, color, name, ms(o.gap()), o.Disconnects, o.ErrorCount()+o.Uncertain)
		for _, rate := range []float64{0, top} {
			fmt.Fprintf(&svg, `<path d="M%.0f %.0[2]fh%.0[3]f" stroke="#d0d7de"/><text x="%.0f" y="%.0f" text-anchor="end">%s</text>`+"\n",
				plotLeft, base-plotHeight*rate/top, plotWidth, plotLeft-8, base-plotHeight*rate/top+4, number(rate))
		}
		fmt.Fprintf(&svg, `<path fill="%s" fill-opacity=".8" d="M%.0f %.0f`, color, plotLeft, base)
		for i, rate := range rates {
			fmt.Fprintf(&svg, "V%.1fH%.1f", base-plotHeight*rate/top, x(time.Duration(i+1)*pictureSlot-pictureLead))
		}
		fmt.Fprintf(&svg, `V%.0fz"/>`+"\n", base)
	}
	panel(156, "Mooring", "#0969da", mooring, ours)
	panel(290, "Redis Sentinel and HAProxy", "#bc4c00", sentinel, theirs)

	fmt.Fprintf(&svg, `<path d="M%.1f 50V296" stroke="#1f2328" stroke-dasharray="3 3"/><text x="%.1[1]f" y="312" text-anchor="middle" fill="#1f2328">SIGKILL</text>`+"\n", x(0))
	for at := time.Second; at < pictureTail; at += time.Second {
		fmt.Fprintf(&svg, `<path d="M%.1f 290v6" stroke="#57606a"/><text x="%.1[1]f" y="312" text-anchor="middle">%.0[2]f s</text>`+"\n", x(at), at.Seconds())
	}
	svg.WriteString("</svg>\n")
	return svg.String()
}

// rates returns writes per second, slot by slot.
func (o outage) rates() []float64 {
	rates := make([]float64, (pictureLead+pictureTail)/pictureSlot)
	for i := range rates {
		from := o.struck.Add(time.Duration(i)*pictureSlot - pictureLead)
		rates[i] = float64(o.ledger.Acknowledged(from, from.Add(pictureSlot))) / pictureSlot.Seconds()
	}
	return rates
}
