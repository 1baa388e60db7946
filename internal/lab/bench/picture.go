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
	pictureTail = 5500 * time.Millisecond // and after it
	pictureSlot = 50 * time.Millisecond

	plotLeft, plotWidth, plotGap, plotHeight = 64.0, 340.0, 24.0, 84.0
)

// A comparison is one fault as each contender's clients saw it.
type comparison struct {
	caption           string
	mooring, sentinel outage
}

func (b *bench) savePicture(faults []comparison) {
	path := filepath.Join(b.Root(), "bin", "failover.svg")
	if b.docs {
		path = filepath.Join(b.Root(), "docs", "failover.svg")
	}
	b.Check(os.MkdirAll(filepath.Dir(path), 0o755))
	b.Check(os.WriteFile(path, []byte(drawPicture(faults)), 0o644))
	b.progress("the picture is %s", path)
}

// drawPicture plots writes per second, with a column for each fault and a row for each contender, on the same scales.
func drawPicture(faults []comparison) string {
	top := 1.0
	for _, f := range faults {
		top = max(top, slices.Max(f.mooring.rates()), slices.Max(f.sentinel.rates()))
	}
	top = math.Ceil(top/1000) * 1000

	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %[1]d 350" width="%[1]d" height="350" font-family="Helvetica, Arial, sans-serif" font-size="12" fill="#57606a">
<rect width="%[1]d" height="350" rx="6" fill="#fff"/>
<text x="16" y="26" font-size="15" font-weight="bold" fill="#1f2328">Acknowledged writes per second</text>
`, int(plotLeft)+len(faults)*int(plotWidth+plotGap))
	for _, base := range []float64{176, 310} {
		fmt.Fprintf(&svg, `<text x="%.0f" y="%.0f" text-anchor="end">0</text><text x="%.0[1]f" y="%.0[3]f" text-anchor="end">%s</text>`+"\n",
			plotLeft-8, base+4, base-plotHeight+4, number(top))
	}
	for i, f := range faults {
		fmt.Fprintf(&svg, `<g transform="translate(%.0f)">`+"\n", plotLeft+float64(i)*(plotWidth+plotGap))
		fmt.Fprintf(&svg, `<text x="%.0f" y="54" font-size="13" font-weight="bold" fill="#1f2328">%s</text>`+"\n", plotX(0), f.caption)
		drawPanel(&svg, 176, top, "Mooring", "#0969da", f.mooring)
		drawPanel(&svg, 310, top, "Sentinel, HAProxy", "#bc4c00", f.sentinel)
		fmt.Fprintf(&svg, `<path d="M%.1f 62V316" stroke="#1f2328" stroke-dasharray="3 3"/>`+"\n", plotX(0))
		for at := time.Duration(0); at < pictureTail; at += time.Second {
			fmt.Fprintf(&svg, `<path d="M%.1f 310v6" stroke="#57606a"/><text x="%.1[1]f" y="332" text-anchor="middle">%.0[2]f s</text>`+"\n", plotX(at), at.Seconds())
		}
		svg.WriteString("</g>\n")
	}
	svg.WriteString("</svg>\n")
	return svg.String()
}

func plotX(sinceFault time.Duration) float64 {
	return plotWidth * float64(sinceFault+pictureLead) / float64(pictureLead+pictureTail)
}

func drawPanel(svg *strings.Builder, base, top float64, name, color string, o outage) {
	fmt.Fprintf(svg, `<text x="%.0f" y="%.0f"><tspan font-weight="bold" fill="%s">%s:</tspan> %s ms, %d disconnects</text>`+"\n",
		plotX(0)+6, base-plotHeight-8, color, name, ms(o.gap()), o.Disconnects)
	fmt.Fprintf(svg, `<path d="M0 %.0fh%.0fM0 %.0fh%.0[2]f" stroke="#d0d7de"/>`+"\n", base, plotWidth, base-plotHeight)
	fmt.Fprintf(svg, `<path fill="%s" fill-opacity=".8" d="M0 %.0f`, color, base)
	for i, rate := range o.rates() {
		fmt.Fprintf(svg, "V%.1fH%.1f", base-plotHeight*rate/top, plotX(time.Duration(i+1)*pictureSlot-pictureLead))
	}
	fmt.Fprintf(svg, `V%.0fz"/>`+"\n", base)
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
