package main

import (
	"errors"
	"time"

	"github.com/spf13/pflag"

	"plumbline/internal/bus/limit"
	"plumbline/internal/text/help"
)

// limitFlags bound what devices may ask of the fuser and of ingest.
type limitFlags struct{ config limit.Config }

func (f *limitFlags) register(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Limits")()
	flags.IntVar(&f.config.MaxDevices, "max-devices", 10_000, "most devices to serve at once, a `count`; 0 for no limit")
	// A publisher empties its spool at up to 2,600 messages a second, and each may cause an estimate.
	flags.IntVar(&f.config.MaxRate, "max-rate", 6000, "most messages a second from one device, a `count`; 0 for no limit")
	flags.DurationVar(&f.config.MaxAhead, "max-ahead", 24*time.Hour, "longest `time` that a sample may lie in the future; 0 for no limit")
}

func (f *limitFlags) load() (limit.Config, error) {
	if f.config.MaxDevices < 0 || f.config.MaxRate < 0 || f.config.MaxAhead < 0 {
		return f.config, errors.New("--max-devices, --max-rate and --max-ahead must be at least 0")
	}
	return f.config, nil
}
