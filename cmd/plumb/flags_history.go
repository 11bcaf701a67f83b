package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/pflag"

	"plumbline/internal/recording/field"
	"plumbline/internal/report/mission"
	"plumbline/internal/store"
)

// historyFlags say which store to look back at, and at what in it.
type historyFlags struct {
	database  storeFlags
	selection mission.Selection
	// from and to are read once the store is open, since a time of day is on the mission's date.
	from, to timeText
}

func (f *historyFlags) register(flags *pflag.FlagSet) {
	const when = "`time`: 14:30 on the mission's date, 2025-12-06T14:30, Unix time, or how long ago, as 90m or 7d"
	f.database.register(flags, defaultDataDir, "`directory` of the embedded store")
	flags.StringSliceVar(&f.selection.Sites, "site", nil, "only this `site`; may be repeated")
	flags.StringVar(&f.selection.Mission, "mission", "", "the mission's or incident's `name`, in place of the argument")
	flags.StringSliceVar(&f.selection.Devices, "device", nil, "only this `device`; may be repeated")
	flags.Var(&f.from, "from", "only from this "+when)
	flags.Var(&f.to, "to", "only up to this `time`")
	flags.Func("time-zone", "`zone` of the times that you give and read: Europe/Berlin, +01:00 or local (default UTC)", func(text string) (err error) {
		f.selection.Zone, err = field.Zone(text)
		return err
	})
}

// with opens the store for the length of a job. The mission may also be the one argument.
func (f *historyFlags) with(ctx context.Context, args []string, job func(store.History, mission.Selection) error) (err error) {
	if len(args) > 0 {
		f.selection.Mission = args[0]
	}
	db, err := f.database.openToRead(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	if f.selection.FromMs, err = mission.ReadTime(ctx, db, f.selection, string(f.from)); err != nil {
		return fmt.Errorf("--from: %w", err)
	}
	if f.selection.ToMs, err = mission.ReadTime(ctx, db, f.selection, string(f.to)); err != nil {
		return fmt.Errorf("--to: %w", err)
	}
	return job(db, f.selection)
}

// timeText is a time as it was typed. Its form is checked when it is set, so that a fault in a file gets its line.
type timeText string

func (t *timeText) String() string { return string(*t) }
func (*timeText) Type() string     { return "time" }

func (t *timeText) Set(text string) error {
	*t = timeText(text)
	return mission.CheckTime(text)
}
