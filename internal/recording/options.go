package recording

import (
	"cmp"
	"log/slog"
	"time"

	"plumbline/internal/recording/field"
	"plumbline/internal/recording/table"
)

const defaultUnpackedBytes = 4 << 30

// Options say how to read. The zero value takes everything from the files' content, and logs nothing.
type Options struct {
	table.Hints
	// Start is when the clock of a file without dates read zero, or the day of one with only times
	// of day. Without it, such a file starts with those beside it, or else in 1970.
	Start time.Time
	// BaroRateHz spaces the pressures of a capture that has no times. Zero means the protocol's usual rate.
	BaroRateHz float64
	// PressureOptional accepts a recording that has only fixes, with a warning. It also gives
	// a capture just as it is, even if it is empty or its receiver's clock goes back.
	PressureOptional bool
	// Accel asks for the accelerometer's records, which are otherwise not even parsed.
	Accel bool
	// AllDevices reads every device of every file, and gives each record its device's name: that of
	// its row, or else that of its file or folder. Without it, records have no name.
	AllDevices bool
	// MaxUnpackedBytes limits what is read out of all zips and gzip files together. Zero means 4 GiB.
	MaxUnpackedBytes int64
	// MaxReadAheadBytes limits what all files together hold in memory to tell their formats. Zero means no limit.
	MaxReadAheadBytes int64
	// Log hears of skipped readings and ignored files.
	Log *slog.Logger
	// Progress, if set, is told now and then how much of the files has been read. At the end, and
	// on Close, the two are equal.
	Progress func(doneBytes, totalBytes int64)
}

func (o Options) wanted() field.Wanted {
	return field.Wanted{Accel: o.Accel, Devices: field.Devices{Only: o.Device, All: o.AllDevices}}
}

func (o Options) withDefaults() Options {
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	o.MaxUnpackedBytes = cmp.Or(o.MaxUnpackedBytes, defaultUnpackedBytes)
	return o
}
