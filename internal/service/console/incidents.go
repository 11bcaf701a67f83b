package console

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/auth/access"
	"plumbline/internal/bus/incident"
	"plumbline/internal/bus/message"
	"plumbline/internal/ops/wait"
)

// accountability is the board's part that says who belongs where, and who has been accounted for.
type accountability struct {
	sites map[string]incident.Site
	// sitesVersion is that of the last change in sites.
	sitesVersion  int64
	teams         map[message.Device]string
	insideSinceMs map[message.Device]int64
}

func newAccountability() accountability {
	return accountability{sites: map[string]incident.Site{}, sitesVersion: 1, teams: map[message.Device]string{}, insideSinceMs: map[message.Device]int64{}}
}

func (b *board) account(id message.Device, payload message.Payload) {
	site := b.sites[id.Site]
	switch payload := payload.(type) {
	case *message.Incident:
		site.Incident = *payload
	case *message.RollCall:
		site.RollCall = *payload
	case *message.Team:
		b.teams[id] = payload.Name
		b.touch(id)
		return
	case *message.Inside:
		if b.insideSinceMs[id] = payload.SinceMs; payload.SinceMs == 0 {
			delete(b.insideSinceMs, id)
		}
		b.touch(id)
		return
	}
	b.sites[id.Site], b.sitesVersion = site, b.version
	b.hurry()
}

// touch has a device sent to the pages again, if there is one.
func (b *board) touch(id message.Device) {
	if b.devices[id] != nil {
		b.device(id)
	}
}

// incidentAt also returns a channel that is closed when it may have changed.
func (b *board) incidentAt(site string) (*incident.Site, <-chan struct{}) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return new(b.sites[site]), b.news
}

// inside returns the people who were indoors when last seen, by this console or by the fuser.
func (b *board) inside(site string) []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	inside := map[string]bool{}
	for id := range b.insideSinceMs {
		if id.Site == site {
			inside[id.Name] = true
		}
	}
	for id, d := range b.devices {
		if id.Site == site && d.Estimate != nil && d.Estimate.Indoor && (d.Carrier == "" || d.Carrier == model.CarrierPerson) {
			inside[id.Name] = true
		}
	}
	return slices.Sorted(maps.Keys(inside))
}

// change is the next message of a site's incident or roll call, made from the present ones.
type change func(now *incident.Site, by string, nowMs int64) (message.Payload, error)

// changeIncident publishes a change, and answers with the site's state once the broker has sent it
// back. Since consoles take these messages only from the broker, they all see them in one order.
func (s *server) changeIncident(w http.ResponseWriter, r *http.Request, site string, next change) error {
	// The broker may still be sending what it retains.
	if err := wait.Sleep(r.Context(), time.Until(s.link.Since().Add(time.Second))); err != nil {
		return err
	}
	s.commanding.Lock()
	defer s.commanding.Unlock()
	if !s.link.Connected() {
		return errNoBroker
	}
	state, _ := s.board.incidentAt(site)
	payload, err := next(state, access.From(r).Name, time.Now().UnixMilli())
	if conflict, ok := errors.AsType[incident.ConflictError](err); ok {
		return refused{http.StatusConflict, conflict}
	} else if err != nil {
		return invalid(err)
	}
	topic := message.SiteTopic(site, message.KindRollCall)
	if started, ok := payload.(*message.Incident); ok {
		if topic.Kind = message.KindIncident; started.NewBuilding && started.StartedMs != state.Incident.StartedMs {
			if err := s.publish(r, message.PlanTopic(site), &message.Plan{}); err != nil {
				return err
			}
		}
	}
	if err := s.send(r, topic, payload); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(r.Context(), brokerTimeout)
	defer cancel()
	for {
		state, news := s.board.incidentAt(site)
		if isSame(&state.Incident, payload) || isSame(&state.RollCall, payload) {
			return writeJSON(w, r, state)
		}
		select {
		case <-news:
		case <-ctx.Done():
			return refuse(http.StatusGatewayTimeout, "the broker has not confirmed the change, or another console made one at the same moment: check the incident")
		}
	}
}

func isSame(a, b message.Payload) bool {
	x, _ := message.Encode(a)
	y, _ := message.Encode(b)
	return slices.Equal(x, y)
}

func readJSON[T any](w http.ResponseWriter, r *http.Request) (value T, err error) {
	data, err := readBody(w, r)
	if err != nil {
		return value, err
	}
	value, err = decodeJSON[T](data)
	return value, invalid(err)
}

func (s *server) getIncident(w http.ResponseWriter, r *http.Request, site string) error {
	state, _ := s.board.incidentAt(site)
	return writeJSON(w, r, struct {
		*incident.Site
		Unaccounted []string `json:"unaccounted,omitempty"`
	}{state, state.Unaccounted(s.board.inside(site))})
}

func (s *server) startIncident(w http.ResponseWriter, r *http.Request, site string) error {
	asked, err := readJSON[struct {
		incident.Settings
		NewBuilding bool `json:"new_building"`
	}](w, r)
	if err != nil {
		return err
	}
	return s.changeIncident(w, r, site, func(now *incident.Site, by string, nowMs int64) (message.Payload, error) {
		return now.Start(asked.Settings, asked.NewBuilding, by, nowMs)
	})
}

func (s *server) putIncident(w http.ResponseWriter, r *http.Request, site string) error {
	settings, err := readJSON[incident.Settings](w, r)
	if err != nil {
		return err
	}
	return s.changeIncident(w, r, site, func(now *incident.Site, _ string, _ int64) (message.Payload, error) { return now.Change(settings) })
}

func (s *server) closeIncident(w http.ResponseWriter, r *http.Request, site string) error {
	asked, err := readJSON[struct {
		Confirmed []string `json:"confirmed"`
	}](w, r)
	if err != nil {
		return err
	}
	return s.changeIncident(w, r, site, func(now *incident.Site, by string, nowMs int64) (message.Payload, error) {
		return now.Close(s.board.inside(site), asked.Confirmed, by, nowMs)
	})
}

func (s *server) setTeam(w http.ResponseWriter, r *http.Request, id message.Device) error {
	topic := message.Topic{Device: id, Kind: message.KindTeam}
	team, err := readOrder[*message.Team](w, r, topic)
	if err != nil {
		return err
	}
	team.Name = strings.TrimSpace(team.Name)
	return answer(w, http.StatusNoContent, s.publish(r, topic, team))
}
