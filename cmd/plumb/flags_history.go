package main

import (
	"context"
	"errors"
	"strings"

	"github.com/spf13/pflag"

	"plumbline/fuser/model"
	"plumbline/internal/report/mission"
	"plumbline/internal/store"
	"plumbline/internal/text/timeparse"
)

// historyFlags say which store to look back at, and at what in it.
type historyFlags struct {
	database  storeFlags
	selection mission.Selection
}

func (f *historyFlags) register(flags *pflag.FlagSet) {
	const when = "`time`: 2025-12-06T14:30 (UTC, unless it has a zone), Unix time, or how long ago, as 90m or 7d"
	f.database.register(flags, defaultDataDir, "`directory` of the embedded store")
	flags.StringSliceVar(&f.selection.Sites, "site", nil, "only this `site`; may be repeated")
	flags.StringVar(&f.selection.Mission, "mission", "", "the mission's `name`, in place of the argument")
	flags.StringSliceVar(&f.selection.Devices, "device", nil, "only this `device`; may be repeated")
	flags.Var((*instantValue)(&f.selection.FromMs), "from", "only from this "+when)
	flags.Var((*instantValue)(&f.selection.ToMs), "to", "only up to this `time`")
}

// with opens the store for the length of a job. The mission may also be the one argument.
func (f *historyFlags) with(ctx context.Context, args []string, job func(store.History, mission.Selection) error) error {
	if len(args) > 0 {
		f.selection.Mission = args[0]
	}
	db, err := f.database.openToRead(ctx)
	if err != nil {
		return err
	}
	return errors.Join(job(db, f.selection), db.Close())
}

// instantValue is a time in Unix milliseconds.
type instantValue int64

func (v *instantValue) String() string { return "" }
func (*instantValue) Type() string     { return "time" }

func (v *instantValue) Set(text string) error {
	at, err := timeparse.Instant(strings.TrimSpace(text))
	if err != nil {
		return err
	}
	*v = instantValue(at.UnixMilli())
	return model.ValidateTime(at.UnixMilli())
}
