package console

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"plumbline/fuser/building"
	"plumbline/internal/bus/alarm"
	"plumbline/internal/bus/incident"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/bus/siteplan"
)

// forgetAfter keeps a silent device's last floor on show for the length of any incident.
const forgetAfter = 24 * time.Hour

// update is the state of the board, or what has changed in it.
type update struct {
	NowMs int64 `json:"now_ms"`
	// BrokerConnected is false while nothing new can arrive.
	BrokerConnected bool         `json:"broker_connected"`
	Devices         []deviceView `json:"devices"`
	Events          []eventView  `json:"events"`
	// Alarms replace the last ones given. They are nil if nothing has changed.
	Alarms []eventView `json:"alarms,omitzero"`
	// Unwatched are the sites whose fuser has stopped, and can raise no alarm.
	Unwatched []alarm.Unwatched `json:"unwatched,omitempty"`
	Plans     *plansView        `json:"plans,omitzero"`
	// Incidents are by site, and replace the last ones given. They are nil if nothing has changed.
	Incidents map[string]incident.Site `json:"incidents,omitzero"`
	// Buildings are what each site has learnt, and are given as Incidents are.
	Buildings map[string]message.Building `json:"buildings,omitzero"`
}

func (u *update) isEmpty() bool {
	return len(u.Devices)+len(u.Events) == 0 && u.Alarms == nil && u.Plans == nil && u.Incidents == nil && u.Buildings == nil
}

// board is what the page shows. Every change gets a version, so that each viewer asks for
// what it has not seen, and a slow one needs no queue. It is safe for concurrent use.
type board struct {
	mu      sync.Mutex
	version int64
	devices map[message.Device]*deviceView
	labels  map[message.Device]string
	log     eventLog
	alarms  map[message.Device]alarm.List
	// alarmsVersion is that of the last change in them.
	alarmsVersion int64
	fusers        alarm.FuserWatch
	plans         *siteplan.Plans
	// plansVersion is that of the last plan message.
	plansVersion int64
	grounds      map[string]ground
	accountability
	learntBuildings
	// news is closed, and replaced, when something happens that should not wait for the next frame.
	news chan struct{}
}

func newBoard(plan *building.Plan) *board {
	return &board{
		version: 1, devices: map[message.Device]*deviceView{}, labels: map[message.Device]string{},
		log: newEventLog(), alarms: map[message.Device]alarm.List{}, alarmsVersion: 1,
		plans: siteplan.New(plan, "plan"), plansVersion: 1,
		grounds: map[string]ground{}, accountability: newAccountability(), learntBuildings: newLearntBuildings(), news: make(chan struct{}),
	}
}

// apply takes a message, which may be nil. Only a plan can be at fault.
func (b *board) apply(topic message.Topic, payload message.Payload, arrivedMs int64) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.version++
	switch payload := payload.(type) {
	case *message.Estimate:
		if d := b.device(topic.Device); d.follow(payload, arrivedMs, b.version) {
			b.place(d)
			// A console that was cut off never hears that the retained message was removed.
			if !payload.Indoor {
				delete(b.insideSinceMs, topic.Device)
			}
		}
	case *message.Event:
		b.takeEvent(topic.Device, *payload, arrivedMs)
		b.hurry()
	case *message.Alarms:
		b.setAlarms(topic.Device, payload.Alarms, arrivedMs)
		b.placeUnseen(topic.Device)
		b.hurry()
	case *message.Status:
		d := b.device(topic.Device)
		d.Status, d.statusMs, d.Carrier = payload, arrivedMs, cmp.Or(payload.Carrier, d.Carrier)
		if d.Estimate == nil && !d.Reference && payload.TimeMs != 0 {
			d.HeardMs = min(arrivedMs, payload.TimeMs)
		}
	case *message.Baro:
		d := b.device(topic.Device)
		d.Reference = true
		if d.Estimate == nil {
			d.HeardMs = arrivedMs
		}
	case *message.Label:
		b.labels[topic.Device] = payload.Name
		b.touch(topic.Device)
	case *message.Incident, *message.RollCall, *message.Team, *message.Inside:
		b.account(topic.Device, payload)
	case *message.Ack:
		b.log.acknowledge(topic.Device, *payload, b.version)
		b.setAlarms(topic.Device, b.alarms[topic.Device], arrivedMs)
	case *message.Building:
		b.setBuilding(topic.Site, *payload)
	case *message.Plan:
		return b.setPlan(topic.Site, payload.TOML)
	}
	return nil
}

func (b *board) hurry() {
	close(b.news)
	b.news = make(chan struct{})
}

// hearFuser takes a fuser's announcement, and with it the plan that the fuser was started with.
func (b *board) hearFuser(d mqttlink.Delivery) {
	b.mu.Lock()
	defer b.mu.Unlock()
	fuser, latest := b.fusers.Hear(d.Topic(), d.Payload(), d.Retained(), d.Arrived)
	if latest && b.plans.SetAnnounced(fuser) {
		b.version++
		b.plansVersion = b.version
		b.replan(fuser.Serves)
	}
}

func (b *board) unwatched(sites []string, now time.Time) []alarm.Unwatched {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.fusers.Unwatched(sites, now)
}

// device returns a device that is about to change.
func (b *board) device(id message.Device) *deviceView {
	if b.devices[id] == nil {
		b.devices[id] = &deviceView{Device: id}
	}
	b.devices[id].version = b.version
	return b.devices[id]
}

// place finds a device's estimate in its site's plan.
func (b *board) place(d *deviceView) {
	plan, site, e := b.drawnPlan(d.Site), b.grounds[d.Site], &d.Estimate.Estimate
	site.learn(plan, e)
	b.grounds[d.Site], d.Level, d.FloorName = site, d.leveller.place(plan, site, e), ""
	if floor, exists := plan.Floor(e.Floor.Value); exists && e.Floor.Valid {
		d.FloorName = floor.Name
	}
}

func (b *board) setPlan(site, text string) error {
	b.plansVersion = b.version
	if _, err := b.plans.Set(site, text); err != nil {
		return &message.Fault{Cause: message.Impossible, Err: err}
	}
	b.replan(func(other string) bool { return other == site })
	return nil
}

// replan places everyone anew at the sites whose floors have changed.
func (b *board) replan(changed func(site string) bool) {
	maps.DeleteFunc(b.learntPlans, func(site string, _ *building.Plan) bool { return changed(site) })
	maps.DeleteFunc(b.grounds, func(site string, _ ground) bool { return changed(site) })
	for id, d := range b.devices {
		if changed(id.Site) && d.Estimate != nil {
			b.place(b.device(id))
		}
	}
}

// plan returns the plan in force at a site, and whether it is the site's own.
func (b *board) plan(site string) (plan *building.Plan, own bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.plans.Of(site), b.plans.HasOwn(site)
}

// withAcks returns all of a device's acknowledgements, with more added.
func (b *board) withAcks(id message.Device, more message.Ack) message.Ack {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.log.merged(id, more)
}

// backfill puts what the store knew at start-up behind what has come live since.
func (b *board) backfill(past *board) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.version++
	for id, old := range past.devices {
		d := b.device(id)
		if d.Estimate == nil || d.FromAlarm {
			// An alarm's times are the fuser's, and so better than the device's own in the store.
			if !d.FromAlarm {
				d.HeardMs, d.MeasuredMs = old.HeardMs, old.HeardMs
			}
			d.Estimate, d.FromAlarm, d.leveller = old.Estimate, false, leveller{}
			b.place(d)
		}
		older := slices.DeleteFunc(old.Trace, func(p tracePoint) bool { return len(d.Trace) > 0 && p.TimeMs >= d.Trace[0].TimeMs })
		d.Trace = append(older, d.Trace...)
		for i := range d.Trace {
			d.Trace[i].version = b.version
		}
	}
	b.log.prepend(past.log.events, b.version)
	// A fuser from before alarms were a state has left only events.
	for _, event := range past.log.events {
		past.alarms[event.Device] = past.alarms[event.Device].WithEvent(&event.Event, event.TimeMs)
	}
	for id, list := range past.alarms {
		if b.alarms[id] == nil {
			b.setAlarms(id, list, time.Now().UnixMilli())
		}
	}
	for id, list := range b.alarms {
		b.log.reconcile(id, list, b.version)
	}
}

// cursor is how far a viewer has got. The zero value has seen nothing.
type cursor struct {
	version int64
	// news is closed when there is an event after version.
	news <-chan struct{}
}

// since returns what changed after a cursor, and the next cursor.
func (b *board) since(seen cursor, now time.Time, traces bool) (update, cursor) {
	b.mu.Lock()
	defer b.mu.Unlock()
	changes := update{NowMs: now.UnixMilli(), Events: b.log.since(seen.version)}
	if b.plansVersion > seen.version {
		changes.Plans = newPlansView(b.plans)
	}
	if b.alarmsVersion > seen.version {
		changes.Alarms = b.alarmViews()
	}
	if b.sitesVersion > seen.version {
		changes.Incidents = maps.Clone(b.sites)
	}
	if b.buildingsVersion > seen.version {
		changes.Buildings = maps.Clone(b.buildings)
	}
	traceVersion := b.version
	if traces {
		traceVersion = seen.version
	}
	var changed []*deviceView
	for _, d := range b.devices {
		if d.version > seen.version && !d.isForgotten(now) {
			changed = append(changed, d)
		}
	}
	slices.SortFunc(changed, func(x, y *deviceView) int { return cmp.Or(cmp.Compare(x.Site, y.Site), cmp.Compare(x.Name, y.Name)) })
	changes.Devices = make([]deviceView, len(changed))
	for i, d := range changed {
		changes.Devices[i] = b.view(d, traceVersion)
	}
	return changes, cursor{b.version, b.news}
}

// forget frees the devices that are no longer shown.
func (b *board) forget(now time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	maps.DeleteFunc(b.devices, func(_ message.Device, d *deviceView) bool { return d.isForgotten(now) })
}

// view copies a device, with the part of its trace that came after a version.
func (b *board) view(d *deviceView, traceVersion int64) deviceView {
	view, first := *d, len(d.Trace)
	for first > 0 && d.Trace[first-1].version > traceVersion {
		first--
	}
	view.Label, view.Trace = b.labels[d.Device], append([]tracePoint{}, d.Trace[first:]...)
	view.Team, view.InsideSinceMs = b.teams[d.Device], b.insideSinceMs[d.Device]
	return view
}

// deviceDetail is all that the board knows of one device.
type deviceDetail struct {
	deviceView
	Events []eventView `json:"events"`
}

func (b *board) detail(id message.Device) (deviceDetail, bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.devices[id] == nil {
		return deviceDetail{}, false
	}
	return deviceDetail{b.view(b.devices[id], 0), b.log.of(id)}, true
}
