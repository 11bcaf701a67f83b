package console

import (
	"fmt"
	"maps"
	"net/http"
	"slices"

	"plumbline/fuser/model"
	"plumbline/internal/bus/incident"
	"plumbline/internal/bus/message"
)

// rollCallForm is a roll call as a commander took it.
type rollCallForm struct {
	StartedMs int64 `json:"started_ms"`
	People    []struct {
		Device     string `json:"device"`
		AnsweredMs int64  `json:"answered_ms"`
	} `json:"people"`
}

func (s *server) recordRollCall(w http.ResponseWriter, r *http.Request, site string) error {
	form, err := readJSON[rollCallForm](w, r)
	if err != nil {
		return err
	}
	return s.changeIncident(w, r, site, func(now *incident.Site, by string, nowMs int64) (message.Payload, error) {
		if !now.Incident.IsOpen() {
			return nil, incident.ErrNoneOpen
		}
		call := &message.RollCall{TimeMs: max(nowMs, now.Incident.StartedMs, now.RollCall.TimeMs+1), By: by}
		if call.StartedMs = call.TimeMs; form.StartedMs > 0 {
			call.StartedMs = min(max(form.StartedMs, now.Incident.StartedMs), call.TimeMs)
		}
		// Nobody who is inside or missing can be accounted for by leaving them off the list.
		answeredMs, unaccounted := map[string]int64{}, now.Unaccounted(s.board.inside(site))
		for _, device := range unaccounted {
			answeredMs[device] = 0
		}
		for _, p := range form.People {
			if _, known := s.board.detail(message.Device{Site: site, Name: p.Device}); !known && !slices.Contains(unaccounted, p.Device) {
				return nil, fmt.Errorf("site %s has no device %.70q", site, p.Device)
			}
			if answeredMs[p.Device] = 0; p.AnsweredMs > 0 {
				answeredMs[p.Device] = min(max(p.AnsweredMs, call.StartedMs), call.TimeMs)
			}
		}
		if len(answeredMs) == 0 || len(answeredMs) > message.MaxRollCallPeople {
			return nil, fmt.Errorf("a roll call has 1 to %d people", message.MaxRollCallPeople)
		}
		for _, device := range slices.Sorted(maps.Keys(answeredMs)) {
			call.People = append(call.People, s.board.called(message.Device{Site: site, Name: device}, answeredMs[device]))
		}
		return call, nil
	})
}

// called notes what the page shows of someone at a roll call.
func (b *board) called(id message.Device, answeredMs int64) message.RollCallPerson {
	b.mu.Lock()
	defer b.mu.Unlock()
	p := message.RollCallPerson{
		Device: id.Name, Mission: message.DefaultMission, Name: b.labels[id], Team: b.teams[id], AnsweredMs: answeredMs, Indoor: b.insideSinceMs[id] != 0,
	}
	if d := b.devices[id]; d != nil && d.Estimate != nil {
		if p.Mission, p.Indoor, p.Floor = d.Estimate.Mission, d.Estimate.Indoor, d.Estimate.Floor; p.Floor.Valid {
			p.FloorConfidence = model.Some(d.Estimate.FloorConfidence)
		}
	}
	return p
}

func (s *server) recordLateAnswer(w http.ResponseWriter, r *http.Request, id message.Device) error {
	return s.changeIncident(w, r, id.Site, func(now *incident.Site, _ string, nowMs int64) (message.Payload, error) {
		return now.Answer(id.Name, nowMs)
	})
}
