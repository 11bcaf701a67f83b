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
	"plumbline/internal/report/mission"
	"plumbline/internal/report/replay"
	"plumbline/internal/store"
)

const (
	maxUnpackedBytes  = 1 << 30
	maxReadAheadBytes = 16 << 20
	// maxSamples keeps every estimate of half an hour. A longer recording is thinned.
	maxSamples  = 10_000
	maxWarnings = 5
)

// fuseRecording runs a recording through a track, as replay does. What comes before a fault is kept, with a warning.
func fuseRecording(ctx context.Context, path string, method track.Method, plan *building.Plan) (*mission.Playback, []string, error) {
	var warnings []string
	files := recording.Options{MaxUnpackedBytes: maxUnpackedBytes, MaxReadAheadBytes: maxReadAheadBytes, Log: slog.New(warningLog{lines: &warnings})}
	result := thinner{Track: mission.Track{Device: "recording"}, stepMs: track.PeriodMs}
	err := replay.Feed(ctx, replay.Config{Paths: []string{path}, Method: method, Plan: plan, Files: files}, &result)
	if len(result.Estimates) == 0 || ctx.Err() != nil {
		return nil, nil, cmp.Or(err, errors.New("the recording gives no estimate"))
	}
	if err != nil {
		warnings = append([]string{"Only the part before this fault is shown: " + err.Error()}, warnings...)
	}
	period := store.Period{FromMs: result.Estimates[0].TimeMs, ToMs: result.Estimates[len(result.Estimates)-1].TimeMs}
	return &mission.Playback{Mission: mission.Mission{Period: period}, StepMs: result.stepMs, Tracks: []mission.Track{result.Track}}, warnings, nil
}

// thinner keeps the last estimate of each step, and doubles the step whenever it has too many.
type thinner struct {
	mission.Track
	stepMs int64
}

// Estimate implements track.Sink.
func (t *thinner) Estimate(e model.Estimate) {
	t.keep(e)
	for len(t.Estimates) > maxSamples {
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

// Event implements track.Sink.
func (t *thinner) Event(e model.Event) {
	if len(t.Events) == maxSamples {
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
