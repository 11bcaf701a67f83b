package influx

import (
	"fmt"

	"plumbline/fuser/model"
	"plumbline/internal/store"
)

// noticeCycleS is longer than a Grafana alert for an event lasts.
const noticeCycleS = 120

// appendNotices writes the events that Grafana announces again, as the measurement "notice". Grafana
// tells alerts apart only by tags, so each has its second as one: an id would add a series for every event.
func appendNotices(lines []byte, points []store.Point) []byte {
	for i := range points {
		p := &points[i]
		if p.Measurement != store.Event || p.Kind != model.EventFloorChange && p.Kind != model.EventFixLost {
			continue
		}
		e := p.AsEvent()
		lines = append(lines, "notice"...)
		// It is free text in a payload, and a tag is written unescaped.
		if e.FloorBasis == model.BasisAssumed {
			lines = append(lines, ",basis=assumed"...)
		}
		lines = fmt.Appendf(lines, ",device=%s,kind=%s,second=%d,site=%s indoor=%t", p.Name, p.Kind, p.TimeMs/1000%noticeCycleS, p.Site, e.Indoor)
		if e.Floor.Valid {
			// A rule gives nothing unless each of its fields is there.
			floor := e.Floor.Value
			lines = fmt.Appendf(lines, ",floor=%di,from_floor=%di,floor_low=%di,floor_high=%di,floor_confidence=%g",
				floor, e.FromFloor.Or(floor), e.FloorLow.Or(floor), e.FloorHigh.Or(floor), e.FloorConfidence.Value)
		}
		lines = fmt.Appendf(lines, " %d\n", p.TimeMs)
	}
	return lines
}
