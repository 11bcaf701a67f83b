package fuser

import (
	"log/slog"
	"time"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
)

// doubtedConfidence is the most that is claimed for a floor while the readings themselves are in doubt.
const doubtedConfidence = 0.3

// device is one track, and what it takes to feed it from a network.
type device struct {
	id        message.Device
	publish   publishFunc
	log       *slog.Logger
	site      *site
	method    track.Method
	track     savedTrack
	sequencer sequencer
	// redeliveryWait is the broker's.
	redeliveryWait time.Duration
	// merging is whether the site's merger lists it as waiting.
	merging bool
	// rank orders a site's devices as their names do.
	rank    int
	everyMs int64
	// now is the time of the input that is being worked on.
	now time.Time

	mission             string
	estimate, published model.Estimate
	// newestMs is the latest time of a reading that was taken, and heard when one last was.
	newestMs int64
	heard    time.Time

	timing      timing
	warnings    warnings
	watch       watch
	corrections corrections
	manDown     manDown
}

func newDevice(id message.Device, config Config, plan *building.Plan, s *site, publish publishFunc) (*device, error) {
	d := &device{
		id: id, site: s, method: config.Method, publish: publish, log: config.Log, everyMs: config.EstimateEvery.Milliseconds(), published: model.Estimate{TimeMs: -1},
		watch: watch{silentAfter: config.SilentAfter}, corrections: corrections{plan: plan}, manDown: manDown{noMotionAfter: config.NoMotionAfter},
	}
	d.sequencer, d.redeliveryWait = sequencer{wait: config.ReorderWait, out: d}, redeliveryWait(config.Broker)
	live, err := s.shared.NewTrack(id.Name, d.trackConfig(), d)
	d.track = savedTrack{live: live, scratch: &s.scratch}
	return d, err
}

func (d *device) trackConfig() track.Config {
	return track.Config{Method: d.method, Plan: d.corrections.plan, Reference: &d.site.reference}
}

// NoteLoss implements orderedSink.
func (d *device) NoteLoss() { d.track.change().NoteLoss() }

// JoinLate implements orderedSink.
func (d *device) JoinLate() { d.track.change().JoinLate() }

// Estimate implements track.Sink.
func (d *device) Estimate(estimate model.Estimate) {
	if d.corrections.silent {
		return
	}
	if d.warnings.doubtsReadings(d.now) || d.corrections.isOverdue(estimate.TimeMs) {
		estimate.FloorConfidence = min(estimate.FloorConfidence, doubtedConfidence)
	}
	if d.estimate = estimate; !estimate.Indoor {
		d.warnings.OfSite = ""
	}
	d.manDown.Detector.AddEstimate(&estimate)
	if !d.corrections.applying {
		d.corrections.noteFloor(&estimate)
		d.noteEstimate()
	}
	last := &d.published
	if d.everyMs <= track.PeriodMs || last.TimeMs < 0 || estimate.TimeMs/d.everyMs != last.TimeMs/d.everyMs ||
		estimate.Floor != last.Floor || estimate.FloorSettled != last.FloorSettled || estimate.Indoor != last.Indoor {
		d.published = estimate
		d.publish(message.Topic{Device: d.id, Kind: message.KindEstimate}, &message.Estimate{
			Mission: d.mission, Estimate: estimate, ClockOffsetMs: d.timing.OffsetMs,
			Warning: d.warnings.text(d.now), Motion: d.manDown.motionAt(estimate.TimeMs),
		})
	}
}

// Event implements track.Sink.
func (d *device) Event(event model.Event) {
	switch {
	case event.Kind == model.EventFloorCorrected:
		if !d.corrections.announces(&event) {
			return
		}
	case event.Kind == model.EventFloorChange && d.warnings.isNameShared(d.now):
		return
	default:
		d.endSilence()
	}
	if event.FloorConfidence.Valid && d.warnings.doubtsReadings(d.now) {
		event.FloorConfidence.Value = min(event.FloorConfidence.Value, doubtedConfidence)
	}
	d.announce(event)
}

func (d *device) announce(event model.Event) {
	event.Unplaced = d.published.TimeMs < 0 && !event.Indoor
	announced := message.NewEvent(d.id, d.mission, event)
	d.corrections.attribute(announced)
	d.publish(message.Topic{Device: d.id, Kind: message.KindEvent}, announced)
}

// sweep lets time pass, and reports whether that changed anything. listened is how long the broker has been there.
func (d *device) sweep(now time.Time, listened time.Duration) (changed bool) {
	d.now = now
	changed = d.showCorrectionsAgain()
	changed = d.judgeMotion() || changed
	return d.checkSeen(listened) || changed
}
