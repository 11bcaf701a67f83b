package testrig

import (
	"fmt"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/sim"
)

// Readings returns all of a simulated walk.
func Readings(sensor sim.Sensor, route *sim.Route) (readings []model.Reading) {
	for walk := sim.NewWalk(sensor, route.Legs); ; {
		reading, err := walk.Next()
		if err != nil {
			return readings
		}
		readings = append(readings, reading)
	}
}

// Recording returns readings as a plain recording.
func Recording(readings []model.Reading) string {
	cell := func(value model.Optional[float64]) string {
		if !value.Valid {
			return ""
		}
		return fmt.Sprint(value.Value)
	}
	var text strings.Builder
	text.WriteString("time,pressure_pa,temperature_c,lat,lon,height_m,fix,h_acc_m,v_acc_m\n")
	for _, r := range readings {
		fmt.Fprintf(&text, "%.3f,", float64(r.TimeMs())/1000)
		if f := r.Fix; r.IsFix {
			fmt.Fprintf(&text, ",,%s,%s,%s,%s,%s,%s\n", cell(f.LatDeg), cell(f.LonDeg), cell(f.HeightM), f.Kind, cell(f.HAccM), cell(f.VAccM))
		} else {
			fmt.Fprintf(&text, "%v,%s,,,,,,\n", r.Baro.PressurePa, cell(r.Baro.TemperatureC))
		}
	}
	return text.String()
}

// RoundTrip walks in under RTK, to floors 2 and −1 of 3 m storeys, and out again.
func RoundTrip() *sim.Route {
	return new(sim.Route).Under(model.FixFixed).Stay(10).Under(model.FixNone).Stay(12).
		Move(6, sim.StairsMps).Stay(12).Move(-3, sim.LiftMps).Stay(12).Move(0, sim.StairsMps).Stay(12).
		Under(model.FixFixed).Stay(12)
}

// Results is a track.Sink that keeps everything.
type Results struct {
	Estimates []model.Estimate
	Events    []model.Event
}

// Estimate implements track.Sink.
func (r *Results) Estimate(e model.Estimate) { r.Estimates = append(r.Estimates, e) }

// Event implements track.Sink.
func (r *Results) Event(e model.Event) { r.Events = append(r.Events, e) }

// Story lists the events, each with its floor if it has one: "entered:0 floor_change:2 exited".
func (r *Results) Story() string {
	words := make([]string, len(r.Events))
	for i, e := range r.Events {
		if words[i] = string(e.Kind); e.Floor.Valid {
			words[i] += fmt.Sprint(":", e.Floor.Value)
		}
	}
	return strings.Join(words, " ")
}

// RoundTripStory is what RoundTrip must give.
const RoundTripStory = "fix_lost:0 entered:0 floor_change:2 floor_change:-1 floor_change:0 fix_regained exited"
