package publisher

import (
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

func TestBatchesAreNumberedAndLeaveWithTheirLastReading(t *testing.T) {
	for rateHz, size := range map[float64]int{50: 10, 10: 2, 1: 1} {
		var batches, fixes, nowMs int64
		b := batcher{send: func(topic message.Topic, payload message.Payload) error {
			switch p := payload.(type) {
			case *message.Baro:
				// Only the first can be late, when the rate is not known yet.
				if batches++; p.Seq.Value != batches || len(p.Readings) != size || batches > 1 && p.Readings[size-1].TimeMs != nowMs {
					t.Errorf("%v Hz: at %d, batch %d is %+v", rateHz, nowMs, batches, p)
				}
			case *message.GNSS:
				if fixes++; p.Seq.Value != fixes || topic.Kind != message.KindGNSS {
					t.Errorf("fix %d is %+v", fixes, p)
				}
			}
			return nil
		}}
		for _, reading := range rig.Readings(sim.Sensor{RateHz: rateHz}, new(sim.Route).Under(model.FixFixed).Stay(10)) {
			nowMs = reading.TimeMs()
			rig.Check(t, b.add(reading))
		}
		if batches != int64(10*rateHz)/int64(size) || fixes != 10 {
			t.Errorf("%v Hz gives %d batches and %d fixes", rateHz, batches, fixes)
		}
	}
}
