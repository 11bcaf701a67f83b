package mandown

import (
	"math"
	"time"

	"plumbline/fuser/model"
)

const (
	// A second is still if its bins stay within stillMps2 (RMS) of the mean of the second before:
	// more than breathing and a sensor's noise, and a turn of about two degrees.
	stillMps2 = 0.35
	// A sensor that reads less than this for a second has had gravity taken out, or reports in g.
	leastGravityMps2 = 3
	// After a longer gap, stillness is counted afresh.
	longestGapS = 5

	// A twitch ends no alarm: that takes so many seconds of movement. Someone who has fallen must
	// also have turned by risenRad, since they may be struggling where they lie, or else go on for longer.
	movingS, risingS, strugglingS = 3, 5, 30
	risenRad                      = 0.5
)

// movement is judged once a second.
type movement struct {
	// UntilS is the end of the last usable second, and Gravity its mean.
	UntilS  int64
	Gravity vector
	// StillS is how long the wearer has been still. MovedS rises with each second of movement, and falls with each without.
	StillS, MovedS int64
	// Fallen and Motionless are the alarms that are open. Lying is where gravity pointed after the fall.
	Fallen, Motionless bool
	Lying              vector
}

func (d *Detector) judgeSecond(second int64, noMotionAfter time.Duration, emit func(model.Event)) {
	m, bins := &d.Movement, between(d.Accel, second*binsPerS, (second+1)*binsPerS)
	all := merged(bins)
	if all.Sizes <= leastGravityMps2*all.Count {
		return
	}
	var squares float64
	for _, b := range bins {
		off := b.mean().plus(-1, m.Gravity)
		squares += off.dot(off)
	}
	switch elapsedS := second + 1 - m.UntilS; {
	case m.UntilS == 0 || elapsedS > longestGapS:
		m.StillS, m.MovedS = 0, 0
	case math.Sqrt(squares/float64(len(bins))) < stillMps2:
		m.StillS, m.MovedS = m.StillS+elapsedS, max(m.MovedS-1, 0)
	default:
		m.StillS, m.MovedS = 0, min(m.MovedS+1, strugglingS)
	}
	m.UntilS, m.Gravity = second+1, all.mean()

	switch {
	case m.hasRecovered():
		m.Fallen, m.Motionless = false, false
		emit(d.event(model.EventMovingAgain, m.UntilS*1000))
	case noMotionAfter > 0 && time.Duration(m.StillS)*time.Second >= noMotionAfter && !m.Motionless && !d.Machine:
		if event := d.event(model.EventNoMotion, m.UntilS*1000); event.Indoor {
			event.DurationS, m.Motionless, m.MovedS = model.Some(float64(m.StillS)), true, 0
			emit(event)
		}
	}
}

func (m *movement) hasRecovered() bool {
	if m.Fallen {
		return m.MovedS >= strugglingS || m.MovedS >= risingS && m.StillS == 0 && m.Gravity.angleRad(m.Lying) > risenRad
	}
	return m.Motionless && m.MovedS >= movingS
}
