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

	began    time.Time
	firstMs  int64
	carrier  model.Carrier
	useAccel func(model.Accel)
	// ahead has been read to find the first carrier, and is not yet given out.
	ahead  *result
	peeked bool
}

// result is a reading or an acceleration, or else an error.
type result struct {
	field.Record
	err error
}

// OnAccel has Next pass the recording's accelerations to use, each when it is due.
func (p *Player) OnAccel(use func(model.Accel)) { p.useAccel = use }

// Carrier returns what the recording says carries the device, as of the last reading or else the first.
func (p *Player) Carrier() model.Carrier {
	if !p.peeked {
		p.ahead = new(p.read())
	}
	return p.carrier
}

func (p *Player) read() result {
	ahead := p.ahead
	if p.ahead, p.peeked = nil, true; ahead != nil {
		return *ahead
	}
	records, hasCarriers := p.Readings.(interface{ NextRecord() (*field.Record, error) })
	if !hasCarriers {
		reading, err := p.Readings.Next()
		return result{field.Record{Kind: field.KindReading, TimeMs: reading.TimeMs(), Reading: reading}, err}
	}
	for {
		switch record, err := records.NextRecord(); {
		case err != nil:
			return result{err: err}
		case record.Kind == field.KindCarrier:
			p.carrier = record.Carrier
		case record.Kind == field.KindReading || record.Kind == field.KindAccel:
			return result{Record: *record}
		}
	}
}

// Next waits until the next reading is due, and returns it.
func (p *Player) Next(ctx context.Context) (model.Reading, error) {
	for {
		next := p.read()
		if next.err == nil {
			next.err = p.await(ctx, &next.Record)
		}
		if next.err != nil || next.Kind == field.KindReading {
			return next.Reading, next.err
		}
		if p.useAccel != nil {
			p.useAccel(next.Accel)
		}
	}
}

// await dates a record, and waits until it is due.
func (p *Player) await(ctx context.Context, record *field.Record) error {
	if p.began.IsZero() {
		p.began, p.firstMs = time.Now().Add(-p.Head), record.TimeMs
	}
	var due time.Duration
	if p.Speed > 0 {
		due = time.Duration(float64(record.TimeMs-p.firstMs) / p.Speed * float64(time.Millisecond))
	}
	if !p.KeepTime {
		// A shift of whole periods keeps each reading with its estimate, so results equal replay's.
		record.SetTime(record.TimeMs + (p.began.UnixMilli()-p.firstMs)/track.PeriodMs*track.PeriodMs)
	}
	return wait.Sleep(ctx, time.Until(p.began.Add(due)))
}
