package store

import "plumbline/internal/bus/message"

// Type is a field's type, which never changes once released.
type Type int

// The types.
const (
	Float Type = iota
	Integer
	Bool
	Text
)

// Field is a column.
type Field struct {
	Name string
	Type Type
}

// Measurement is a table, named after the kind of message it keeps.
type Measurement struct {
	Name   message.Kind
	Fields []Field
}

var pressureFields = []Field{{"pressure_pa", Float}, {"temperature_c", Float}}

// The measurements. AppendPoints lists its values in the order of these fields.
// A new field goes last, since this is also the order of an export's columns.
var (
	Baro      = &Measurement{message.KindBaro, pressureFields}
	Reference = &Measurement{message.KindReference, pressureFields}
	GNSS      = &Measurement{message.KindGNSS, []Field{
		{"fix", Text}, {"lat", Float}, {"lon", Float}, {"height_m", Float},
		{"h_acc_m", Float}, {"v_acc_m", Float}, {"sats", Integer}, {"seq", Integer},
	}}
	IMU      = &Measurement{message.KindIMU, []Field{{"ax_mps2", Float}, {"ay_mps2", Float}, {"az_mps2", Float}}}
	Estimate = &Measurement{message.KindEstimate, []Field{
		{"height_m", Float}, {"sigma_m", Float}, {"relative_m", Float},
		{"floor", Integer}, {"floor_settled", Bool}, {"floor_confidence", Float},
		{"indoor", Bool}, {"fix", Text}, {"speed_mps", Float}, {"lat", Float}, {"lon", Float},
		{"floor_alt", Integer}, {"floor_low", Integer}, {"floor_high", Integer}, {"floor_basis", Text}, {"site_m", Float},
		{"warning", Text},
	}}
	// Outline has the few estimates that an Outliner picks, so that a long mission opens quickly.
	Outline = &Measurement{"outline", Estimate.Fields}
	Event   = &Measurement{message.KindEvent, []Field{
		{"id", Text}, {"floor", Integer}, {"floor_confidence", Float},
		{"indoor", Bool}, {"from_floor", Integer}, {"duration_s", Float},
		{"floor_low", Integer}, {"floor_high", Integer}, {"floor_basis", Text}, {"site_m", Float}, {"detail", Text},
		{"by", Text}, {"set_floor", Integer}, {"set_at_ms", Integer},
	}}
	Status = &Measurement{message.KindStatus, []Field{
		{"online", Bool}, {"source", Text}, {"sensors_baro", Text}, {"sensors_gnss", Text},
		{"corrections_age_s", Float}, {"spool_depth", Integer}, {"spool_dropped", Integer},
		{"carrier", Text}, {"clock", Text}, {"battery_pct", Float},
	}}
	// Alarm has a point for each alarm, at its event's time, which is rewritten as the alarm changes.
	Alarm = &Measurement{"alarm", []Field{
		{"id", Text}, {"severity", Text}, {"danger", Integer}, {"open", Integer},
		{"opened_ms", Integer}, {"acknowledged_ms", Integer}, {"by", Text}, {"closed_ms", Integer},
		{"floor", Integer}, {"indoor", Bool}, {"detail", Text},
	}}
	// Incident has a point for each incident, at its start, which is rewritten when it is renamed or closed.
	Incident = &Measurement{message.KindIncident, []Field{
		{"name", Text}, {"started_by", Text}, {"new_building", Bool}, {"inside_limit_s", Integer}, {"roll_call_every_s", Integer},
		{"closed_ms", Integer}, {"closed_by", Text}, {"left_inside", Text},
	}}
	// RollCall has a point for each person of each roll call, at its end.
	RollCall = &Measurement{message.KindRollCall, []Field{
		{"missing", Bool}, {"started_ms", Integer}, {"answered_ms", Integer}, {"by", Text}, {"name", Text}, {"team", Text},
		{"indoor", Bool}, {"floor", Integer}, {"floor_confidence", Float},
	}}
	// These are the notes, which package notes writes.
	Plan     = &Measurement{message.KindPlan, []Field{{"json", Text}}}
	Label    = &Measurement{message.KindLabel, []Field{{"name", Text}}}
	Team     = &Measurement{message.KindTeam, Label.Fields}
	Building = &Measurement{message.KindBuilding, Plan.Fields}
	Carrier  = &Measurement{"carrier", Label.Fields}
)

// IsNote reports whether a point holds for the estimates that follow it.
func (m *Measurement) IsNote() bool {
	return m == Plan || m == Label || m == Team || m == Building || m == Carrier
}

// NoteLifeMs is how long a note stands before it is stored again. So the one in
// force is never further back than this from an estimate, however long the mission.
const NoteLifeMs = 3600_000
