package console

import (
	"io"
	"mime"
	"net/http"

	"plumbline/fuser/building"
	"plumbline/internal/bus/message"
	"plumbline/internal/text/planfile"
)

func (s *server) getPlan(w http.ResponseWriter, r *http.Request, site string) error {
	return writeJSON(w, r, newPlanView(s.board.plan(site)))
}

func (s *server) getPlanFile(w http.ResponseWriter, _ *http.Request, site string) error {
	plan, _ := s.board.plan(site)
	w.Header().Set("Content-Type", "application/toml")
	offerAs(w, site+".toml")
	_, _ = io.WriteString(w, planfile.Format(plan))
	return nil
}

func (s *server) putPlan(w http.ResponseWriter, r *http.Request, site string) error {
	data, err := readBody(w, r)
	if err != nil {
		return err
	}
	plan, err := decodePlan(r.Header.Get("Content-Type"), data)
	if err != nil {
		return invalid(err)
	}
	// The fuser will read the text, so it is the text that must pass.
	text := planfile.Format(plan)
	if _, err := planfile.Parse("plan", []byte(text)); err != nil {
		return invalid(err)
	}
	save := r.URL.Query().Get("dry_run") != "true"
	if save {
		if err := s.publish(r, message.PlanTopic(site), &message.Plan{TOML: text}); err != nil {
			return err
		}
	}
	return writeJSON(w, r, newPlanView(plan, save))
}

func decodePlan(contentType string, data []byte) (*building.Plan, error) {
	if kind, _, _ := mime.ParseMediaType(contentType); kind != "application/json" {
		return planfile.Parse("plan", data)
	}
	view, err := decodeJSON[planView](data)
	if err != nil {
		return nil, err
	}
	return view.plan()
}

func (s *server) deletePlan(w http.ResponseWriter, r *http.Request, site string) error {
	return answer(w, http.StatusNoContent, s.publish(r, message.PlanTopic(site), &message.Plan{}))
}
