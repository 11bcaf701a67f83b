package sqlite

import (
	"fmt"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

const startMs = 1_765_000_000_000

func openNew(t testing.TB) *Store {
	s, err := Open(t.Context(), t.TempDir())
	rig.Check(t, err)
	t.Cleanup(func() { rig.Check(t, s.Close()) })
	return s
}

// crew makes the points of devices that send 50 pressures, 5 estimates and a fix each second.
type crew struct {
	devices []message.Device
	mission string
	nowMs   int64
}

func newCrew(size int) *crew {
	c := &crew{mission: "drill", nowMs: startMs}
	for i := range size {
		c.devices = append(c.devices, message.Device{Site: "depot", Name: fmt.Sprint("device-", i)})
	}
	return c
}

// next returns the points of the coming period, in the order in which their messages arrive.
func (c *crew) next(periodMs int) (points []store.Point) {
	for endMs := c.nowMs + int64(periodMs); c.nowMs < endMs; c.nowMs += 200 {
		noise := float64(c.nowMs%7919) / 1000
		for i, device := range c.devices {
			topic, baro := message.Topic{Device: device}, &message.Baro{Mission: c.mission}
			for ms := int64(0); ms < 200; ms += 20 {
				baro.Readings = append(baro.Readings, model.Baro{TimeMs: c.nowMs + ms, PressurePa: 100_129.1 + noise, TemperatureC: model.Some(21.5)})
			}
			points = store.AppendPoints(points, topic, baro)
			lat, lon, height := model.Some(30.5283), model.Some(114.3571), model.Some(32.01+noise)
			if (c.nowMs/200+int64(i))%5 == 0 {
				points = store.AppendPoints(points, topic, &message.GNSS{Mission: c.mission, Seq: model.Some(c.nowMs / 1000 % 30_000), Fix: model.Fix{
					TimeMs: c.nowMs, Kind: model.FixFixed, LatDeg: lat, LonDeg: lon, HeightM: height, HAccM: model.Some(0.014), VAccM: model.Some(0.02), Sats: model.Some(21),
				}})
			}
			points = store.AppendPoints(points, topic, &message.Estimate{Mission: c.mission, Estimate: model.Estimate{
				TimeMs: c.nowMs, HeightM: height, SigmaM: model.Some(0.31), RelativeM: noise, Floor: model.Some(2), FloorSettled: true,
				FloorConfidence: 0.98, Indoor: true, Fix: model.FixNone, SpeedMps: 0.012, LatDeg: lat, LonDeg: lon,
			}})
		}
	}
	return points
}

func number(t *testing.T, s *Store, query string) (n int) {
	t.Helper()
	rig.Check(t, s.db.QueryRow(query).Scan(&n))
	return n
}

// count returns how many points there are whose series is known.
func count(t *testing.T, s *Store) (points int) {
	t.Helper()
	for _, m := range measurements {
		points += number(t, s, fmt.Sprintf("SELECT count(*) FROM %s p JOIN series ON series.id = p.series", m.Name))
	}
	return points
}

func checkIntegrity(t *testing.T, s *Store) {
	t.Helper()
	if number(t, s, "SELECT integrity_check = 'ok' FROM pragma_integrity_check") != 1 {
		t.Error("the database is damaged")
	}
}
