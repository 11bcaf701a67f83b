package console

import (
	"net/http"
	"strconv"

	"plumbline/internal/report/mission"
)

// question serves an answer about the mission that a request selects.
func question[T any](s *server, ask func(*http.Request, mission.Selection) (T, error)) handler {
	return s.ofStore(s.chore(s.ofSite(func(w http.ResponseWriter, r *http.Request, site string) error {
		selection, err := s.selectionOf(r, site)
		if err != nil {
			return err
		}
		found, err := ask(r, selection)
		if err != nil {
			return err
		}
		return writeJSON(w, r, found)
	})))
}

func (s *server) whoWasOn(r *http.Request, selection mission.Selection) (*mission.Visits, error) {
	floor, err := strconv.Atoi(r.URL.Query().Get("floor"))
	if err != nil {
		return nil, refuse(http.StatusBadRequest, "floor is not a whole number")
	}
	return mission.WhoWasOn(r.Context(), s.config.Store, selection, floor, nil)
}

func (s *server) whereWasEveryone(r *http.Request, selection mission.Selection) (*mission.Whereabouts, error) {
	atMs, err := mission.ReadTime(r.Context(), s.config.Store, selection, r.URL.Query().Get("at"))
	if err != nil {
		return nil, err
	}
	return mission.WhereWasEveryone(r.Context(), s.config.Store, selection, atMs)
}

func (s *server) timeOnFloors(r *http.Request, selection mission.Selection) (*mission.TimesSpent, error) {
	return mission.TimeOnFloors(r.Context(), s.config.Store, selection, nil)
}
