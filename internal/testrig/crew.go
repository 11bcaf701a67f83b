package testrig

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/sim"
)

// CrewRow is a device's reading, or else a correction at that reading's time.
type CrewRow struct {
	Device string
	model.Reading
	SetFloor model.Optional[int]
}

// The storey of Incident's building, and how long it lasts.
const (
	IncidentStoreyM = 3.8
	IncidentS       = 330
)

// IncidentFloors are where Incident's people end.
var IncidentFloors = map[string]int{"anna": 5, "ben": 5, "cy": 2, "dee": 2, "eli": 5}

// Incident returns a simulated incident in time order, on barometers that disagree and under a
// squall. Anna and Ben go in by the main door, and Cy and Dee by one a storey lower. Eli is
// switched on beside Anna on floor 3, which she then names.
func Incident() (rows []CrewRow) {
	const lateS, toldS = 130, 140
	route := func(waitS, eastM float64, door int, stops ...int) *sim.Route {
		const turnS, stayS = 2, 50
		r := new(sim.Route).Under(model.FixFixed).Stay(waitS).Walk(eastM, 20, float64(door)*IncidentStoreyM, 20).Stay(4).Under(model.FixNone).Stay(20)
		at := float64(door)
		for _, floor := range stops {
			for ; at < float64(floor); at += 0.5 {
				r.Move((at+0.5)*IncidentStoreyM, sim.StairsMps).Stay(turnS)
			}
			r.Stay(stayS)
		}
		return r.Stay(IncidentS)
	}
	for i, p := range []struct {
		device          string
		offsetPa, onAtS float64
		route           *sim.Route
	}{
		{"anna", 20, 0, route(20, 0, 0, 3, 4, 5)}, {"ben", -55, 0, route(23, 0, 0, 3, 4, 5)},
		{"cy", 70, 0, route(40, 30, -1, 1, 2)}, {"dee", -10, 0, route(44, 30, -1, 1, 2)},
		{"eli", 45, lateS, route(21, 0, 0, 3, 4, 5)},
	} {
		for _, r := range Readings(sim.Sensor{RateHz: 5, NoisePa: 2, Seed: uint64(i)}, p.route) {
			atS := float64(r.TimeMs()-sim.StartMs) / 1000
			if !r.IsFix {
				squallPa := 0.35 * max(atS-170, 0)
				r.Baro.PressurePa = math.Round((r.Baro.PressurePa+p.offsetPa+squallPa)*10) / 10
			}
			if atS >= p.onAtS && atS < IncidentS {
				rows = append(rows, CrewRow{Device: p.device, Reading: r})
			}
		}
	}
	rows = append(rows, CrewRow{"anna", model.Reading{Baro: model.Baro{TimeMs: sim.StartMs + toldS*1000 + 500}}, model.Some(3)})
	slices.SortStableFunc(rows, func(a, b CrewRow) int { return cmp.Compare(a.TimeMs(), b.TimeMs()) })
	return rows
}

// CrewRecording returns rows as a plain recording.
func CrewRecording(rows []CrewRow) string {
	header := Recording(nil)
	var text strings.Builder
	text.WriteString("device,set_floor," + header)
	for _, row := range rows {
		if row.SetFloor.Valid {
			fmt.Fprintf(&text, "%s,%d,%.3f,,,,,,,,\n", row.Device, row.SetFloor.Value, float64(row.TimeMs())/1000)
		} else {
			text.WriteString(row.Device + ",," + strings.TrimPrefix(Recording([]model.Reading{row.Reading}), header))
		}
	}
	return text.String()
}
