package message

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"plumbline/fuser/model"
)

// Payload is a pointer to one of this package's messages, such as *Baro or *Estimate.
type Payload interface {
	check(arrivalMs int64) error
}

// GNSS is the payload of a gnss topic.
type GNSS struct {
	Mission string                `json:"mission"`
	Seq     model.Optional[int64] `json:"seq,omitzero"`
	model.Fix
}

// Estimate is the payload of an estimate topic.
type Estimate struct {
	Mission string `json:"mission"`
	model.Estimate
	// ClockOffsetMs, added to TimeMs, gives the time by the fuser's clock. It is 0 for a clock that is right within 2 s.
	ClockOffsetMs int64 `json:"clock_offset_ms,omitzero"`
	// Warning says what is wrong with the device's clock or name, for as long as it is.
	Warning string `json:"warning,omitzero"`
	// Motion is empty while no accelerometer reports: a fall would then go unnoticed.
	Motion Motion `json:"motion,omitzero"`
}

// Motion is what the accelerometer says of the wearer.
type Motion string

// The kinds of motion.
const (
	MotionMoving Motion = "moving"
	MotionStill  Motion = "still"
	// MotionDown lasts from a fall or no_motion event until moving_again.
	MotionDown Motion = "down"
)

func (m Motion) validate() error {
	switch m {
	case "", MotionMoving, MotionStill, MotionDown:
		return nil
	}
	return fmt.Errorf("motion %.20q is not moving, still or down", string(m))
}

// Mayday is the payload of an alarm topic.
type Mayday struct {
	// Mission stays empty if the device names none, and the fuser then takes that of its readings.
	Mission string `json:"mission,omitzero"`
	TimeMs  int64  `json:"t_ms,omitzero"`
	// Raised is false to withdraw the call. It is never nil once decoded.
	Raised *bool `json:"mayday"`
}

// Event is the payload of an event topic.
type Event struct {
	Mission string `json:"mission"`
	ID      string `json:"id"`
	model.Event
	// By, SetFloor and SetAtMs are of a correction: who gave it and, if it was of the past, the
	// floor that they named and for when. Floor then has the climb since added. By also says who closed a mayday.
	By       string              `json:"by,omitzero"`
	SetFloor model.Optional[int] `json:"set_floor,omitzero"`
	SetAtMs  int64               `json:"set_at_ms,omitzero"`
}

// NewEvent gives an event its id, which is the same whenever the same input is fused again.
func NewEvent(device Device, mission string, event model.Event) *Event {
	return &Event{Mission: mission, ID: hashID("%s/%s/%s/%s/%d", device.Site, device.Name, mission, event.Kind, event.TimeMs), Event: event}
}

// Distinguish changes the id by how often the device's clock has been set back. Its times then come
// again, and an alarm with the id of an earlier one would be taken for a repeat.
func (e *Event) Distinguish(setBacks int) {
	if setBacks > 0 {
		e.ID = hashID("%s/%d", e.ID, setBacks)
	}
}

func hashID(format string, parts ...any) string {
	sum := sha256.Sum256(fmt.Appendf(nil, format, parts...))
	return hex.EncodeToString(sum[:12])
}

// Command is the payload of a command topic.
type Command struct {
	SetFloor model.Optional[int] `json:"set_floor"`
	// TimeMs is when the correction was true. Without it, that is when it was given.
	TimeMs model.Optional[int64] `json:"t_ms,omitzero"`
	// By is who gave it.
	By string `json:"by,omitzero"`
}

// The sources of a publisher's readings.
const (
	SourceReplay    = "replay"
	SourceSimulated = "simulated"
)

// Status is the payload of a status topic.
type Status struct {
	Mission string `json:"mission"`
	// TimeMs is left out of a last will, which is written long before it is sent.
	TimeMs int64 `json:"t_ms,omitzero"`
	Online bool  `json:"online"`
	// Lost is whether a bridge calls the device offline, which is no goodbye of its own.
	Lost    bool          `json:"lost,omitzero"`
	Source  string        `json:"source,omitzero"`
	Carrier model.Carrier `json:"carrier,omitzero"`
	// Clock says what dates the readings: "gnss", "system", or why their times are doubtful.
	Clock       string                  `json:"clock,omitzero"`
	Sensors     SensorStatus            `json:"sensors,omitzero"`
	Corrections CorrectionsStatus       `json:"corrections,omitzero"`
	Spool       SpoolStatus             `json:"spool,omitzero"`
	BatteryPct  model.Optional[float64] `json:"battery_pct,omitzero"`
}

// SensorOK is the status of a sensor that delivers. Anything else describes a fault.
const SensorOK = "ok"

// SensorStatus has a short text for each sensor that the device has.
type SensorStatus struct {
	Baro string `json:"baro,omitzero"`
	GNSS string `json:"gnss,omitzero"`
	// Button is the mayday button.
	Button string `json:"button,omitzero"`
}

// CorrectionsStatus describes the RTK corrections.
type CorrectionsStatus struct {
	// State is SensorOK, or what is wrong.
	State string                  `json:"state,omitzero"`
	AgeS  model.Optional[float64] `json:"age_s,omitzero"`
}

// SpoolStatus counts the messages that wait on disk, and those dropped for lack of room.
type SpoolStatus struct {
	Depth   model.Optional[int64] `json:"depth,omitzero"`
	Dropped model.Optional[int64] `json:"dropped,omitzero"`
}
