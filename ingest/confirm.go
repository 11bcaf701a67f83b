package ingest

import (
	"context"
	"slices"
	"time"

	"plumbline/internal/bus/limit"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
)

const (
	// queriesPerCheck spreads a fleet's queries out, so that no write waits long for them.
	queriesPerCheck = 20
	// mostPoints is how far into a hole the store is read.
	mostPoints = 10_000
)

// seam is the first pressure that this worker has from a device in mid-mission. Only the store
// knows whether it joins on to the last one. Fixes pause too often to be judged without their numbers.
type seam struct {
	device  message.Device
	mission string
	firstMs int64
	due     time.Time
}

// confirm holds the seams and holes that are due against the store. After a restart the broker
// sends only what was not acknowledged, so what seems to be missing may have been stored before.
func (g *gapWatch) confirm(ctx context.Context, history store.History, now time.Time) {
	queries := 0
	for ; queries < queriesPerCheck && len(g.seams) > 0 && now.After(g.seams[0].due); queries++ {
		if w := g.devices[g.seams[0].device]; w != nil && w.pressure.longestMs > 0 {
			w.confirmSeam(ctx, history, g.seams[0])
		}
		g.seams = g.seams[1:]
	}
	for device, w := range g.devices {
		for i := len(w.holes) - 1; i >= 0; i-- {
			switch h := w.holes[i]; {
			case h.confirmed || !w.isDue(h, now):
			case slices.ContainsFunc(w.reported, h.overlaps):
				w.holes = slices.Delete(w.holes, i, i+1)
			case queries < queriesPerCheck:
				queries++
				w.holes = slices.Replace(w.holes, i, i+1, w.unstored(ctx, history, device, h)...)
			}
		}
	}
}

// confirmSeam finds no hole if the store cannot be read.
func (w *watched) confirmSeam(ctx context.Context, history store.History, s seam) {
	before, err := history.Last(ctx, store.Span{
		Series: store.Series{Measurement: store.Baro, Device: s.device, Mission: s.mission},
		Period: store.Period{FromMs: max(s.firstMs-limit.OldestBacklog.Milliseconds(), 0), ToMs: s.firstMs - 1},
	})
	if err == nil && before != nil && w.pressure.gapes(before.TimeMs, s.firstMs) {
		w.keep(hole{span: span{firstMs: before.TimeMs, lastMs: s.firstMs}, stream: &w.pressure, mission: s.mission, due: s.due, confirmed: true})
	}
}

// unstored returns what the store lacks of a hole: all of it, if the store cannot be read.
func (w *watched) unstored(ctx context.Context, history store.History, device message.Device, h hole) (parts []hole) {
	series := store.Series{Measurement: store.Baro, Device: device, Mission: h.mission}
	if h.stream == &w.fixes {
		series.Measurement = store.GNSS
	}
	h.confirmed = true
	points, err := history.Points(ctx, store.Span{Series: series, Period: store.Period{FromMs: h.firstMs + 1, ToMs: h.lastMs - 1}}, mostPoints)
	if err != nil || len(points) == 0 {
		return []hole{h}
	}
	if len(points) < mostPoints {
		points = append(points, series.Point(h.lastMs))
	}
	for _, p := range points {
		if h.lastMs = p.TimeMs; h.stream.gapes(h.firstMs, h.lastMs) && len(parts) < maxHoles {
			parts = append(parts, h)
		}
		h.firstMs = p.TimeMs
	}
	return parts
}

// gapes judges by time alone, since the store keeps no numbers.
func (s *stream) gapes(fromMs, toMs int64) bool {
	return float64(toMs-fromMs) > holeIntervals*max(s.longestMs, s.usualMs)
}
