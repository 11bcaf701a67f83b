package relay

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/wait"
)

// homeRoot lies outside plumb/v1, whose subscribers would refuse these topics.
const homeRoot = "plumbline/"

// HomeAssistant is the broker that a Home Assistant listens to.
type HomeAssistant struct {
	Broker mqttlink.Endpoint
	// Prefix is its discovery prefix.
	Prefix string
}

// homeState is what all of a device's entities read. Home Assistant shows a null as unknown.
type homeState struct {
	Floor      model.Optional[int]     `json:"floor"`
	Confidence model.Optional[int]     `json:"floor_confidence"`
	FloorLow   model.Optional[int]     `json:"floor_low"`
	FloorHigh  model.Optional[int]     `json:"floor_high"`
	FloorBasis string                  `json:"floor_basis"`
	SiteM      model.Optional[float64] `json:"site_m"`
	Place      string                  `json:"place"`
	HeightM    model.Optional[float64] `json:"height"`
	SigmaM     model.Optional[float64] `json:"height_uncertainty"`
	RelativeM  float64                 `json:"relative_height"`
	Indoor     string                  `json:"indoor"`
	BatteryPct model.Optional[float64] `json:"battery"`
}

// newHomeState rounds, since Home Assistant records every change.
func newHomeState(p person) homeState {
	e := p.estimate
	state := homeState{Floor: e.Floor, Place: p.alarmWords() + p.place(), HeightM: e.HeightM, SigmaM: e.SigmaM, RelativeM: e.RelativeM, Indoor: "OFF", BatteryPct: p.batteryPct}
	state.HeightM.Value, state.RelativeM = math.Round(e.HeightM.Value*10)/10, math.Round(e.RelativeM*10)/10+0
	state.SigmaM.Value = math.Ceil(e.SigmaM.Value*10) / 10
	state.FloorLow, state.FloorHigh, state.FloorBasis = e.FloorLow, e.FloorHigh, cmp.Or(string(e.FloorBasis), "unknown")
	state.SiteM = model.Optional[float64]{Value: math.Round(e.SiteM.Value*10)/10 + 0, Valid: e.SiteM.Valid}
	if e.Floor.Valid {
		state.Confidence = model.Some(message.Percent(e.FloorConfidence))
	}
	if e.Indoor {
		state.Indoor = "ON"
	}
	if p.source != "" {
		state.Place += "." + p.sourceWords()
	}
	return state
}

// homeAlarms has a topic of its own, since a call for help stands when the floor has gone stale, or was never known.
type homeAlarms struct {
	Mayday string `json:"mayday"`
	// ManDown is None, which is unknown, while no accelerometer reports.
	ManDown string `json:"man_down"`
}

func newHomeAlarms(p person, fresh bool) homeAlarms {
	alarms := homeAlarms{Mayday: "OFF", ManDown: "None"}
	if p.hasOpen(model.EventMayday) {
		alarms.Mayday = "ON"
	}
	if p.hasOpen(model.EventFall) || p.hasOpen(model.EventNoMotion) {
		alarms.ManDown = "ON"
	} else if fresh && p.motion != "" {
		alarms.ManDown = "OFF"
	}
	return alarms
}

// entity is one field of homeState, or of homeAlarms.
type entity struct {
	component, key string
	isAlarm        bool
	Name           string `json:"name"`
	Icon           string `json:"icon,omitzero"`
	Unit           string `json:"unit_of_measurement,omitzero"`
	DeviceClass    string `json:"device_class,omitzero"`
	StateClass     string `json:"state_class,omitzero"`
}

var entities = []entity{
	{component: "sensor", key: "floor", Name: "Floor", Icon: "mdi:stairs"},
	{component: "sensor", key: "floor_confidence", Name: "Floor confidence", Icon: "mdi:help-circle-outline", Unit: "%", StateClass: "measurement"},
	{component: "sensor", key: "floor_low", Name: "Lowest likely floor", Icon: "mdi:stairs-down"},
	{component: "sensor", key: "floor_high", Name: "Highest likely floor", Icon: "mdi:stairs-up"},
	{component: "sensor", key: "floor_basis", Name: "Floor basis", Icon: "mdi:help-circle-outline"},
	{component: "sensor", key: "site_m", Name: "Height above floor 0", Unit: "m", DeviceClass: "distance", StateClass: "measurement"},
	{component: "sensor", key: "place", Name: "Place", Icon: "mdi:map-marker"},
	{component: "sensor", key: "height", Name: "Height above the ellipsoid", Unit: "m", DeviceClass: "distance", StateClass: "measurement"},
	{component: "sensor", key: "height_uncertainty", Name: "Height uncertainty", Unit: "m", DeviceClass: "distance", StateClass: "measurement"},
	{component: "sensor", key: "relative_height", Name: "Height above the start", Unit: "m", DeviceClass: "distance", StateClass: "measurement"},
	{component: "binary_sensor", key: "indoor", Name: "Indoors", Icon: "mdi:office-building"},
	{component: "sensor", key: "battery", Name: "Battery", Unit: "%", DeviceClass: "battery", StateClass: "measurement"},
	{component: "binary_sensor", key: "mayday", isAlarm: true, Name: "Mayday", DeviceClass: "safety"},
	{component: "binary_sensor", key: "man_down", isAlarm: true, Name: "Man down", DeviceClass: "safety"},
}

type homeTopic struct {
	Topic string `json:"topic"`
}

type discovery struct {
	entity
	UniqueID         string      `json:"unique_id"`
	StateTopic       string      `json:"state_topic"`
	ValueTemplate    string      `json:"value_template"`
	Availability     []homeTopic `json:"availability"`
	AvailabilityMode string      `json:"availability_mode"`
	ExpireAfterS     int         `json:"expire_after,omitzero"`
	Device           struct {
		Identifiers []string `json:"identifiers"`
		Name        string   `json:"name"`
		Model       string   `json:"model"`
	} `json:"device"`
	Origin struct {
		Name string `json:"name"`
	} `json:"origin"`
}

// told is what Home Assistant has last heard of a device.
type told struct {
	name, availability string
	state              homeState
	alarms             homeAlarms
	at                 time.Time
}

type homeFeed struct {
	prefix     string
	relayTopic string
	staleAfter time.Duration
	publish    func(topic string, payload []byte, retain bool)
}

func feedHomeAssistant(ctx context.Context, config Config, people *crew) {
	id := mqttlink.ClientID("home", append([]string{config.HomeAssistant.Prefix}, config.Sites...)...)
	feed := homeFeed{prefix: config.HomeAssistant.Prefix, relayTopic: homeRoot + id, staleAfter: config.StaleAfter}
	farewell := mqttlink.Outgoing{Topic: feed.relayTopic, Payload: []byte("offline"), Retain: true}
	var reconnected atomic.Bool
	link := mqttlink.Open(mqttlink.Config{
		Broker: config.HomeAssistant.Broker, ClientID: id, Will: &farewell, Inessential: true, Log: config.Log.With("outlet", "home-assistant"),
		Greeting: func() mqttlink.Outgoing {
			reconnected.Store(true)
			return mqttlink.Outgoing{Topic: feed.relayTopic, Payload: []byte("online"), Retain: true}
		},
	})
	defer link.Close()
	feed.publish = func(topic string, payload []byte, retain bool) {
		_ = link.Publish(ctx, mqttlink.Outgoing{Topic: topic, Payload: payload, Retain: retain})
	}

	var devices map[message.Device]told
	for wait.Sleep(ctx, refreshEvery) == nil {
		if !link.Connected() {
			continue
		}
		before := devices
		if reconnected.Swap(false) {
			// The broker may have lost what it retained.
			before = nil
		}
		everyone := people.matching(func(p person) bool { return !p.measured.IsZero() || len(p.alarms) > 0 })
		devices = make(map[message.Device]told, len(everyone))
		for _, p := range everyone {
			devices[p.device] = feed.update(p, before[p.device], time.Now())
		}
	}
	// A clean end sends no will.
	leaving, giveUp := wait.WithGrace(ctx, shutdownGrace)
	defer giveUp()
	if link.Connected() && link.Publish(leaving, farewell) == nil {
		_ = link.Flush(leaving)
	}
}

// update publishes what differs from last time. A state is not retained, and expires unless it
// is repeated: an "online" left behind by a relay that crashed must not keep an old floor on show.
func (f homeFeed) update(p person, last told, now time.Time) told {
	base := homeRoot + p.device.Site + "/" + p.device.Name
	next := told{name: p.name(), availability: "offline"}
	if next.name != last.name {
		f.announce(p, base)
	}
	if now.Sub(p.measured) < f.staleAfter {
		next.availability, next.state, next.at = "online", newHomeState(p), last.at
		if next.state != last.state || now.Sub(last.at) >= f.staleAfter/3 {
			f.publishJSON(base+"/state", next.state, false)
			next.at = now
		}
	}
	if next.alarms = newHomeAlarms(p, next.availability == "online"); next.alarms != last.alarms {
		f.publishJSON(base+"/alarms", next.alarms, true)
	}
	if next.availability != last.availability {
		f.publish(base+"/availability", []byte(next.availability), true)
	}
	return next
}

func (f homeFeed) announce(p person, base string) {
	// The hash tells a_b/c from a/b_c.
	sum := sha256.Sum256([]byte(base))
	node := fmt.Sprintf("plumbline_%s_%s_%x", p.device.Site, p.device.Name, sum[:3])
	for _, e := range entities {
		d := discovery{
			entity: e, UniqueID: node + "_" + e.key, StateTopic: base + "/state", ValueTemplate: "{{ value_json." + e.key + " }}",
			Availability: []homeTopic{{f.relayTopic}, {base + "/availability"}}, AvailabilityMode: "all",
			ExpireAfterS: int(math.Ceil(f.staleAfter.Seconds())),
		}
		if e.isAlarm {
			d.StateTopic, d.Availability, d.ExpireAfterS = base+"/alarms", d.Availability[:1], 0
		}
		d.Device.Identifiers, d.Device.Name, d.Device.Model, d.Origin.Name = []string{node}, p.name(), p.device.Site+"/"+p.device.Name, "Plumbline"
		f.publishJSON(f.prefix+"/"+e.component+"/"+node+"/"+e.key+"/config", d, true)
	}
}

func (f homeFeed) publishJSON(topic string, value any, retain bool) {
	// Encoding fails only on a height so vast that rounding overflows, which is then better left out.
	if data, err := json.Marshal(value); err == nil {
		f.publish(topic, data, retain)
	}
}
