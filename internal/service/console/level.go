package console

import (
	"math"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
)

const (
	sureOfFloor = message.DoubtfulBelow
	// Level with a floor, a confidence under unsure is not explained by moving.
	unsure    = 0.4
	movingMps = 0.15
	// anchorS is slow enough that the start of a climb, while still settled, hardly moves the anchor.
	anchorS = 20.0
	// A height with a σ over goodSigmaM says less about the ground than the barometer does.
	goodSigmaM = 1.0
)

// level is where to draw someone in the cross-section.
type level struct {
	// ElevationM is over the entry floor, or over the track's start if FromStart.
	ElevationM float64 `json:"elevation_m"`
	FromStart  bool    `json:"from_start,omitzero"`
	// SpreadM either side of it holds about 95% of the chance.
	SpreadM  float64 `json:"spread_m"`
	Doubtful bool    `json:"doubtful,omitzero"`
}

// ground is the ellipsoidal height of a site's entry floor, once someone indoors has shown it.
type ground struct{ heightM model.Optional[float64] }

func (g *ground) learn(plan *building.Plan, e *model.Estimate) {
	floor, exists := plan.Floor(e.Floor.Value)
	if exists && e.Floor.Valid && e.FloorSettled && e.FloorConfidence >= sureOfFloor && hasGoodHeight(e) {
		g.heightM = model.Some(e.HeightM.Value - floor.ElevationM)
	}
}

func hasGoodHeight(e *model.Estimate) bool {
	return e.HeightM.Valid && e.SigmaM.Valid && e.SigmaM.Value <= goodSigmaM
}

// leveller places one device's estimates in the building. It uses site_m where that fits
// the floor. Otherwise it has the floor and the height over the track's start, which
// are tied together wherever the wearer stands on a floor.
type leveller struct {
	// entryM is the entry floor's relative_m.
	entryM model.Optional[float64]
	// settledOn and settledMs are those of the last estimate that was settled.
	settledOn model.Optional[int]
	settledMs int64
	// peak is the best confidence in the floor now reported, since it was last settled. lastPeak is that of an earlier one.
	floor          model.Optional[int]
	peak, lastPeak float64
	// wasLevel is whether the wearer has been seen level with floor. If not, its peak was missed.
	wasLevel bool
}

// place returns nil for a floor that the plan lacks.
func (l *leveller) place(plan *building.Plan, site ground, e *model.Estimate) *level {
	if !e.Floor.Valid {
		*l = leveller{entryM: l.entryM}
		at := &level{ElevationM: e.RelativeM - l.entryM.Value, FromStart: !l.entryM.Valid, SpreadM: centimetres(2 * e.SigmaM.Value)}
		if e.SiteM.Valid {
			at.ElevationM, at.FromStart = e.SiteM.Value, false
			l.entryM = model.Some(e.RelativeM - at.ElevationM)
		} else if site.heightM.Valid && hasGoodHeight(e) {
			at.ElevationM, at.FromStart = e.HeightM.Value-site.heightM.Value, false
			l.entryM = model.Some(e.RelativeM - at.ElevationM)
		}
		at.ElevationM = centimetres(at.ElevationM)
		return at
	}
	floor, exists := plan.Floor(e.Floor.Value)
	if !exists {
		return nil
	}
	belowM, aboveM := plan.Storeys(floor)
	offM := l.anchor(e, floor.ElevationM, belowM, aboveM)
	// An assumed plan's elevations are not the building's, so site_m would be drawn on the wrong floor.
	if siteM := e.SiteM.Value - floor.ElevationM; e.SiteM.Valid && !plan.IsAssumed() && siteM > -belowM && siteM < aboveM {
		offM = siteM
	}
	confidence := l.confidence(e, max(offM/aboveM, -offM/belowM))
	return &level{
		ElevationM: centimetres(floor.ElevationM + offM), Doubtful: confidence < sureOfFloor,
		SpreadM: centimetres(spreadM(confidence, (belowM+aboveM)/2)),
	}
}

// anchor returns how far the wearer is over the reported floor: at rest, never more than a storey either way.
func (l *leveller) anchor(e *model.Estimate, floorM, belowM, aboveM float64) (offM float64) {
	offM = e.RelativeM - l.entryM.Value - floorM
	far := offM > aboveM || offM < -belowM
	switch {
	case !l.entryM.Valid || e.FloorSettled && (e.Floor != l.settledOn || far):
		offM = 0
	case far && e.Floor != l.floor:
		// The floor has leapt and the height has not, so nothing from before holds.
		*l, offM = leveller{}, 0
	case e.FloorSettled:
		offM *= max(1-math.Abs(float64(e.TimeMs-l.settledMs))/1000/anchorS, 0)
	}
	l.entryM = model.Some(e.RelativeM - floorM - offM)
	if e.FloorSettled {
		l.settledOn, l.settledMs = e.Floor, e.TimeMs
	}
	if math.Abs(e.SpeedMps) > movingMps {
		// The fuser holds its floor for the first seconds of a lift ride.
		return offM
	}
	return min(max(offM, -belowM), aboveM)
}

// confidence leaves out the dip between two floors. The fuser rightly gives each an even chance
// there, but that is no doubt about where the wearer is, and would flash a warning at every storey.
func (l *leveller) confidence(e *model.Estimate, offStoreys float64) float64 {
	const levelWithin, betweenBeyond = 0.15, 0.25
	if e.Floor != l.floor {
		if l.wasLevel {
			l.lastPeak = l.peak
		}
		l.floor, l.peak, l.wasLevel = e.Floor, 0, false
	}
	l.wasLevel = l.wasLevel || e.FloorSettled || offStoreys < levelWithin
	if e.FloorSettled || offStoreys <= betweenBeyond && (math.Abs(e.SpeedMps) <= movingMps || e.FloorConfidence < unsure) {
		l.peak, l.lastPeak = 0, 0
	}
	l.peak = max(l.peak, e.FloorConfidence)
	return max(l.peak, l.lastPeak)
}

// spreadM is 2σ of a normal error that stays within half a storey with the given chance.
func spreadM(confidence, storeyM float64) float64 {
	return storeyM / (math.Sqrt2 * math.Erfinv(min(max(confidence, 0.1), 0.9999)))
}

func centimetres(metres float64) float64 { return rounded(metres, 100) }

// rounded adds zero, which turns −0 into 0.
func rounded(value, perUnit float64) float64 { return math.Round(value*perUnit)/perUnit + 0 }
