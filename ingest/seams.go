package ingest

import (
	"context"
	"time"

	"plumbline/internal/message"
	"plumbline/internal/store"
)

const (
	// seamsPerCheck spreads a fleet's queries out, so that no write waits long for them.
	seamsPerCheck = 20
	// lookBack is the longest backlog that a broker is taken to hold.
	lookBack = 48 * time.Hour
)

// seam is the first pressure that this worker has from a device in mid-mission. Only the store
// knows whether it joins on to the last one. Fixes pause too often to be judged without their numbers.
type seam struct {
	device  message.Device
	mission string
	firstMs int64
	due     time.Time
}

// checkSeams turns into holes those that are due and gape. A store that cannot be read gives none.
func (g *gapWatch) checkSeams(ctx context.Context, history store.History, now time.Time) {
	for asked := 0; asked < seamsPerCheck && len(g.seams) > 0 && now.After(g.seams[0].due); asked++ {
		s, w := g.seams[0], g.devices[g.seams[0].device]
		if g.seams = g.seams[1:]; w == nil || w.pressure.longestMs == 0 {
			continue
		}
		before, err := history.Last(ctx, store.Span{
			Series: store.Series{Measurement: store.Baro, Device: s.device, Mission: s.mission},
			Period: store.Period{FromMs: max(s.firstMs-lookBack.Milliseconds(), 0), ToMs: s.firstMs - 1},
		})
		if err == nil && before != nil && float64(s.firstMs-before.TimeMs) > holeIntervals*max(w.pressure.longestMs, w.pressure.usualMs) {
			w.keep(hole{span{firstMs: before.TimeMs, lastMs: s.firstMs}, &w.pressure, s.mission, s.due})
		}
	}
}
