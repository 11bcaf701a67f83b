package ingest

import (
	"context"

	"plumbline/internal/bus/message"
	"plumbline/internal/store"
)

// dateRetained finds the time of a retained status that has none, such as a last will. The broker
// sends it with every subscription, however old it is. It reports false for one that is already stored.
func (w *worker) dateRetained(ctx context.Context, device message.Device, status *message.Status) (isNews bool) {
	// The will may also have come from the queue just now, and not be written yet.
	if w.undated[device] {
		return false
	}
	series := store.Series{Measurement: store.Status, Device: device, Mission: status.Mission}
	last, err := w.store.Last(ctx, store.Span{Series: series, Period: store.Always})
	if err != nil || last == nil {
		return true
	}
	// It is no older than the last one stored, and that is all that is known.
	status.TimeMs = last.TimeMs + 1
	return last.Values[0] != store.Truth(status.Online)
}

// noteStatus remembers whose latest status has no time.
func (w *worker) noteStatus(device message.Device, undated bool) {
	if len(w.undated) >= maxIdleWatched {
		clear(w.undated)
	}
	if delete(w.undated, device); undated {
		w.undated[device] = true
	}
}
