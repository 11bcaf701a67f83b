package store

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"plumbline/internal/bus/message"
)

// incidentPoint writes even the values that are 0, since InfluxDB would keep the old ones of those left out.
func incidentPoint(id message.Device, i *message.Incident) Point {
	return Point{Measurement: Incident, Device: id, Mission: message.DefaultMission, TimeMs: i.StartedMs, Values: []Value{
		text(i.Name), text(i.StartedBy), Truth(i.NewBuilding), float(float64(i.InsideLimitS)), float(float64(i.RollCallEveryS)),
		instant(i.ClosedMs), text(i.ClosedBy), text(strings.Join(i.LeftInside, " ")),
	}}
}

// AsIncident returns what a point of the Incident measurement keeps.
func (p Point) AsIncident() message.Incident {
	v := p.Values
	incident := message.Incident{
		Name: v[0].Text, StartedMs: p.TimeMs, StartedBy: v[1].Text, NewBuilding: v[2].Number != 0,
		Timers:   message.Timers{InsideLimitS: int(v[3].Number), RollCallEveryS: int(v[4].Number)},
		ClosedMs: int64(v[5].Number), ClosedBy: v[6].Text,
	}
	if v[7].Valid {
		incident.LeftInside = strings.Fields(v[7].Text)
	}
	return incident
}

func appendRollCall(points []Point, site string, call *message.RollCall) []Point {
	for _, p := range call.People {
		points = append(points, Point{Measurement: RollCall, Device: message.Device{Site: site, Name: p.Device}, Mission: p.Mission, TimeMs: call.TimeMs, Values: []Value{
			Truth(p.IsMissing() || p.AnsweredMs > call.TimeMs), instant(call.StartedMs), instant(p.AnsweredMs), text(call.By), text(p.Name), text(p.Team),
			Truth(p.Indoor), optional(p.Floor), optional(p.FloorConfidence),
		}})
	}
	return points
}

// ReadRollCalls returns the roll calls that were finished within a filter, which names a site. The oldest comes first.
func ReadRollCalls(ctx context.Context, db History, filter Filter) (calls []message.RollCall, err error) {
	const mostOfOnePerson = 10_000
	spans, err := db.Spans(ctx, RollCall, filter)
	if err != nil {
		return nil, err
	}
	var points []Point
	for _, span := range spans {
		more, err := db.Points(ctx, span, mostOfOnePerson)
		if err != nil {
			return nil, err
		}
		points = append(points, more...)
	}
	slices.SortFunc(points, func(a, b Point) int { return cmp.Or(cmp.Compare(a.TimeMs, b.TimeMs), cmp.Compare(a.Name, b.Name)) })
	for _, p := range points {
		v := p.Values
		if len(calls) == 0 || calls[len(calls)-1].TimeMs != p.TimeMs {
			calls = append(calls, message.RollCall{TimeMs: p.TimeMs, StartedMs: int64(v[1].Number), By: v[3].Text})
		}
		call := &calls[len(calls)-1]
		call.People = append(call.People, message.RollCallPerson{
			Device: p.Name, Mission: p.Mission, Name: v[4].Text, Team: v[5].Text, AnsweredMs: int64(v[2].Number),
			Indoor: v[6].Number != 0, Floor: number[int](v[7]), FloorConfidence: number[float64](v[8]),
		})
	}
	return calls, nil
}
