// Package notes stores the plans, learnt buildings, names, teams and carriers that were in force during a mission.
//
// They come as retained messages, which say nothing of when they began to hold and come again at
// every reconnect. So a note is not stored when it arrives, but beside the first estimate that it
// applies to, in that estimate's mission and by its clock.
package notes

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/siteplan"
	"plumbline/internal/store"
	"plumbline/internal/text/planfile"
)

// The device tags of a plan's two series. A site's own plan, while it has one, replaces the fallback.
const (
	OwnPlan      = "site"
	FallbackPlan = "fallback"
)

const (
	// mostAheadMs keeps one fast clock from dating a whole site's plan.
	mostAheadMs = 60_000
	// lookUpTimeout bounds how long storing waits to learn whether a note is there already.
	lookUpTimeout = 2 * time.Second
)

// Recorder follows a broker's messages in their order. It is not safe for concurrent use.
type Recorder struct {
	db       store.History
	plans    *siteplan.Plans
	fallback store.Value
	// current is each note that has been heard, by its topic.
	current map[message.Topic]store.Value
	series  map[store.Series]*series
	swept   time.Time
	// lookUpAfter spares a database that has just failed.
	lookUpAfter time.Time
}

// series is what is known of one note in one mission.
type series struct {
	// firstMs and newestMs are those of the estimates that have been seen.
	firstMs, newestMs int64
	seen              time.Time
	// last is the latest point, once asked is true. It may be nil.
	last  *store.Point
	asked bool
	// silent is whether the fuser has lost the device.
	silent bool
}

// NewRecorder takes the plan of the sites that have none of their own, or nil if that is not known.
func NewRecorder(db store.History, fallback *building.Plan) *Recorder {
	return &Recorder{
		db: db, plans: siteplan.New(fallback, "plan"), fallback: planValue(fallback),
		current: map[message.Topic]store.Value{}, series: map[store.Series]*series{},
	}
}

// Append adds the points that a message calls for, which for most messages is none.
func (r *Recorder) Append(ctx context.Context, points []store.Point, topic message.Topic, payload message.Payload, retained bool, now time.Time) []store.Point {
	switch p := payload.(type) {
	case *message.Plan:
		// The fuser, too, keeps the last plan in place of a faulty one.
		if _, err := r.plans.Set(topic.Site, p.TOML); err != nil {
			return points
		}
		var own *building.Plan
		if r.plans.HasOwn(topic.Site) {
			own = r.plans.Of(topic.Site)
		}
		return r.hear(ctx, points, topic, planValue(own), retained, now)
	case *message.Label:
		return r.hear(ctx, points, topic, store.Value{Valid: true, Text: p.Name}, retained, now)
	case *message.Team:
		return r.hear(ctx, points, topic, store.Value{Valid: true, Text: p.Name}, retained, now)
	case *message.Building:
		// Nothing in it can fail to encode.
		text, _ := json.Marshal(p)
		return r.hear(ctx, points, topic, store.Value{Valid: true, Text: string(text)}, retained, now)
	case *message.Status:
		// A last will may name no carrier, and a person is the default.
		topic.Kind = store.Carrier.Name
		if p.Carrier != "" && string(p.Carrier) != cmp.Or(r.current[topic].Text, string(model.CarrierPerson)) {
			return r.hear(ctx, points, topic, store.Value{Valid: true, Text: string(p.Carrier)}, retained, now)
		}
	case *message.Event:
		for _, m := range [...]*store.Measurement{store.Label, store.Team} {
			s := r.series[store.Series{Measurement: m, Device: topic.Device, Mission: p.Mission}]
			if s != nil && (p.Kind == model.EventDeviceSilent || p.Kind == model.EventDeviceBack) {
				s.silent = p.Kind == model.EventDeviceSilent
			}
		}
	case *message.Estimate:
		r.sweep(now)
		own := store.Series{Measurement: store.Plan, Device: message.Device{Site: topic.Site, Name: OwnPlan}, Mission: p.Mission}
		fallback := own
		fallback.Name = FallbackPlan
		label := store.Series{Measurement: store.Label, Device: topic.Device, Mission: p.Mission}
		learnt, team, carrier := own, label, label
		learnt.Measurement, team.Measurement, carrier.Measurement = store.Building, store.Team, store.Carrier
		for _, of := range [...]store.Series{fallback, own, learnt, label, team, carrier} {
			s := r.series[of]
			if s == nil {
				s = &series{firstMs: p.TimeMs}
				r.series[of] = s
			}
			// One device's backlog must not date the site's new plan back.
			atMs := max(p.TimeMs, s.newestMs)
			if s.seen = now; p.TimeMs <= now.UnixMilli()+mostAheadMs {
				s.newestMs = atMs
			}
			value := r.fallback
			if of != fallback {
				value = r.current[topicOf(of)]
			}
			points = r.note(ctx, points, of, value, atMs, now)
		}
	}
	return points
}

func topicOf(of store.Series) message.Topic {
	return message.Topic{Device: of.Device, Kind: of.Measurement.Name}
}

func (r *Recorder) hear(ctx context.Context, points []store.Point, topic message.Topic, value store.Value, retained bool, now time.Time) []store.Point {
	known := r.current[topic].Valid
	r.current[topic] = value
	// A crew that climbs sends a building every few seconds, which must not cost a search.
	if known && retained || !retained && topic.Kind == message.KindBuilding {
		return points
	}
	for of, s := range r.series {
		switch {
		case topicOf(of) != topic:
		case retained:
			// After a restart, what waited at the broker comes before what it retains, which held all along.
			points = r.note(ctx, points, of, value, s.firstMs, now)
		case s.silent && s.last == nil:
			// Someone who is named only once they are missed may never give another estimate.
			points = r.note(ctx, points, of, value, s.newestMs, now)
		}
	}
	return points
}

// note stores a value unless it is what the series last had, less than store.NoteLifeMs before.
func (r *Recorder) note(ctx context.Context, points []store.Point, of store.Series, value store.Value, atMs int64, now time.Time) []store.Point {
	if !value.Valid {
		return points
	}
	s := r.series[of]
	if !s.asked && now.After(r.lookUpAfter) {
		ctx, cancel := context.WithTimeout(ctx, lookUpTimeout)
		defer cancel()
		var err error
		// If this fails, the note is stored once more than it need be.
		if s.last, err = r.db.Last(ctx, store.Span{Series: of, Period: store.Period{FromMs: max(atMs-store.NoteLifeMs, 0), ToMs: atMs}}); err != nil {
			r.lookUpAfter = now.Add(time.Minute)
		}
	}
	s.asked = true
	if s.last != nil && s.last.Values[0].Text == value.Text && max(atMs-s.last.TimeMs, s.last.TimeMs-atMs) < store.NoteLifeMs {
		return points
	}
	s.last = new(of.Point(atMs))
	s.last.Values[0] = value
	return append(points, *s.last)
}

// sweep forgets the missions that have ended.
func (r *Recorder) sweep(now time.Time) {
	if now.Sub(r.swept) > time.Hour {
		maps.DeleteFunc(r.series, func(_ store.Series, s *series) bool { return s.seen.Before(r.swept) })
		r.swept = now
	}
}

// storedPlan is the JSON in a plan's one field. Line protocol has no way to write TOML's line ends.
type storedPlan struct {
	TOML    string `json:"toml,omitzero"`
	Assumed bool   `json:"assumed,omitzero"`
	Unknown bool   `json:"unknown,omitzero"`
}

func planValue(plan *building.Plan) store.Value {
	var stored storedPlan
	if plan != nil {
		stored = storedPlan{planfile.Format(plan), plan.IsAssumed(), plan.IsUnknown()}
	}
	text, _ := json.Marshal(stored)
	return store.Value{Valid: true, Text: string(text)}
}

// PlanOf returns the plan in a point of store.Plan. It is nil for a site's plan that was removed,
// and for a fallback that ingest was not told.
func PlanOf(p store.Point) (*building.Plan, error) {
	var stored storedPlan
	if err := json.Unmarshal([]byte(p.Values[0].Text), &stored); err != nil || stored.TOML == "" {
		return nil, err
	}
	if stored.Unknown {
		return building.Unknown(), nil
	}
	plan, err := planfile.Parse("plan", []byte(stored.TOML))
	if err != nil || !stored.Assumed {
		return plan, err
	}
	_, storeyM := plan.Storeys(plan.Entry())
	return building.Assumed(storeyM)
}

// BuildingOf returns what a point of store.Building keeps.
func BuildingOf(p store.Point) (learnt message.Building, err error) {
	if err := json.Unmarshal([]byte(p.Values[0].Text), &learnt); err != nil {
		return learnt, err
	}
	slices.SortFunc(learnt.Floors, func(a, b message.LearntFloor) int { return a.Number - b.Number })
	return learnt, nil
}
