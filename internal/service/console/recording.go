package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
	"plumbline/internal/recording"
	"plumbline/internal/recording/field"
	"plumbline/internal/report/mission"
	"plumbline/internal/report/replay"
	"plumbline/internal/store"
)

const (
	maxUnpackedBytes  = 1 << 30
	maxReadAheadBytes = 16 << 20
	// maxSamples keeps every estimate of half an hour. A longer recording is thinned.
	maxSamples = 10_000
	// A crew shares maxCrewSamples.
	maxCrewSamples, maxDevices = 20_000, 1000
	maxWarnings                = 5
)

// fusedRecording is what replay makes of a recording.
type fusedRecording struct {
	mission.Playback
	warnings []string
	// fault is what ended the recording early, or nil.
	fault error
}

// fuseRecording takes a recording whose rows name several devices for one site's crew.
func fuseRecording(ctx context.Context, path string, method track.Method, plan *building.Plan) (*fusedRecording, error) {
	config := replay.Config{Paths: []string{path}, Method: method, Plan: plan}
	fused, err := fuse(ctx, config)
	if config.Crew = errors.Is(err, field.ErrSeveralDevices) || err == nil && errors.Is(fused.fault, field.ErrSeveralDevices); config.Crew {
		return fuse(ctx, config)
	}
	return fused, err
}

// fuse keeps what comes before a fault, with a warning.
func fuse(ctx context.Context, config replay.Config) (*fusedRecording, error) {
	fused, crew := &fusedRecording{}, []*thinner{}
	config.Files = recording.Options{
		AllDevices: config.Crew, Accel: true, MaxUnpackedBytes: maxUnpackedBytes, MaxReadAheadBytes: maxReadAheadBytes, Log: slog.New(warningLog{lines: &fused.warnings}),
	}
	site, err := replay.Play(ctx, config, func() (replay.Records, error) { return openCrew(config) }, func(device string) track.Sink {
		crew = append(crew, &thinner{Track: mission.Track{Device: cmp.Or(device, "recording")}, stepMs: track.PeriodMs})
		for _, t := range crew {
			t.most = max(min(maxSamples, maxCrewSamples/len(crew)), leastSteps)
		}
		return crew[len(crew)-1]
	})
	crew = slices.DeleteFunc(crew, func(t *thinner) bool { return len(t.Estimates) == 0 })
	if len(crew) == 0 || ctx.Err() != nil {
		return nil, cmp.Or(err, errors.New("the recording gives no estimate"))
	}
	if fused.fault = err; err != nil {
		fused.warnings = append([]string{"Only the part before this fault is shown: " + err.Error()}, fused.warnings...)
	}
	if site != nil && len(crew) > 1 {
		// What it had learnt by the end is drawn throughout.
		fused.Buildings = []mission.DatedBuilding{{Building: message.NewBuilding(site)}}
	}
	slices.SortFunc(crew, func(a, b *thinner) int { return cmp.Compare(a.Device, b.Device) })
	fused.FromMs = crew[0].Estimates[0].TimeMs
	for _, t := range crew {
		fused.FromMs, fused.ToMs = min(fused.FromMs, t.Estimates[0].TimeMs), max(fused.ToMs, t.Estimates[len(t.Estimates)-1].TimeMs)
		fused.StepMs, fused.Tracks = max(fused.StepMs, t.stepMs), append(fused.Tracks, t.Track)
	}
	return fused, nil
}

func openCrew(config replay.Config) (replay.Records, error) {
	records, err := config.Files.Open(config.Paths...)
	if err != nil {
		return nil, err
	}
	return &boundedCrew{records, map[string]bool{}}, nil
}

// boundedCrew ends a recording that names more than maxDevices, since each needs a track.
type boundedCrew struct {
	replay.Records
	devices map[string]bool
}

// NextRecord implements replay.Records.
func (c *boundedCrew) NextRecord() (*recording.Record, error) {
	record, err := c.Records.NextRecord()
	if err != nil {
		return nil, err
	}
	if c.devices[record.Device] = true; len(c.devices) > maxDevices {
		return nil, fmt.Errorf("the recording has over %d devices: use plumb replay --crew", maxDevices)
	}
	return record, nil
}

func (f *fusedRecording) view(plan *building.Plan, own bool) playbackView {
	view := newPlaybackView(&f.Playback, plan, own)
	view.Warnings = f.warnings
	return view
}

// thinner keeps the last estimate of each step, and doubles the step whenever it has too many.
type thinner struct {
	mission.Track
	stepMs int64
	// most is maxSamples if it is 0.
	most int
}

// Estimate implements track.Sink.
func (t *thinner) Estimate(e model.Estimate) {
	t.keep(e)
	for len(t.Estimates) > cmp.Or(t.most, maxSamples) {
		all := t.Estimates
		t.Estimates, t.stepMs = all[:0], 2*t.stepMs
		for _, e := range all {
			t.keep(e)
		}
	}
}

func (t *thinner) keep(e model.Estimate) {
	if n := len(t.Estimates); n > 1 && t.Estimates[n-1].TimeMs/t.stepMs == e.TimeMs/t.stepMs {
		t.Estimates = t.Estimates[:n-1]
	}
	t.Estimates = append(t.Estimates, e)
}

// Carrier implements replay.CarrierSink.
func (t *thinner) Carrier(timeMs int64, carrier model.Carrier) {
	if len(t.Carriers) < leastSteps {
		t.AddCarrier(timeMs, carrier)
	}
}

// Event implements track.Sink.
func (t *thinner) Event(e model.Event) {
	if len(t.Events) >= max(cmp.Or(t.most, maxSamples), maxSamples/10) {
		return
	}
	t.Events = append(t.Events, message.Event{Mission: message.DefaultMission, Event: e})
	if e.Kind == model.EventDataGap {
		t.Gaps = append(t.Gaps, store.Period{FromMs: e.TimeMs - int64(e.DurationS.Value*1000), ToMs: e.TimeMs})
	}
}

// warningLog is a slog.Handler that keeps the first warnings for the person who sent the file.
type warningLog struct {
	lines *[]string
	attrs []slog.Attr
}

func (warningLog) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelWarn }
func (l warningLog) WithGroup(string) slog.Handler                  { return l }

func (l warningLog) WithAttrs(attrs []slog.Attr) slog.Handler {
	return warningLog{l.lines, slices.Concat(l.attrs, attrs)}
}

func (l warningLog) Handle(_ context.Context, record slog.Record) error {
	var details []string
	for _, attr := range slices.AppendSeq(slices.Clone(l.attrs), record.Attrs) {
		details = append(details, fmt.Sprint(attr.Key, " ", attr.Value))
	}
	if len(*l.lines) < maxWarnings {
		*l.lines = append(*l.lines, strings.TrimSuffix(record.Message+": "+strings.Join(details, ", "), ": "))
	}
	return nil
}
