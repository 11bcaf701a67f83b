package replay

import (
	"math"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/mandown"
	"plumbline/internal/recording"
)

// manDown gives one device's records to a detector, as the live fuser does.
type manDown struct {
	mandown.Detector
	noMotionAfter time.Duration
	emit          func(model.Event)
	pressureMs    int64
}

// add takes each record after the track has.
func (m *manDown) add(record *recording.Record) {
	switch {
	case record.Kind == recording.KindAccel:
		m.AddAccel(record.Accel)
	case record.IsPressure():
		m.AddPressure(record.Reading.Baro)
		m.pressureMs = record.TimeMs
	}
	if len(m.Accel) > 0 {
		m.Judge(max(m.pressureMs, record.TimeMs-mandown.PressureWait.Milliseconds()), m.noMotionAfter, m.emit)
	}
}

func (m *manDown) finish() { m.Judge(math.MaxInt64, m.noMotionAfter, m.emit) }
