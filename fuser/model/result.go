package model

import "fmt"

// FloorBasis says what the count of floors rests on.
type FloorBasis string

// The bases, from weakest to strongest.
const (
	// BasisAssumed takes the place where the device was switched on for the entry floor.
	BasisAssumed FloorBasis = "assumed"
	BasisDoor    FloorBasis = "door"
	BasisCrew    FloorBasis = "crew"
	BasisPerson  FloorBasis = "person"
)

// Validate returns an error unless b is one of the four bases, or empty.
func (b FloorBasis) Validate() error {
	switch b {
	case "", BasisAssumed, BasisDoor, BasisCrew, BasisPerson:
		return nil
	}
	return fmt.Errorf("floor_basis %.20q is not assumed, door, crew or person", string(b))
}

// Estimate is a device's height and floor at one instant.
type Estimate struct {
	TimeMs int64 `json:"t_ms"`
	// HeightM and its standard deviation are absent until GNSS has given a height.
	HeightM Optional[float64] `json:"height_m,omitzero"`
	SigmaM  Optional[float64] `json:"sigma_m,omitzero"`
	// RelativeM is the height above the track's start. It never jumps when GNSS arrives.
	RelativeM float64 `json:"relative_m"`
	// Floor is the best floor, also between floors. It is absent outdoors.
	Floor Optional[int] `json:"floor,omitzero"`
	// FloorAlt is the next likeliest floor, if that has a chance of 5% or more.
	FloorAlt Optional[int] `json:"floor_alt,omitzero"`
	// FloorLow and FloorHigh are the narrowest range that holds the floor with 90% probability.
	FloorLow  Optional[int] `json:"floor_low,omitzero"`
	FloorHigh Optional[int] `json:"floor_high,omitzero"`
	// FloorBasis is empty where Floor is absent.
	FloorBasis FloorBasis `json:"floor_basis,omitzero"`
	// SiteM is the height above the site's floor 0. It is absent while that is unknown.
	SiteM Optional[float64] `json:"site_m,omitzero"`
	// FloorSettled is whether the wearer is level on Floor.
	FloorSettled bool `json:"floor_settled"`
	// FloorConfidence runs from 0 to 1, and is 0 where Floor is absent.
	FloorConfidence float64 `json:"floor_confidence"`
	Indoor          bool    `json:"indoor"`
	Fix             FixKind `json:"fix"`
	// SpeedMps is vertical, and positive upwards.
	SpeedMps float64 `json:"speed_mps"`
	// LatDeg and LonDeg are the last good position.
	LatDeg Optional[float64] `json:"lat,omitzero"`
	LonDeg Optional[float64] `json:"lon,omitzero"`
}

// EventKind names what happened.
type EventKind string

// The kinds of event.
const (
	EventFloorChange    EventKind = "floor_change"
	EventFloorCorrected EventKind = "floor_corrected"
	EventFixLost        EventKind = "fix_lost"
	EventFixRegained    EventKind = "fix_regained"
	EventEntered        EventKind = "entered"
	EventExited         EventKind = "exited"
	EventDeviceSilent   EventKind = "device_silent"
	EventDeviceBack     EventKind = "device_back"
	EventDataGap        EventKind = "data_gap"
	EventSensorFailed   EventKind = "sensor_failed"
	EventSensorBack     EventKind = "sensor_back"
	EventPlanChanged    EventKind = "plan_changed"

	EventMayday          EventKind = "mayday"
	EventMaydayCancelled EventKind = "mayday_cancelled"
	EventFall            EventKind = "fall"
	EventNoMotion        EventKind = "no_motion"
	EventMovingAgain     EventKind = "moving_again"
	EventOverdue         EventKind = "overdue"
	EventAccountedFor    EventKind = "accounted_for"
	EventBatteryLow      EventKind = "battery_low"
)

// Event is something a person may want to be told.
type Event struct {
	TimeMs int64     `json:"t_ms"`
	Kind   EventKind `json:"kind"`
	// Floor, FloorConfidence and Indoor say where the wearer was last known to be.
	Floor           Optional[int]     `json:"floor,omitzero"`
	FloorConfidence Optional[float64] `json:"floor_confidence,omitzero"`
	Indoor          bool              `json:"indoor"`
	// Unplaced is set if nothing is known of where the wearer is, not even that they are outdoors.
	Unplaced bool `json:"unplaced,omitzero"`
	// FloorLow, FloorHigh, FloorBasis and SiteM are those of the last estimate.
	FloorLow   Optional[int]     `json:"floor_low,omitzero"`
	FloorHigh  Optional[int]     `json:"floor_high,omitzero"`
	FloorBasis FloorBasis        `json:"floor_basis,omitzero"`
	SiteM      Optional[float64] `json:"site_m,omitzero"`
	// FromFloor is the floor before a change or a correction.
	FromFloor Optional[int] `json:"from_floor,omitzero"`
	// DurationS is how long a gap or a silence lasted.
	DurationS Optional[float64] `json:"duration_s,omitzero"`
	// Detail says in a few plain words what the kind leaves open, such as a sensor's fault.
	Detail string `json:"detail,omitzero"`
}

// HasUnknownFloor reports whether the event lacks a floor, and not because the wearer is outdoors.
func (e *Event) HasUnknownFloor() bool { return !e.Floor.Valid && (e.Indoor || e.Unplaced) }

// Event returns an event of the given kind, at the estimate's time and place.
func (e *Estimate) Event(kind EventKind) Event {
	event := Event{
		TimeMs: e.TimeMs, Kind: kind, Floor: e.Floor, Indoor: e.Indoor,
		FloorLow: e.FloorLow, FloorHigh: e.FloorHigh, FloorBasis: e.FloorBasis, SiteM: e.SiteM,
	}
	if e.Floor.Valid {
		event.FloorConfidence = Some(e.FloorConfidence)
	}
	return event
}
