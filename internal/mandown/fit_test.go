package mandown

import (
	"cmp"
	"math"
	"slices"
	"testing"
)

// impacts returns the evidence of each impact in a clip. In that of a fall, only those near the fall count.
func (c *clip) impacts() (all []evidence) {
	var d Detector
	for _, a := range c.accelerations {
		d.AddAccel(a)
	}
	pressures := c.pressures
	for _, bin := range d.Accel {
		endMs := (bin.Index + afterBins) * binMs
		for ; len(pressures) > 0 && pressures[0].TimeMs < endMs; pressures = pressures[1:] {
			d.AddPressure(pressures[0])
		}
		if e, _, isImpact := d.measure(bin); isImpact && (c.set != "falls" || c.isTheFall(endMs)) {
			all = append(all, e)
		}
	}
	return all
}

func likeliest(impacts []evidence, weights evidence) evidence {
	return slices.MaxFunc(impacts, func(a, b evidence) int { return cmp.Compare(a.logOdds(weights), b.logOdds(weights)) })
}

func score(impacts []evidence, weights evidence) float64 {
	if len(impacts) == 0 {
		return math.Inf(-1)
	}
	return likeliest(impacts, weights).logOdds(weights)
}

// fit is a logistic regression by Newton's method, on everyone but one person. A fall's clip gives
// one impact: at first the hardest, and then the likeliest. The threshold lies midway between
// those that find 92% of the falls, and 1.5% of the daily activities.
func fit(clips []clip, impacts [][]evidence, without string) (w evidence, threshold float64) {
	const n, ridge = len(evidence{}), 0.1
	chooser := evidence{1: 1}
	for step := range 14 {
		if step == 8 {
			chooser = w
		}
		var system [n][n + 1]float64
		for i := 1; i < n; i++ {
			system[i][i], system[i][n] = ridge, -ridge*w[i]
		}
		for i, c := range clips {
			own, fell := impacts[i], 0.0
			if c.person == without || len(own) == 0 {
				continue
			}
			if c.set == "falls" {
				own, fell = []evidence{likeliest(own, chooser)}, 1
			}
			for _, e := range own {
				p := 1 / (1 + math.Exp(-e.logOdds(w)))
				for row := range n {
					system[row][n] += (fell - p) * e[row]
					for column := range n {
						system[row][column] += p * (1 - p) * e[row] * e[column]
					}
				}
			}
		}
		for pivot := range n {
			for row := range n {
				if ratio := system[row][pivot] / system[pivot][pivot]; row != pivot {
					for column := range n + 1 {
						system[row][column] -= ratio * system[pivot][column]
					}
				}
			}
		}
		for i := range n {
			w[i] += system[i][n] / system[i][i]
		}
	}
	for set, share := range map[string]float64{"falls": 0.92, "daily": 0.015} {
		var scores []float64
		for i, c := range clips {
			if c.set == set && c.person != without {
				scores = append(scores, score(impacts[i], w))
			}
		}
		slices.Sort(scores)
		threshold += scores[int((1-share)*float64(len(scores)))] / 2
	}
	return w, threshold
}

func leaveEachPersonOut(t *testing.T, clips []clip) {
	impacts, raised := make([][]evidence, len(clips)), make([]bool, len(clips))
	var people []string
	for i := range clips {
		impacts[i], people = clips[i].impacts(), append(people, clips[i].person)
	}
	slices.Sort(people)
	people = slices.Compact(people)
	for _, person := range people {
		w, threshold := fit(clips, impacts, person)
		for i, c := range clips {
			if c.person == person {
				raised[i] = score(impacts[i], w) > threshold
			}
		}
	}
	got := count(clips, func(i int) bool { return raised[i] })
	for _, person := range people {
		if falls, daily := "falls/"+person+".", "daily/"+person+"."; person != "" {
			t.Logf("%s: %d of %d falls, %d of %d daily", person, got.raised[falls], got.all[falls], got.raised[daily], got.all[daily])
		}
	}
	got.want(t, "each person left out", 94, 1.5)

	w, threshold := fit(clips, impacts, "nobody")
	for i := range w {
		if math.Abs(w[i]-weights[i]) > 0.02 || math.Abs(threshold-fallAbove) > 0.02 {
			t.Fatalf("everyone gives the weights %.2f and the threshold %.2f, which are not those in use", w, threshold)
		}
	}
}
