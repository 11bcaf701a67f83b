package console

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"plumbline/internal/bus/message"
	"plumbline/internal/recording/field"
	"plumbline/internal/report/mission"
)

const (
	choreTimeout = 2 * time.Minute
	// A crew shares crewSteps, so that a large one opens as quickly as a small one.
	crewSteps, leastSteps, mostSteps = 6000, 60, 600
)

// chore runs long work, a few at a time.
func (s *server) chore(next handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		extendDeadline(w, choreTimeout)
		waiting, cancel := context.WithTimeout(r.Context(), stallTimeout)
		defer cancel()
		if s.chores.Acquire(waiting, 1) != nil {
			return refuse(http.StatusServiceUnavailable, "the console is busy with other missions; try again")
		}
		defer s.chores.Release(1)
		return next(w, r)
	}
}

// ofStore gives the store's errors their status.
func (s *server) ofStore(next handler) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		if s.config.Store == nil {
			return refuse(http.StatusNotFound, "this console has no store: start it with --data or --influx-url")
		}
		err := next(w, r)
		switch _, decided := errors.AsType[refused](err); {
		case err == nil || decided || r.Context().Err() != nil:
			return err
		case errors.Is(err, mission.ErrNotFound):
			return refused{http.StatusNotFound, err}
		case errors.Is(err, mission.ErrRequest):
			return invalid(err)
		}
		s.config.Log.Warn("cannot read the store", "error", err)
		return refuse(http.StatusBadGateway, "the store cannot be read: %w", err)
	}
}

func (s *server) listMissions(w http.ResponseWriter, r *http.Request) error {
	missions, err := mission.List(r.Context(), s.config.Store, mission.Selection{Sites: s.config.Sites})
	if err != nil {
		return err
	}
	return writeJSON(w, r, struct {
		Missions []mission.Mission `json:"missions"`
	}{missions})
}

func (s *server) selectionOf(r *http.Request, site string) (mission.Selection, error) {
	query := r.URL.Query()
	selection := mission.Selection{Sites: []string{site}, Mission: r.PathValue("mission"), Devices: query["device"]}
	for name, target := range map[string]*int64{"from_ms": &selection.FromMs, "to_ms": &selection.ToMs} {
		var err error
		if *target, err = strconv.ParseInt(cmp.Or(query.Get(name), "0"), 10, 64); err != nil || *target < 0 {
			return selection, refuse(http.StatusBadRequest, "%s is not a time in Unix milliseconds", name)
		}
	}
	var err error
	selection.Zone, err = field.Zone(cmp.Or(query.Get("time_zone"), "UTC"))
	if err != nil {
		return selection, invalid(err)
	}
	for name, target := range map[string]*int64{"from": &selection.FromMs, "to": &selection.ToMs} {
		if text := query.Get(name); text != "" {
			if *target, err = mission.ReadTime(r.Context(), s.config.Store, selection, text); err != nil {
				return selection, err
			}
		}
	}
	return selection, nil
}

func (s *server) openMission(w http.ResponseWriter, r *http.Request, site string) error {
	selection, err := s.selectionOf(r, site)
	if err != nil {
		return err
	}
	found, err := mission.List(r.Context(), s.config.Store, selection)
	if err != nil {
		return err
	}
	steps := mostSteps
	if len(found) > 0 {
		steps = min(max(crewSteps/max(len(found[0].Devices), 1), leastSteps), mostSteps)
	}
	loaded, err := mission.Load(r.Context(), s.config.Store, selection, steps)
	if err != nil {
		return err
	}
	if len(loaded.Plans) > 0 {
		return writeJSON(w, r, newPlaybackView(loaded, s.config.Plan, false))
	}
	plan, own := s.board.plan(site)
	view := newPlaybackView(loaded, plan, own)
	if slices.ContainsFunc(loaded.Tracks, func(t mission.Track) bool { return len(t.Estimates) > 0 }) {
		view.Warnings = []string{"The plan of that time was not stored, so this is today's."}
	}
	for i := range view.Devices {
		// A device changes hands, so today's name is trusted only for today's mission.
		now, _ := s.board.detail(message.Device{Site: site, Name: view.Devices[i].Device})
		if now.Estimate != nil && now.Estimate.Mission == view.Mission && view.Mission != message.DefaultMission {
			view.Devices[i].Label = now.Label
		}
	}
	return writeJSON(w, r, view)
}

func (s *server) exportMission(w http.ResponseWriter, r *http.Request, site string) error {
	selection, err := s.selectionOf(r, site)
	if err != nil {
		return err
	}
	query := r.URL.Query()
	request := mission.Request{Selection: selection, Format: mission.Format(cmp.Or(query.Get("format"), "csv")), Content: mission.Content(query.Get("content"))}
	if request.Format == mission.HTML || request.Content == mission.Floors {
		// These read everything before their first byte.
		return s.chore(func(w http.ResponseWriter, r *http.Request) error { return s.download(w, r, request) })(w, r)
	}
	return s.download(w, r, request)
}

func (s *server) download(w http.ResponseWriter, r *http.Request, request mission.Request) (err error) {
	name := append([]string{request.Sites[0], request.Mission}, request.Devices...)
	if request.Content != "" {
		name = append(name, string(request.Content))
	}
	w.Header().Set("Content-Type", request.Format.MediaType())
	offerAs(w, strings.Join(name, "-")+"."+string(request.Format))
	extendDeadline(w, choreTimeout)
	out := &transfer{w: w}
	if err = mission.Export(r.Context(), s.config.Store, request, out); err != nil && out.wrote {
		// A file that was cut short must not pass for whole.
		s.config.Log.Warn("an export was cut short", "error", err)
		panic(http.ErrAbortHandler)
	}
	return err
}
