package mission

import (
	"context"

	"plumbline/internal/store"
)

// outlineLevel returns the coarsest level to whose steps a step can be rounded up without doubling.
func outlineLevel(stepMs int64) (level store.OutlineLevel, exists bool) {
	for _, level := range store.OutlineLevels {
		if stepMs > level.StepMs/2 {
			return level, true
		}
	}
	return level, false
}

// thin returns the extremes of each step of a span of estimates. If the steps are whole steps of
// the stored outline, it reads that. Only where a step has none does it read the estimates, since
// they may have been stored by a release that kept no outline.
func thin(ctx context.Context, db store.History, estimates store.Span, stepMs int64) (points []store.Point, err error) {
	var outlined []store.Point
	if level, exists := outlineLevel(stepMs); exists && stepMs%level.StepMs == 0 {
		outline := estimates
		outline.Measurement, outline.Kind = store.Outline, level.Kind
		if outlined, err = db.Outline(ctx, outline, stepMs); err != nil {
			return nil, err
		}
	}
	if len(outlined) == 0 {
		return db.Outline(ctx, estimates, stepMs)
	}
	rest := estimates
	fillUpTo := func(toMs int64) error {
		if rest.ToMs = toMs; rest.FromMs > toMs {
			return nil
		}
		// Most such stretches are true gaps, and this is the cheapest way to tell.
		last, err := db.Last(ctx, rest)
		if last == nil {
			return err
		}
		more, err := db.Outline(ctx, rest, stepMs)
		points = append(points, more...)
		return err
	}
	for _, p := range outlined {
		stepStartMs := p.TimeMs / stepMs * stepMs
		if err := fillUpTo(stepStartMs - 1); err != nil {
			return nil, err
		}
		points, rest.FromMs = append(points, p), stepStartMs+stepMs
	}
	err = fillUpTo(estimates.ToMs)
	return points, err
}
