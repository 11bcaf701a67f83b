// Package mission looks back at what a store holds: it lists missions, loads one for playback,
// summarises it and exports it. docs/history.md describes the results.
package mission

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"plumbline/internal/bus/message"
	"plumbline/internal/store"
)

// Errors that are the caller's to mend, and not the store's, wrap one of these.
var (
	ErrNotFound = errors.New("nothing is stored")
	ErrRequest  = errors.New("cannot do that")
)

// requestError is an ErrRequest that reads as its own text alone.
type requestError struct{ error }

func (requestError) Is(target error) bool { return target == ErrRequest }

func refuse(format string, arguments ...any) error {
	return requestError{fmt.Errorf(format, arguments...)}
}

// Selection narrows what is looked at. Its zero value is everything.
type Selection struct {
	Sites   []string
	Mission string
	Devices []string
	// FromMs and ToMs are included. Zero leaves that end open.
	FromMs, ToMs int64
	// Zone is that of the times that are read and written for people. Nil is UTC.
	Zone *time.Location
}

// Mission is what one site stored under one mission's name, or under any during an incident.
type Mission struct {
	Site string `json:"site"`
	Name string `json:"mission"`
	// Devices are sorted. The period runs from their first reading or estimate to their last,
	// or from an incident's start to its close.
	Devices []string `json:"devices"`
	store.Period
	Incident *message.Incident `json:"incident,omitzero"`
	alias    *alias
}

// List returns the selected missions and incidents, the one that ended last first. Their devices
// and periods are those within the selection. Its cost does not grow with their length.
func List(ctx context.Context, db store.History, selection Selection) ([]Mission, error) {
	if err := selection.validate(); err != nil {
		return nil, requestError{err}
	}
	incidents, err := storedIncidents(ctx, db, selection)
	if err != nil {
		return nil, err
	}
	stored := selection
	if strings.HasSuffix(stored.Mission, shadowedSuffix) {
		stored.Mission = ""
	}
	missions, err := listStored(ctx, db, stored)
	if err != nil {
		return nil, err
	}
	for i, m := range missions {
		if slices.ContainsFunc(incidents, func(incident Mission) bool { return incident.Site == m.Site && incident.Name == m.Name }) {
			missions[i].Name, missions[i].alias = shadowedName(m.Name), &alias{m.Name, store.Always}
		}
	}
	missions = slices.DeleteFunc(missions, func(m Mission) bool { return selection.Mission != "" && m.Name != selection.Mission })
	if incidents, err = selectIncidents(ctx, db, incidents, selection); err != nil {
		return nil, err
	}
	missions = append(missions, incidents...)
	slices.SortStableFunc(missions, func(a, b Mission) int { return cmp.Compare(b.ToMs, a.ToMs) })
	return missions, nil
}

// listStored returns the missions under the names that the devices gave.
func listStored(ctx context.Context, db store.History, selection Selection) ([]Mission, error) {
	spans, err := selection.spans(ctx, db, store.Estimate, store.Baro, store.GNSS)
	if err != nil {
		return nil, err
	}
	missions := []Mission{}
	for _, span := range spans {
		if n := len(missions); n == 0 || missions[n-1].Site != span.Site || missions[n-1].Name != span.Mission {
			missions = append(missions, Mission{Site: span.Site, Name: span.Mission, Period: span.Period})
		}
		m := &missions[len(missions)-1]
		m.Period = cover(m.Period, span.Period)
		if n := len(m.Devices); n == 0 || m.Devices[n-1] != span.Name {
			m.Devices = append(m.Devices, span.Name)
		}
	}
	return missions, nil
}

// find returns the one mission that a selection leaves, and the selection narrowed to it. Read it
// from the store that its method in gives.
func find(ctx context.Context, db store.History, selection Selection) (Mission, Selection, error) {
	missions, err := List(ctx, db, selection)
	switch {
	case err != nil:
		return Mission{}, selection, err
	case len(missions) == 0:
		return Mission{}, selection, fmt.Errorf("%w%s%s", ErrNotFound, selection.describe(), OutsidePeriod(ctx, db, selection))
	case len(missions) > 1:
		names := make([]string, len(missions))
		for i, m := range missions {
			names[i] = m.Name + " at " + m.Site
		}
		return Mission{}, selection, refuse("choose one of %d missions with --mission and --site: %s", len(missions), some(names))
	}
	found := missions[0]
	selection.Sites, selection.Mission = []string{found.Site}, found.Name
	for _, device := range selection.Devices {
		if !slices.Contains(found.Devices, device) {
			selection.Devices = []string{device}
			return found, selection, fmt.Errorf("%w%s", ErrNotFound, selection.describe())
		}
	}
	return found, selection, nil
}

// OutsidePeriod follows the news that a selection has no mission. If that is only because of its
// period, it says when there is one, since a time copied from the console is often in another zone.
func OutsidePeriod(ctx context.Context, db store.History, selection Selection) string {
	fromMs, toMs := selection.FromMs, selection.ToMs
	if fromMs == 0 && toMs == 0 {
		return ""
	}
	selection.FromMs, selection.ToMs = 0, 0
	missions, err := List(ctx, db, selection)
	if err != nil || len(missions) == 0 {
		return ""
	}
	givenMs, asked := cmp.Or(fromMs, toMs), ""
	if fromMs != 0 {
		asked += " from " + selection.instant(fromMs)
	}
	if toMs != 0 {
		asked += " up to " + selection.instant(toMs)
	}
	awayMs := func(m Mission) int64 { return max(m.FromMs-givenMs, givenMs-m.ToMs) }
	nearest := slices.MinFunc(missions, func(a, b Mission) int { return cmp.Compare(awayMs(a), awayMs(b)) })
	return fmt.Sprintf(". The period runs%s, and %s ran from %s to %s. A time without a zone is %s, but the console shows "+
		"the browser's time: give --time-zone, or add the offset that it names, as in %s+02:00",
		asked, nearest.Name, selection.instant(nearest.FromMs), selection.instant(nearest.ToMs), selection.zone(),
		time.UnixMilli(givenMs).In(selection.zone()).Format("2006-01-02T15:04"))
}

// spans lists the selected series by site, mission and device, and then as the measurements are given.
func (s Selection) spans(ctx context.Context, db store.History, measurements ...*store.Measurement) (spans []store.Span, err error) {
	if err := s.validate(); err != nil {
		return nil, requestError{err}
	}
	filter := store.Filter{Mission: s.Mission, Period: s.period()}
	if len(s.Sites) == 1 {
		filter.Site = s.Sites[0]
	}
	found := make([][]store.Span, len(measurements))
	group, ctx := errgroup.WithContext(ctx)
	for i, m := range measurements {
		group.Go(func() (err error) {
			found[i], err = db.Spans(ctx, m, filter)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	spans = slices.Concat(found...)
	excludes := func(names []string, name string) bool { return len(names) > 0 && !slices.Contains(names, name) }
	spans = slices.DeleteFunc(spans, func(span store.Span) bool { return excludes(s.Sites, span.Site) || excludes(s.Devices, span.Name) })
	slices.SortStableFunc(spans, func(a, b store.Span) int {
		return cmp.Or(cmp.Compare(a.Site, b.Site), cmp.Compare(a.Mission, b.Mission), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Kind, b.Kind))
	})
	return spans, nil
}

func (s Selection) period() store.Period {
	return store.Period{FromMs: max(s.FromMs, 0), ToMs: min(cmp.Or(s.ToMs, store.Always.ToMs), store.Always.ToMs)}
}

func (s Selection) validate() error {
	var errs []error
	for _, site := range s.Sites {
		errs = append(errs, message.ValidateName("site", site))
	}
	for _, device := range s.Devices {
		errs = append(errs, message.ValidateName("device", device))
	}
	if s.Mission != "" {
		errs = append(errs, message.ValidateName("mission", s.Mission))
	}
	if period := s.period(); period.FromMs > period.ToMs {
		errs = append(errs, errors.New("the period ends before it starts"))
	}
	return cmp.Or(errs...)
}

// describe follows "nothing is stored".
func (s Selection) describe() (text string) {
	if len(s.Devices) > 0 {
		text += " for device " + some(s.Devices)
	}
	if s.Mission != "" {
		text += " in mission " + s.Mission
	}
	if len(s.Sites) > 0 {
		text += " at site " + some(s.Sites)
	}
	if s.FromMs != 0 || s.ToMs != 0 {
		text += " within that period"
	}
	return text
}

// some lists the first few names.
func some(names []string) string {
	const shown = 6
	if len(names) <= shown {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:shown-1], ", "), len(names)-shown+1)
}

func cover(a, b store.Period) store.Period {
	return store.Period{FromMs: min(a.FromMs, b.FromMs), ToMs: max(a.ToMs, b.ToMs)}
}

// ofDevice returns one device's spans.
func ofDevice(spans []store.Span, device string) (own []store.Span) {
	for _, span := range spans {
		if span.Name == device {
			own = append(own, span)
		}
	}
	return own
}

// Latest returns the last estimate of each selected device, whatever its mission.
func Latest(ctx context.Context, db store.History, selection Selection) (map[message.Device]*message.Estimate, error) {
	spans, err := selection.spans(ctx, db, store.Estimate)
	if err != nil {
		return nil, err
	}
	slices.SortStableFunc(spans, func(a, b store.Span) int { return cmp.Compare(b.ToMs, a.ToMs) })
	latest := map[message.Device]*message.Estimate{}
	for _, span := range spans {
		if latest[span.Device] != nil {
			continue
		}
		last, err := db.Last(ctx, span)
		if err != nil {
			return nil, err
		}
		if last != nil {
			latest[span.Device] = last.AsEstimate()
		}
	}
	return latest, nil
}
