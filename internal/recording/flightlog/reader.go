package flightlog

import (
	"errors"
	"io"
	"log/slog"

	"plumbline/fuser/model"
	"plumbline/internal/device/mavlink"
)

// Reader gives one sensor's readings in strictly rising times.
type Reader struct {
	decoder decoder
	sensor  sensorKey
	zeroUs  int64
	geoidM  model.Optional[float64]
	log     *slog.Logger
	// spacer is nil unless the log's times are those of arrival.
	spacer *mavlink.Spacer

	// held waits for the next sample to bear out its time. last is the one before it.
	held, last *sample
	lastMs     int64
	skipped    int
	warned     map[string]bool
}

func newReader(format Format, chosen *sensor, data io.Reader, zeroUs int64, options Options) *Reader {
	r := &Reader{
		decoder: format.decoder(data, chosen.file.Name), sensor: chosen.sensorKey, zeroUs: zeroUs, lastMs: -1,
		geoidM: options.GeoidM, log: options.Log.With("file", chosen.file.Name, "sensor", chosen.name), warned: map[string]bool{},
	}
	if format == Telemetry {
		r.spacer = &mavlink.Spacer{}
	}
	return r
}

// Line returns the number of the last line or message.
func (r *Reader) Line() int { return r.decoder.progress().record }

// Read passes the next reading to use, or returns io.EOF.
func (r *Reader) Read(use func(*model.Reading) error) error {
	for {
		next, err := r.next()
		if err != nil && (r.held == nil || !errors.Is(err, io.EOF)) {
			if r.skipped > 0 {
				r.log.Warn("skipped samples with impossible values, or times out of order", "count", r.skipped)
			}
			return err
		}
		held := r.held
		if r.held = next; held == nil {
			continue
		}
		if !inOrder(r.last, held, next) {
			r.skipped++
			continue
		}
		if reading := r.accept(held); reading.TimeMs() > r.lastMs {
			r.lastMs = reading.TimeMs()
			return use(&reading)
		}
	}
}

func (r *Reader) next() (*sample, error) {
	for {
		next, err := r.decoder.next()
		switch {
		case err != nil:
			return nil, err
		case sensorKey{next.from, next.Sensor} != r.sensor:
		case next.timeUs < 0 || next.Grade() == 0:
			r.skipped++
		default:
			return new(next), nil
		}
	}
}

// inOrder keeps one damaged time from putting all later ones in the past. last and next may be nil.
func inOrder(last, held, next *sample) bool {
	const nearUs = 60_000_000
	borneOut := next != nil && next.timeUs >= held.timeUs && next.timeUs-held.timeUs < nearUs
	if last == nil {
		return borneOut || next == nil
	}
	overtaken := next != nil && next.timeUs > last.timeUs && next.timeUs < held.timeUs
	return held.timeUs >= last.timeUs && (borneOut || !overtaken && held.timeUs-last.timeUs < nearUs)
}

func (r *Reader) accept(s *sample) model.Reading {
	if r.last != nil && r.last.deviceID != s.deviceID {
		r.warnOnce("the autopilot changed to another barometer, so the height may step")
	}
	r.last = s
	timeUs := s.timeUs
	if r.spacer != nil {
		timeUs = r.spacer.TimeUs(timeUs, s.OwnUs)
	}
	timeMs := (timeUs + r.zeroUs) / 1000
	if !s.IsFix {
		s.Baro.TimeMs = timeMs
		return model.Reading{Baro: s.Baro}
	}
	geoidM := r.geoidM
	if s.onEllipsoid {
		s.Solution.EllipsoidM, geoidM = 0, model.Some(0.0)
	}
	fix, lacksDatum := s.Solution.Fix(geoidM)
	if fix.TimeMs = timeMs; lacksDatum {
		r.warnOnce("GNSS heights are above sea level, so they are left out: give --geoid-separation")
	}
	return model.Reading{IsFix: true, Fix: fix}
}

func (r *Reader) warnOnce(text string) {
	if !r.warned[text] {
		r.warned[text] = true
		r.log.Warn(text)
	}
}
