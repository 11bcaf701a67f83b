package table

import (
	"math"
	"regexp"
	"strings"

	"plumbline/fuser/model"
)

const gravityMps2 = 9.80665

var (
	// accelAxis matches a squashed name, with its axis first or last.
	accelAxis = regexp.MustCompile(`^(?:((?:total|raw|imu)?(?:a|acc|accel|acceleration|accelerometer|gf|gforce)+)([xyz])|([xyz])(acc|accel|acceleration|))(ms2|mps2|mss|g|mg|)$`)
	// Sensor Logger's Accelerometer.csv and phyphox's Linear Acceleration.csv have had gravity taken out.
	accelFile = regexp.MustCompile(`(?i)^(?:total ?acceleration|accelerometer|acceleration with g)`)
)

// accelAxes returns each set of three columns whose names may be those of an accelerometer.
func (l *layout) accelAxes(fileName string) (sets [][3]column) {
	index := map[string]int{}
	for i, name := range l.names {
		parts := accelAxis.FindStringSubmatch(name)
		if parts == nil || parts[1]+parts[4] == "" && !accelFile.MatchString(fileName) {
			continue
		}
		key := parts[1] + parts[4] + "/" + parts[5]
		if _, seen := index[key]; !seen {
			index[key], sets = len(sets), append(sets, [3]column{})
		}
		sets[index[key]][(parts[2] + parts[3])[0]-'x'] = column{number: i + 1, name: l.titles[i]}
	}
	return sets
}

// chooseAccel takes the first axes whose mean is gravity in m/s², g or mg. One without gravity has a mean near 0.
func (t *Table) chooseAccel() {
	if t.hasAccel, t.accelScale = t.wanted.Accel && t.layout.hasAccel(), 1; t.hasAccel || !t.wanted.Accel ||
		t.app == SensorLogger && strings.HasPrefix(strings.ToLower(t.Origin.FileName), "accelerometer.") {
		return
	}
	for _, axes := range t.layout.accelAxes(t.Origin.FileName) {
		var sum [3]float64
		var count float64
		numbers := t.numbers
		for _, r := range t.sample {
			x, _, hasX := numbers.Parse(axes[0].in(r.cells))
			y, _, hasY := numbers.Parse(axes[1].in(r.cells))
			z, _, hasZ := numbers.Parse(axes[2].in(r.cells))
			if hasX && hasY && hasZ && !math.IsNaN(x+y+z) {
				sum, count = [3]float64{sum[0] + x, sum[1] + y, sum[2] + z}, count+1
			}
		}
		size := math.Hypot(sum[0], math.Hypot(sum[1], sum[2])) / count
		for _, scale := range []float64{1, gravityMps2, gravityMps2 / 1000} {
			if g := size * scale / gravityMps2; g > 0.7 && g < 1.3 && (scale == 1 || !strings.HasSuffix(t.layout.names[axes[0].number-1], "s2")) {
				copy(t.columns[colAx:], axes[:])
				t.hasAccel, t.accelScale = true, scale
				return
			}
		}
	}
}

func (t *Table) accel() (_ model.Accel, found bool) {
	if !t.hasAccel {
		return model.Accel{}, false
	}
	x, y, z := t.known(colAx), t.known(colAy), t.known(colAz)
	return model.Accel{XMps2: x.Value * t.accelScale, YMps2: y.Value * t.accelScale, ZMps2: z.Value * t.accelScale}, x.Valid && y.Valid && z.Valid
}
