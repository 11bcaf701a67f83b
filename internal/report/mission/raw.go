package mission

import (
	"cmp"
	"context"
	"slices"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
)

// Beside the readings, a recording holds what else the fuser was told.
var (
	carrierRows    = &store.Measurement{Name: message.KindStatus, Fields: []store.Field{{Name: "carrier", Type: store.Text}}}
	correctionRows = &store.Measurement{Name: message.KindCommand, Fields: []store.Field{{Name: "set_floor", Type: store.Integer}}}
)

// withOrders adds the statuses and corrections of the devices that have readings. At one instant
// a carrier comes before the readings, and a correction after them.
func (e *export) withOrders(ctx context.Context, readings []store.Span) ([]store.Span, error) {
	statuses, err := e.spans(ctx, e.db, store.Status)
	if err != nil {
		return nil, err
	}
	events, err := e.spans(ctx, e.db, store.Event)
	devices := devicesOf(readings)
	return slices.DeleteFunc(slices.Concat(statuses, readings, events), func(span store.Span) bool {
		return !slices.Contains(devices, span.Name) || span.Measurement == store.Event && span.Kind != model.EventFloorCorrected
	}), err
}

// recordingRows returns a function that makes points the rows of a recording, and
// reports whether each is needed. Of the statuses, only those that change the carrier are.
func recordingRows() func(*store.Point) bool {
	carriers := map[string]model.Carrier{}
	return func(p *store.Point) bool {
		switch p.Measurement {
		case store.Event:
			p.Measurement, p.Kind, p.Values = correctionRows, "", []store.Value{p.Value("floor")}
			return p.Values[0].Valid
		case store.Status:
			stated := p.Value("carrier")
			if !stated.Valid || model.Carrier(stated.Text) == cmp.Or(carriers[p.Name], model.CarrierPerson) {
				return false
			}
			carriers[p.Name], p.Measurement, p.Values = model.Carrier(stated.Text), carrierRows, []store.Value{stated}
		}
		return true
	}
}
