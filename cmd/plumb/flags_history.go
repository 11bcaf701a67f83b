package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"plumbline/fuser/model"
	"plumbline/internal/report/mission"
	"plumbline/internal/store"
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
	at, err := parseInstant(strings.TrimSpace(text))
	if err != nil {
		return err
	}
	*v = instantValue(at.UnixMilli())
	return model.ValidateTime(at.UnixMilli())
}

func parseInstant(text string) (time.Time, error) {
	// As seconds this is the year 5138, and as milliseconds 1973.
	const leastMs = 1e11
	if number, err := strconv.ParseFloat(text, 64); err == nil && math.Abs(number) < 1e15 {
		if number < leastMs {
			number *= 1000
		}
		return time.UnixMilli(int64(math.Round(number))), nil
	}
	if ago, err := parseAge(text); err == nil {
		return time.Now().Add(-ago), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if at, err := time.Parse(layout, strings.ToUpper(strings.Replace(text, " ", "T", 1))); err == nil {
			return at, nil
		}
	}
	return time.Time{}, errors.New("not a time like 2025-12-06T14:30, 1765031400 or 90m")
}

// progress shows how far a job has come once it has proved long: as a bar on a terminal, else in the log.
type progress struct {
	job  string
	next time.Time
	bar  *progressbar.ProgressBar
}

const (
	progressAfter = time.Second
	progressEvery = 10 * time.Second
	progressSteps = 1000
)

func newProgress(job string) *progress {
	return &progress{job: job, next: time.Now().Add(progressAfter)}
}

func (p *progress) show(done float64) {
	switch {
	case time.Now().Before(p.next):
	case isTerminal(os.Stderr):
		if p.bar == nil {
			p.bar = progressbar.NewOptions(progressSteps, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(p.job),
				progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
		}
		_ = p.bar.Set(int(done * progressSteps))
	default:
		slog.Info(p.job, "done", fmt.Sprintf("%.0f%%", math.Floor(100*done)))
		p.next = time.Now().Add(progressEvery)
	}
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }
