package console

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/internal/message"
)

const (
	traceSpan   = 5 * time.Minute
	traceStepMs = 1000
	maxEvents   = 200
	// A step back beyond clockStepMs is a clock that was set, and not a repeated message.
	clockStepMs = 30_000
	// forgetAfter keeps a silent device's last floor on show for the length of any incident.
	forgetAfter = 24 * time.Hour
)

// update is the state of the board, or what has changed in it.
type update struct {
	NowMs int64 `json:"now_ms"`
	// BrokerConnected is false while nothing new can arrive.
	BrokerConnected bool         `json:"broker_connected"`
	Devices         []deviceView `json:"devices"`
	Events          []eventView  `json:"events"`
}

type deviceView struct {
	message.Device
	Estimate  *message.Estimate `json:"estimate,omitzero"`
	FloorName string            `json:"floor_name,omitzero"`
	// HeardMs is when the estimate arrived, by the server's clock.
	HeardMs   int64           `json:"heard_ms"`
	Status    *message.Status `json:"status,omitzero"`
	Reference bool            `json:"reference,omitzero"`
	Trace     []tracePoint    `json:"trace"`
	version   int64
}

type tracePoint struct {
	TimeMs    int64                   `json:"t_ms"`
	RelativeM float64                 `json:"relative_m"`
	HeightM   model.Optional[float64] `json:"height_m,omitzero"`
	SigmaM    model.Optional[float64] `json:"sigma_m,omitzero"`
	version   int64
}

type eventView struct {
	message.Device
	message.Event
	version int64
}

// board is what the page shows. Every change gets a version, so that each viewer asks for
// what it has not seen, and a slow one needs no queue. It is safe for concurrent use.
type board struct {
	plan *building.Plan

	mu      sync.Mutex
	version int64
	devices map[message.Device]*deviceView
	events  []eventView
}

func newBoard(plan *building.Plan) *board {
	return &board{plan: plan, devices: map[message.Device]*deviceView{}}
}

func (b *board) apply(topic message.Topic, payload message.Payload, arrivedMs int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.version++
	switch payload := payload.(type) {
	case *message.Estimate:
		b.addEstimate(b.device(topic.Device), payload, arrivedMs)
	case *message.Event:
		b.addEvent(eventView{topic.Device, *payload, b.version})
	case *message.Status:
		d := b.device(topic.Device)
		d.Status = payload
		if d.Estimate == nil && !d.Reference {
			d.HeardMs = min(arrivedMs, payload.TimeMs)
		}
	case *message.Baro:
		d := b.device(topic.Device)
		d.Reference = true
		if d.Estimate == nil {
			d.HeardMs = arrivedMs
		}
	}
}

// device returns a device that is about to change.
func (b *board) device(id message.Device) *deviceView {
	if b.devices[id] == nil {
		b.devices[id] = &deviceView{Device: id}
	}
	b.devices[id].version = b.version
	return b.devices[id]
}

func (b *board) addEstimate(d *deviceView, e *message.Estimate, arrivedMs int64) {
	if last := d.Estimate; last != nil && e.TimeMs <= last.TimeMs {
		// A repeat comes at once. After a pause, it is the device's clock that went back.
		if last.TimeMs-e.TimeMs < clockStepMs && arrivedMs-d.HeardMs < 3*traceStepMs && e.Mission == last.Mission {
			return
		}
		d.Trace = nil
	}
	d.Estimate, d.HeardMs, d.FloorName = e, arrivedMs, ""
	if floor, exists := b.plan.Floor(e.Floor.Value); exists && e.Floor.Valid {
		d.FloorName = floor.Name
	}
	if len(d.Trace) == 0 || e.TimeMs/traceStepMs > d.Trace[len(d.Trace)-1].TimeMs/traceStepMs {
		d.Trace = append(d.Trace, tracePoint{e.TimeMs, e.RelativeM, e.HeightM, e.SigmaM, b.version})
	}
	for e.TimeMs-d.Trace[0].TimeMs > traceSpan.Milliseconds() {
		d.Trace = d.Trace[1:]
	}
}

func (b *board) addEvent(event eventView) {
	repeated := func(e eventView) bool {
		return e.Device == event.Device && e.ID == event.ID && e.Kind == event.Kind && e.TimeMs == event.TimeMs
	}
	if !slices.ContainsFunc(b.events, repeated) {
		b.events = append(b.events, event)
		b.events = b.events[max(0, len(b.events)-maxEvents):]
	}
}

// backfill puts what the store knew at start-up behind what has come live since.
func (b *board) backfill(past *board) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.version++
	for id, old := range past.devices {
		d := b.device(id)
		if d.Estimate == nil {
			d.Estimate, d.FloorName, d.HeardMs = old.Estimate, old.FloorName, old.HeardMs
		}
		older := slices.DeleteFunc(old.Trace, func(p tracePoint) bool { return len(d.Trace) > 0 && p.TimeMs >= d.Trace[0].TimeMs })
		d.Trace = append(older, d.Trace...)
		for i := range d.Trace {
			d.Trace[i].version = b.version
		}
	}
	events := append(past.events, b.events...)
	b.events = nil
	for _, event := range events {
		event.version = b.version
		b.addEvent(event)
	}
}

// since returns what changed after a version, where 0 gives everything, and the current version.
func (b *board) since(version int64, now time.Time) (update, int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	changes := update{NowMs: now.UnixMilli(), Devices: []deviceView{}, Events: []eventView{}}
	for id, d := range b.devices {
		if changes.NowMs-d.HeardMs > forgetAfter.Milliseconds() {
			delete(b.devices, id)
		} else if d.version > version {
			view, first := *d, len(d.Trace)
			for first > 0 && d.Trace[first-1].version > version {
				first--
			}
			view.Trace = append([]tracePoint{}, d.Trace[first:]...)
			changes.Devices = append(changes.Devices, view)
		}
	}
	slices.SortFunc(changes.Devices, func(x, y deviceView) int { return cmp.Or(cmp.Compare(x.Site, y.Site), cmp.Compare(x.Name, y.Name)) })
	for _, event := range b.events {
		if event.version > version {
			changes.Events = append(changes.Events, event)
		}
	}
	return changes, b.version
}
