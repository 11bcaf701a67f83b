package paper

import "plumbline/fuser/model"

// halfWindowMs gives the paper's 100 samples at 50 Hz.
const halfWindowMs = 1000

// movingAverage is a centred mean over time, so that it works at any rate.
type movingAverage struct {
	readings []model.Baro
}

func (m *movingAverage) add(reading model.Baro) { m.readings = append(m.readings, reading) }

// at returns the mean around the time of a reading, and how many readings went into it.
// Times must not decrease from call to call.
func (m *movingAverage) at(timeMs int64) (meanPa float64, count int) {
	old := 0
	for m.readings[old].TimeMs < timeMs-halfWindowMs {
		old++
	}
	m.readings = m.readings[:copy(m.readings, m.readings[old:])]
	var sumPa float64
	for ; count < len(m.readings) && m.readings[count].TimeMs <= timeMs+halfWindowMs; count++ {
		sumPa += m.readings[count].PressurePa
	}
	return sumPa / float64(count), count
}
