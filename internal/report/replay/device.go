package replay

import (
	"cmp"
	"log/slog"
	"slices"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/recording"
)

// device gives one device's records to its track, and warns of what the track finds wrong.
type device struct {
	track.Sink
	track   *track.Track
	log     *slog.Logger
	carrier model.Carrier // overrides the recording's

	estimated bool
	// floor is one that was named before there was an estimate to correct.
	floor   model.Optional[int]
	faults  []string
	manDown manDown
}

func newDevice(config Config, site *track.Site, name string, reference *track.Reference, sink track.Sink) (d *device, err error) {
	d = &device{Sink: sink, log: cmp.Or(config.Files.Log, slog.New(slog.DiscardHandler)), carrier: config.Carrier}
	if name != "" {
		d.log = d.log.With("device", name)
	}
	trackConfig := track.Config{Method: config.Method, Plan: config.Plan, Reference: reference}
	if name == "" && !config.Hindsight {
		d.track, err = track.New(trackConfig, d)
	} else {
		d.track, err = site.NewTrack(cmp.Or(name, "device"), trackConfig, d)
	}
	if err != nil {
		return nil, err
	}
	d.manDown = manDown{noMotionAfter: config.NoMotionAfter, emit: sink.Event}
	d.manDown.SetCarrier(config.Carrier)
	return d, d.track.SetCarrier(config.Carrier)
}

func (d *device) Estimate(e model.Estimate) {
	d.estimated = true
	d.manDown.AddEstimate(&e)
	d.Sink.Estimate(e)
}

func (d *device) add(record *recording.Record) error {
	switch record.Kind {
	case recording.KindCarrier:
		if sink, wants := d.Sink.(CarrierSink); wants {
			sink.Carrier(record.TimeMs, cmp.Or(d.carrier, record.Carrier))
		}
		d.manDown.SetCarrier(cmp.Or(d.carrier, record.Carrier))
		return d.track.SetCarrier(cmp.Or(d.carrier, record.Carrier))
	case recording.KindSetFloor:
		d.floor = model.Some(record.Floor)
	case recording.KindReading:
		if picture, plots := d.Sink.(*plotFile); plots {
			picture.chart.Reading(&record.Reading)
		}
		d.track.Add(record.Reading)
	case recording.KindAccel:
	}
	d.manDown.add(record)
	if d.floor.Valid && d.estimated {
		if err := d.track.SetFloor(d.floor.Value); err != nil {
			d.log.Warn("ignoring a set_floor", "t_ms", record.TimeMs, "cause", err)
		}
		d.floor.Valid = false
	}
	if fault := d.track.SensorFault(); fault != "" && !slices.Contains(d.faults, fault) {
		d.faults = append(d.faults, fault)
		d.log.Warn(fault, "t_ms", record.TimeMs)
	}
	return nil
}

func (d *device) finish() {
	d.manDown.finish()
	if d.floor.Valid {
		d.log.Warn("ignoring a set_floor", "cause", "the recording gives no estimate to correct")
	}
}
