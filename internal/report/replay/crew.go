package replay

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"maps"
	"slices"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/recording"
)

// Records gives records in time order, and then io.EOF. A *recording.Reader is one.
type Records interface {
	NextRecord() (*recording.Record, error)
	Close() error
}

// CarrierSink is a sink that also wants to know what carries its device.
type CarrierSink interface {
	Carrier(timeMs int64, carrier model.Carrier)
}

// Play runs records through one site, with a track for each device, and returns the site.
// sinkOf is called once for each device. With config.Hindsight the records are opened twice, and
// the first pass only teaches the site. Of the config, Play ignores Paths and how to print.
func Play(ctx context.Context, config Config, open func() (Records, error), sinkOf func(device string) track.Sink) (*track.Site, error) {
	site, err := track.NewSite(config.Plan)
	if err != nil {
		return nil, err
	}
	if config.Hindsight {
		quiet := config
		quiet.Files.Log = nil
		if err := pass(ctx, quiet, site, open, func(string) track.Sink { return discard{} }); err != nil {
			return nil, err
		}
		site = site.Hindsight()
	}
	return site, pass(ctx, config, site, open, sinkOf)
}

func pass(ctx context.Context, config Config, site *track.Site, open func() (Records, error), sinkOf func(string) track.Sink) (err error) {
	records, err := open()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, records.Close()) }()
	weather, err := openReference(config.Files, config.ReferencePath)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, weather.close()) }()

	log, devices := cmp.Or(config.Files.Log, slog.New(slog.DiscardHandler)), map[string]*device{}
	for {
		record, err := records.NextRecord()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return err
		}
		d := devices[record.Device]
		if d == nil {
			if d, err = newDevice(config, site, record.Device, &weather.reference, sinkOf(record.Device)); err != nil {
				return err
			}
			devices[record.Device] = d
		}
		if err := errors.Join(ctx.Err(), weather.feedUntil(record.TimeMs), d.add(record)); err != nil {
			return err
		}
		for _, w := range site.TakeWarnings() {
			log.Warn(w.Text, "device", cmp.Or(w.Device, "reference"), "t_ms", w.TimeMs)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(devices)) {
		devices[name].finish()
	}
	weather.warnIfUnused()
	return nil
}

type discard struct{}

func (discard) Estimate(model.Estimate) {}
func (discard) Event(model.Event)       {}
