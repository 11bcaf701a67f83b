package survey

import (
	"errors"
	"io"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/stat"

	"plumbline/fuser/model"
	"plumbline/internal/air"
	"plumbline/internal/recording"
)

const (
	// levelMps is well under the slowest climb of a stair, and well over any weather.
	levelMps = 0.08
	// sameLevelM is more than a phone moves between pocket and ear, and less than half a storey.
	sameLevelM = 1.1
	// edgeS of a visit give the height on arriving, and as many the height on leaving.
	edgeS = 15
	// Phones smooth their pressure, so the first lagS of a stop still trail the climb.
	lagS = 3
	// After newWalkS without readings the weather may have moved by a storey.
	newWalkS = 600
	// openSkyM is the accuracy of a phone in a street.
	openSkyM = 10
)

// sky is what the receiver says of being outdoors.
type sky int

const (
	skyNone sky = iota
	skyLikely
	skyCertain // RTK does not work under a roof
)

// second is the median of one second's readings.
type second struct {
	timeS, heightM float64
	sky            sky
}

// readSeconds returns heights in air at airK, over an arbitrary datum.
func readSeconds(readings recording.Readings, airK float64) (seconds []second, err error) {
	const fixLastsMs = 5000
	var pressuresPa []float64
	var fromMs, toMs int64
	var fix model.Fix
	flush := func() {
		if len(pressuresPa) == 0 {
			return
		}
		s := second{timeS: float64(fromMs+toMs) / 2000, heightM: air.PressureHeightM(median(pressuresPa)) * airK / air.SeaLevelK}
		switch {
		case fix.Kind == "" || fix.Kind == model.FixNone || toMs-fix.TimeMs > fixLastsMs:
		case fix.Kind == model.FixFixed:
			s.sky = skyCertain
		case fix.HAccM.Or(math.Inf(1)) <= openSkyM:
			s.sky = skyLikely
		}
		seconds, pressuresPa = append(seconds, s), pressuresPa[:0]
	}
	for {
		reading, err := readings.Next()
		switch {
		case errors.Is(err, io.EOF):
			flush()
			return seconds, nil
		case err != nil:
			return nil, err
		case reading.IsFix:
			fix = reading.Fix
			continue
		}
		// A little under a second, so that a phone's readings get one each despite their jitter.
		const binMs = 950
		if len(pressuresPa) == 0 || reading.Baro.TimeMs-fromMs >= binMs {
			flush()
			fromMs = reading.Baro.TimeMs
		}
		toMs, pressuresPa = reading.Baro.TimeMs, append(pressuresPa, reading.Baro.PressurePa)
	}
}

// median sorts its argument.
func median(values []float64) float64 {
	slices.Sort(values)
	return (values[len(values)/2] + values[(len(values)-1)/2]) / 2
}

// noiseM estimates one second's noise from second differences, which a steady climb does not enter.
func noiseM(seconds []second) float64 {
	bendsM := []float64{0}
	for i := 2; i < len(seconds); i++ {
		bendsM = append(bendsM, math.Abs(seconds[i].heightM-2*seconds[i-1].heightM+seconds[i-2].heightM))
	}
	const medianToSigma = 1.4826
	return median(bendsM) * medianToSigma / math.Sqrt(6)
}

// stops returns the runs of seconds in which the height stood still.
func stops(seconds []second) (runs [][]second) {
	noise := noiseM(seconds)
	// The window is the shortest whose slope is not lost in the noise.
	const widestHalf = 6
	half := 2
	for half < widestHalf && noise*math.Sqrt(3/float64(half*(half+1)*(2*half+1))) > levelMps/2.5 {
		half++
	}
	var timesS, heightsM []float64
	isLevel := func(window []second) bool {
		timesS, heightsM = timesS[:0], heightsM[:0]
		for _, s := range window {
			timesS, heightsM = append(timesS, s.timeS-window[0].timeS), append(heightsM, s.heightM)
		}
		_, slopeMps := stat.LinearRegression(timesS, heightsM, nil, false)
		return len(window) > 2 && math.Abs(slopeMps) < levelMps && slices.Max(heightsM)-slices.Min(heightsM) < 0.4+4*noise
	}
	from := -1
	for i := 0; i <= len(seconds); i++ {
		level := i < len(seconds) && isLevel(seconds[max(i-half, 0):min(i+half+1, len(seconds))])
		if level && from < 0 {
			from = i
		}
		if !level && from >= 0 {
			// The window's outermost seconds may already be on the stairs.
			runs, from = append(runs, seconds[max(from-half+1, 0):min(i+half-1, len(seconds))]), -1
		}
	}
	if end := len(seconds) - 1; end >= 2 && isArriving(seconds[end-2:]) {
		if n := len(runs); n == 0 || runs[n-1][len(runs[n-1])-1].timeS < seconds[end-1].timeS {
			runs = append(runs, seconds[end-1:])
		}
	}
	return runs
}

// isArriving reports whether three seconds come to rest. People stop recording as soon as they arrive.
func isArriving(last []second) bool {
	stepM := func(i int) float64 { return math.Abs(last[i].heightM - last[i-1].heightM) }
	return stepM(1) < 4*levelMps && stepM(2) < 1.5*levelMps
}

// mark is a height at a time.
type mark struct{ timeS, heightM float64 }

func markOf(seconds []second) mark {
	heightsM := make([]float64, len(seconds))
	for i, s := range seconds {
		heightsM[i] = s.heightM
	}
	return mark{(seconds[0].timeS + seconds[len(seconds)-1].timeS) / 2, median(heightsM)}
}

// visit is a stay on one level, however long, and whatever the weather or the wearer's arm did meanwhile.
type visit struct {
	fromS, toS    float64
	arrive, leave mark
	sky           sky
	// level indexes the walk's own levels, and shared those of all walks.
	level, shared int
}

// visitsOf joins stops that are on one level. It takes out steps of pressure that are too
// sudden to be travel, such as the door of a pressurised stair makes.
func visitsOf(seconds []second) (visits []visit) {
	runs := stops(seconds)
	settled := func(run []second) []second { return run[min(len(run)/2, lagS):] }
	head := func(run []second) mark { return markOf(settled(run[:min(len(run), lagS+edgeS)])) }
	tail := func(run []second) mark { return markOf(settled(run[max(len(run)-lagS-edgeS, 0):])) }
	riseM := func(i int) float64 { return head(runs[i]).heightM - tail(runs[i-1]).heightM }
	// No lift does nearly all of a journey from one second to the next.
	isSudden := func(i int) bool {
		at := func(s second) int {
			return sort.Search(len(seconds), func(j int) bool { return seconds[j].timeS >= s.timeS })
		}
		for j := at(runs[i-1][len(runs[i-1])-1]); j < at(runs[i][0]); j++ {
			if seconds[j+1].timeS-seconds[j].timeS < 1.5 && (seconds[j+1].heightM-seconds[j].heightM)/riseM(i) > 0.8 {
				return true
			}
		}
		return false
	}
	// Where most changes are sudden, it is the recording that leaves out the travel.
	var sudden, gradual int
	for i := 1; i < len(runs); i++ {
		if math.Abs(riseM(i)) >= sameLevelM && isSudden(i) {
			sudden++
		} else if math.Abs(riseM(i)) >= sameLevelM {
			gradual++
		}
	}
	var stay []second
	var offsetM float64
	for i, run := range runs {
		if i > 0 && math.Abs(riseM(i)) >= sameLevelM && isSudden(i) && sudden <= gradual {
			offsetM -= riseM(i)
		}
		run = slices.Clone(run)
		for j := range run {
			run[j].heightM += offsetM
		}
		if len(stay) > 0 && math.Abs(head(run).heightM-tail(stay).heightM) >= sameLevelM {
			visits, stay = append(visits, newVisit(stay, head(stay), tail(stay))), nil
		}
		stay = append(stay, run...)
	}
	if len(stay) > 0 {
		visits = append(visits, newVisit(stay, head(stay), tail(stay)))
	}
	return visits
}

func newVisit(stay []second, arrive, leave mark) visit {
	v := visit{fromS: stay[0].timeS, toS: stay[len(stay)-1].timeS, arrive: arrive, leave: leave}
	// A receiver keeps its last accuracy for a while after the door, so a few seconds prove nothing.
	const provenS = 8
	var count [skyCertain + 1]int
	for _, s := range stay {
		count[s.sky]++
	}
	switch enough := min(provenS, len(stay)); {
	case count[skyCertain] >= enough:
		v.sky = skyCertain
	case count[skyCertain]+count[skyLikely] >= provenS:
		v.sky = skyLikely
	}
	return v
}
