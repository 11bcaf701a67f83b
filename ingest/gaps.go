package ingest

import (
	"slices"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/limit"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
)

const (
	// holeWait is how long a missing message, or the fuser's report of it, may still come.
	holeWait = 6 * time.Second
	// A skipped number is a loss only with a hole in time of this many usual intervals,
	// since firmware may number all its topics with one counter.
	holeIntervals = 1.75
	// maxHoles bounds what is remembered of one device.
	maxHoles = 256
	// Up to maxIdleWatched devices are remembered through any spell out of coverage.
	maxIdleWatched = 20_000
)

// span is the stretch of sample time that a message, or a hole, covers, and the numbers at its ends.
type span struct{ firstSeq, lastSeq, firstMs, lastMs int64 }

// hole lies between the messages at the ends of its span.
type hole struct {
	span
	stream  *stream
	mission string
	due     time.Time
	// confirmed is whether the store lacks it too.
	confirmed bool
}

type stream struct {
	mission string
	last    span
	// usualMs follows the spacing of readings. longestMs is the widest between two messages with none lost.
	usualMs, longestMs float64
}

type watched struct {
	pressure, fixes stream
	sharesCounter   bool
	holes           []hole
	reported        []span
	seen            time.Time
}

// gapWatch notices numbered messages that never came. The fuser does so too, but it has its own
// queue at the broker, and cannot know what was dropped from ours. It reads no clock.
type gapWatch struct {
	devices map[message.Device]*watched
	seams   []seam // oldest first
}

func (g *gapWatch) see(device message.Device, payload message.Payload, now time.Time) {
	switch p := payload.(type) {
	case *message.Baro:
		if p.Seq.Valid {
			w := g.device(device, now)
			if w.pressure.mission == "" && p.Seq.Value > 1 {
				g.seams = append(g.seams, seam{device, p.Mission, p.Readings[0].TimeMs, now.Add(holeWait)})
			}
			w.add(&w.pressure, p.Mission, span{p.Seq.Value, p.Seq.Value, p.Readings[0].TimeMs, p.Readings[len(p.Readings)-1].TimeMs}, len(p.Readings), now)
		}
	case *message.GNSS:
		if p.Seq.Valid {
			w := g.device(device, now)
			w.add(&w.fixes, p.Mission, span{p.Seq.Value, p.Seq.Value, p.TimeMs, p.TimeMs}, 1, now)
		}
	case *message.Event:
		if w := g.devices[device]; w != nil && p.Kind == model.EventDataGap {
			w.report(span{firstMs: p.TimeMs - int64(p.DurationS.Value*1000), lastMs: p.TimeMs})
		}
	}
}

func (g *gapWatch) device(device message.Device, now time.Time) *watched {
	w := g.devices[device]
	if w == nil {
		w = &watched{}
		g.devices[device] = w
	}
	w.seen = now
	return w
}

func (w *watched) add(s *stream, mission string, next span, readings int, now time.Time) {
	// A later number with an earlier time shows a clock that was set back, or that the last time was wrong.
	if mission != s.mission || next.firstSeq > s.last.lastSeq && next.firstMs <= s.last.lastMs {
		*s = stream{mission: mission, last: next}
		return
	}
	if next.firstMs <= s.last.lastMs {
		w.fill(s, next)
		return
	}
	between := span{s.last.lastSeq, next.firstSeq, s.last.lastMs, next.firstMs}
	if s.lost(between) {
		w.keep(hole{span: between, stream: s, mission: mission, due: now.Add(holeWait)})
	} else {
		s.longestMs = max(s.longestMs, float64(between.lastMs-between.firstMs))
		w.sharesCounter = w.sharesCounter || s == &w.pressure && s.usualMs > 0 && between.lastSeq > between.firstSeq+1
	}
	stepMs := float64(next.lastMs-s.last.lastMs) / float64(readings)
	if s.usualMs == 0 {
		s.usualMs = stepMs
	}
	s.usualMs, s.last = s.usualMs+(min(stepMs, 3*s.usualMs)-s.usualMs)/8, next
}

func (s *stream) lost(between span) bool {
	return between.lastSeq > between.firstSeq+1 && s.usualMs > 0 && float64(between.lastMs-between.firstMs) > holeIntervals*s.usualMs
}

// fill leaves of a hole what a late message does not cover.
func (w *watched) fill(s *stream, late span) {
	i := slices.IndexFunc(w.holes, func(h hole) bool { return h.stream == s && h.firstMs < late.firstMs && late.lastMs < h.lastMs })
	if i < 0 {
		return
	}
	h := w.holes[i]
	w.holes = slices.Delete(w.holes, i, i+1)
	for _, rest := range []span{{h.firstSeq, late.firstSeq, h.firstMs, late.firstMs}, {late.lastSeq, h.lastSeq, late.lastMs, h.lastMs}} {
		if s.lost(rest) {
			w.keep(hole{span: rest, stream: s, mission: h.mission, due: h.due})
		}
	}
}

func (w *watched) keep(h hole) {
	if len(w.holes) < maxHoles {
		w.holes = append(w.holes, h)
	}
}

func (w *watched) report(gap span) {
	w.reported = append(w.reported[max(0, len(w.reported)-maxHoles+1):], gap)
}

// appendDue adds a data_gap for each confirmed hole that no other one covers.
func (g *gapWatch) appendDue(points []store.Point, now time.Time) []store.Point {
	for device, w := range g.devices {
		// An outage takes both streams, and is one gap: that of the pressure, as the fuser has it.
		for _, s := range []*stream{&w.pressure, &w.fixes} {
			for _, h := range w.holes {
				if h.stream == s && h.confirmed && (s == &w.pressure || !w.sharesCounter) && !slices.ContainsFunc(w.reported, h.overlaps) {
					w.report(h.span)
					points = h.appendEvent(points, device)
				}
			}
		}
		w.holes = slices.DeleteFunc(w.holes, func(h hole) bool { return h.confirmed })
		if now.Sub(w.seen) > limit.IdleAfter && len(g.devices) > maxIdleWatched {
			delete(g.devices, device)
		}
	}
	return points
}

func (h hole) appendEvent(points []store.Point, device message.Device) []store.Point {
	// Only the fuser knows where the wearer was.
	event := model.Event{TimeMs: h.lastMs, Kind: model.EventDataGap, Unplaced: true, DurationS: model.Some(float64(h.lastMs-h.firstMs) / 1000)}
	return store.AppendPoints(points, message.Topic{Device: device, Kind: message.KindEvent}, message.NewEvent(device, h.mission, event))
}

func (w *watched) isDue(h hole, now time.Time) bool {
	if h.stream == &w.fixes {
		return now.After(h.due.Add(time.Second))
	}
	return now.After(h.due)
}

func (s span) overlaps(other span) bool { return s.firstMs < other.lastMs && other.firstMs < s.lastMs }
