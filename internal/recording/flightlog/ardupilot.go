package flightlog

import (
	"errors"
	"io"
	"math"
	"strconv"

	"plumbline/internal/device/mavlink"
)

// arduPilotMessages are those that are read, each with the instance that its name meant before 4.1.
var arduPilotMessages = map[string]int{"BARO": 0, "BAR2": 1, "BAR3": 2, "GPS": 0, "GPS2": 1, "GPA": 0, "GPA2": 1, "PARM": 0}

// arduPilotMessage is one of arduPilotMessages. parameter is the name in a PARM.
type arduPilotMessage struct {
	name, parameter string
	row             row
}

// arduPilot makes samples of the messages of either form of DataFlash.
type arduPilot struct {
	// epoch waits for the GPA that follows it with its accuracies.
	epoch       *sample
	onEllipsoid bool
	primaryBaro int
}

func (a *arduPilot) nextSample(read func() (arduPilotMessage, error)) (sample, error) {
	for {
		m, err := read()
		if errors.Is(err, io.EOF) && a.epoch != nil {
			return a.replaceEpoch(nil), nil
		}
		if err != nil {
			return sample{}, err
		}
		instance := arduPilotMessages[m.name]
		if stated := m.row("I"); stated >= 0 && stated < 256 {
			instance = int(stated)
		}
		switch m.name {
		case "PARM":
			const heightEllipsoid = 1 << 4
			switch value := max(whole(m.row("Value")), 0); m.parameter {
			case "GPS_DRV_OPTIONS":
				a.onEllipsoid = value&heightEllipsoid != 0
			case "BARO_PRIMARY", "GND_PRIMARY":
				a.primaryBaro = int(value)
			}
		case "GPS", "GPS2":
			epoch := a.readEpoch(m.row, instance)
			if a.epoch != nil {
				return a.replaceEpoch(epoch), nil
			}
			a.epoch = epoch
		case "GPA", "GPA2":
			const sameEpochUs = 50_000
			if a.epoch != nil && a.epoch.Rank == instance && math.Abs(m.row("TimeUS")-float64(a.epoch.timeUs)) < sameEpochUs {
				addAccuracies(&a.epoch.Solution, m.row)
			}
		default:
			rank := instance + 1
			if instance == a.primaryBaro {
				rank = 0
			}
			if m.row.first("Health", "H") != 0 {
				return sample{timeUs: bootUs(m.row, "TimeMS"), Sample: mavlink.Sample{
					Sensor: "BARO " + strconv.Itoa(instance), Rank: rank, Baro: mavlink.Pressure(m.row("Press"), m.row("Temp")),
				}}, nil
			}
		}
	}
}

func (a *arduPilot) replaceEpoch(next *sample) (last sample) {
	last, a.epoch = *a.epoch, next
	return last
}

// bootUs takes the name of the milliseconds that logs had before TimeUS.
func bootUs(r row, oldName string) int64 {
	if us := r("TimeUS"); !math.IsNaN(us) {
		return whole(us)
	}
	return whole(r(oldName) * 1000)
}

func (a *arduPilot) readEpoch(r row, instance int) *sample {
	// In the oldest GPS messages, TimeMS is the time of week.
	s := &sample{timeUs: bootUs(r, "T"), onEllipsoid: a.onEllipsoid, Sample: mavlink.Sample{
		Sensor: "GPS " + strconv.Itoa(instance), Rank: instance, IsFix: true,
		Solution: mavlink.Solution{FixType: int(whole(r("Status"))), Sats: int(whole(r("NSats"))), LatDeg: r("Lat"), LonDeg: r("Lng"), SeaLevelM: r("Alt")},
	}}
	if week := r.first("GWk", "Week"); week > 0 {
		s.unixUs = gpsToUnixMs(week, r.first("GMS", "TimeMS")) * 1000
	}
	return s
}

func addAccuracies(s *mavlink.Solution, r row) {
	s.HAccM, s.VAccM, s.EllipsoidM = r("HAcc"), r("VAcc"), r("AEl")
	// ArduPilot's undulation has the opposite sign to everyone else's.
	if undulationM := r("Und"); math.Abs(undulationM) < 200 {
		s.EllipsoidM = s.SeaLevelM - undulationM
	}
}

// gpsToUnixMs knows the leap seconds since 2009.
func gpsToUnixMs(week, weekMs float64) int64 {
	const gpsEpochMs, msPerWeek, leapsBy2009 = 315_964_800_000, 604_800_000, 15
	const july2012, july2015, january2017 = 1_341_100_800_000, 1_435_708_800_000, 1_483_228_800_000
	unixMs := gpsEpochMs + week*msPerWeek + weekMs - leapsBy2009*1000
	for _, leapMs := range [...]float64{july2012, july2015, january2017} {
		if unixMs > leapMs {
			unixMs -= 1000
		}
	}
	return whole(unixMs*1000) / 1000
}
