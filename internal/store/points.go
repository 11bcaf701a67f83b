package store

import (
	"slices"

	"plumbline/fuser/model"
	"plumbline/internal/bus/alarm"
	"plumbline/internal/bus/message"
)

// AppendPoints adds a decoded payload's points. A command or a mayday has none: the event it causes is kept.
func AppendPoints(points []Point, topic message.Topic, payload message.Payload) []Point {
	add := func(m *Measurement, mission string, timeMs int64, values ...Value) {
		points = append(points, Point{Measurement: m, Device: topic.Device, Mission: mission, TimeMs: timeMs, Values: values})
	}
	switch p := payload.(type) {
	case *message.Baro:
		m := Baro
		if topic.Kind == message.KindReference {
			m = Reference
		}
		// One allocation serves the whole batch.
		values := make([]Value, 0, len(m.Fields)*len(p.Readings))
		for _, r := range p.Readings {
			values = append(values[len(values):], float(r.PressurePa), optional(r.TemperatureC))
			add(m, p.Mission, r.TimeMs, slices.Clip(values)...)
		}
	case *message.IMU:
		values := make([]Value, 0, len(IMU.Fields)*len(p.Readings))
		for _, r := range p.Readings {
			values = append(values[len(values):], float(r.XMps2), float(r.YMps2), float(r.ZMps2))
			add(IMU, p.Mission, r.TimeMs, slices.Clip(values)...)
		}
	case *message.GNSS:
		add(GNSS, p.Mission, p.TimeMs, text(p.Kind), optional(p.LatDeg), optional(p.LonDeg), optional(p.HeightM),
			optional(p.HAccM), optional(p.VAccM), optional(p.Sats), optional(p.Seq))
	case *message.Estimate:
		add(Estimate, p.Mission, p.TimeMs, optional(p.HeightM), optional(p.SigmaM), float(p.RelativeM),
			optional(p.Floor), Truth(p.FloorSettled), float(p.FloorConfidence),
			Truth(p.Indoor), text(p.Fix), float(p.SpeedMps), optional(p.LatDeg), optional(p.LonDeg),
			optional(p.FloorAlt), optional(p.FloorLow), optional(p.FloorHigh), text(p.FloorBasis), optional(p.SiteM), text(p.Warning))
	case *message.Event:
		indoor := Truth(p.Indoor)
		indoor.Valid = !p.Unplaced
		add(Event, p.Mission, p.TimeMs, text(p.ID), optional(p.Floor), optional(p.FloorConfidence),
			indoor, optional(p.FromFloor), optional(p.DurationS),
			optional(p.FloorLow), optional(p.FloorHigh), text(p.FloorBasis), optional(p.SiteM), text(p.Detail),
			text(p.By), optional(p.SetFloor), instant(p.SetAtMs))
		points[len(points)-1].Kind = p.Kind
	case *message.Alarms:
		for _, a := range p.Alarms {
			add(Alarm, a.Mission, a.TimeMs, text(a.ID), text(a.Severity), float(float64(alarm.DangerOf(a.Event.Event))), Truth(a.IsOpen()),
				instant(a.OpenedMs), instant(a.AcknowledgedMs), text(a.AcknowledgedBy), instant(a.ClosedMs),
				optional(a.Floor), Truth(a.Indoor), text(a.Detail))
			points[len(points)-1].Kind = a.Kind
		}
	case *message.Incident:
		if p.StartedMs != 0 {
			points = append(points, incidentPoint(topic.Device, p))
		}
	case *message.RollCall:
		points = appendRollCall(points, topic.Site, p)
	case *message.Status:
		add(Status, p.Mission, p.TimeMs, Truth(p.Online), text(p.Source), text(p.Sensors.Baro), text(p.Sensors.GNSS),
			optional(p.Corrections.AgeS), optional(p.Spool.Depth), optional(p.Spool.Dropped), text(p.Carrier), text(p.Clock), optional(p.BatteryPct))
	}
	return points
}

// AsEstimate returns the payload that a point of the Estimate measurement was made from.
func (p Point) AsEstimate() *message.Estimate {
	v := p.Values
	return &message.Estimate{Mission: p.Mission, Warning: v[16].Text, Estimate: model.Estimate{
		TimeMs: p.TimeMs, HeightM: number[float64](v[0]), SigmaM: number[float64](v[1]), RelativeM: v[2].Number,
		Floor: number[int](v[3]), FloorSettled: v[4].Number != 0, FloorConfidence: v[5].Number,
		Indoor: v[6].Number != 0, Fix: model.FixKind(v[7].Text), SpeedMps: v[8].Number,
		LatDeg: number[float64](v[9]), LonDeg: number[float64](v[10]),
		FloorAlt: number[int](v[11]), FloorLow: number[int](v[12]), FloorHigh: number[int](v[13]),
		FloorBasis: model.FloorBasis(v[14].Text), SiteM: number[float64](v[15]),
	}}
}

// AsEvent returns the payload that a point of the Event measurement was made from.
func (p Point) AsEvent() *message.Event {
	v := p.Values
	return &message.Event{Mission: p.Mission, ID: v[0].Text, Event: model.Event{
		TimeMs: p.TimeMs, Kind: p.Kind, Floor: number[int](v[1]), FloorConfidence: number[float64](v[2]),
		Indoor: v[3].Number != 0, Unplaced: !v[3].Valid, FromFloor: number[int](v[4]), DurationS: number[float64](v[5]),
		FloorLow: number[int](v[6]), FloorHigh: number[int](v[7]), FloorBasis: model.FloorBasis(v[8].Text),
		SiteM: number[float64](v[9]), Detail: v[10].Text,
	}, By: v[11].Text, SetFloor: number[int](v[12]), SetAtMs: int64(v[13].Number)}
}

// AsAlarm returns what a point of the Alarm measurement keeps. The rest of its event is in Event.
func (p Point) AsAlarm() message.Alarm {
	v := p.Values
	return message.Alarm{
		Event: message.Event{Mission: p.Mission, ID: v[0].Text, Event: model.Event{
			TimeMs: p.TimeMs, Kind: p.Kind, Floor: number[int](v[8]), Indoor: v[9].Number != 0, Detail: v[10].Text,
		}},
		Severity: v[1].Text, OpenedMs: int64(v[4].Number), AcknowledgedMs: int64(v[5].Number), AcknowledgedBy: v[6].Text, ClosedMs: int64(v[7].Number),
	}
}

// Truth returns the value of a Bool field.
func Truth(b bool) Value {
	if b {
		return float(1)
	}
	return float(0)
}

func float(x float64) Value { return Value{Valid: true, Number: x} }

func instant(ms int64) Value { return Value{Valid: ms != 0, Number: float64(ms)} }

func text[T ~string](s T) Value { return Value{Valid: s != "", Text: string(s)} }

func optional[T model.Number](o model.Optional[T]) Value {
	return Value{Valid: o.Valid, Number: float64(o.Value)}
}

func number[T model.Number](v Value) model.Optional[T] {
	return model.Optional[T]{Valid: v.Valid, Value: T(v.Number)}
}
