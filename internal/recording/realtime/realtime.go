// Package realtime gives recorded or simulated readings out as if they were happening.
package realtime

import (
	"context"
	"time"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/ops/wait"
	"plumbline/internal/recording/field"
)

// Readings is a recording, in time order.
type Readings interface {
	Next() (model.Reading, error)
}

// Player paces a recording. It implements publisher.Source.
type Player struct {
	Readings Readings
	// Speed is a multiple of real time; 0 is unpaced. The readings' spacing never changes with
	// it, since that would change the physics.
	Speed float64
	// KeepTime leaves the times as recorded. Otherwise the first reading is dated now, less Head.
	KeepTime bool
	// Head is how much of the recording has already happened, and is given out at once.
	Head time.Duration

	began   time.Time
	firstMs int64
	carrier model.Carrier
	// ahead has been read to find the first carrier, and is not yet given out.
	ahead  *result
	peeked bool
}

type result struct {
	reading model.Reading
	err     error
}

// Carrier returns what the recording says carries the device, as of the last reading or else the first.
func (p *Player) Carrier() model.Carrier {
	if !p.peeked {
		reading, err := p.read()
		p.ahead = &result{reading, err}
	}
	return p.carrier
}

func (p *Player) read() (model.Reading, error) {
	ahead := p.ahead
	if p.ahead, p.peeked = nil, true; ahead != nil {
		return ahead.reading, ahead.err
	}
	records, hasCarriers := p.Readings.(interface{ NextRecord() (*field.Record, error) })
	if !hasCarriers {
		return p.Readings.Next()
	}
	for {
		switch record, err := records.NextRecord(); {
		case err != nil:
			return model.Reading{}, err
		case record.Kind == field.KindCarrier:
			p.carrier = record.Carrier
		case record.Kind == field.KindReading:
			return record.Reading, nil
		}
	}
}

// Next waits until the next reading is due, and returns it.
func (p *Player) Next(ctx context.Context) (model.Reading, error) {
	reading, err := p.read()
	if err != nil {
		return reading, err
	}
	if p.began.IsZero() {
		p.began, p.firstMs = time.Now().Add(-p.Head), reading.TimeMs()
	}
	var due time.Duration
	if p.Speed > 0 {
		due = time.Duration(float64(reading.TimeMs()-p.firstMs) / p.Speed * float64(time.Millisecond))
	}
	if !p.KeepTime {
		// A shift of whole periods keeps each reading with its estimate, so results equal replay's.
		shiftMs := (p.began.UnixMilli() - p.firstMs) / track.PeriodMs * track.PeriodMs
		if reading.IsFix {
			reading.Fix.TimeMs += shiftMs
		} else {
			reading.Baro.TimeMs += shiftMs
		}
	}
	return reading, wait.Sleep(ctx, time.Until(p.began.Add(due)))
}
