package message

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"time"

	"plumbline/fuser/model"
)

const (
	// MaxPayloadBytes holds ten minutes of readings at 50 Hz.
	MaxPayloadBytes = 1 << 20
	// MaxBatchReadings is more than that many bytes hold of real readings.
	MaxBatchReadings = 50_000
)

// Decoder checks payloads. The zero value is ready, and is not safe for concurrent use.
type Decoder struct {
	// Messages without a time get distinct ones, or a burst would overwrite itself in the store.
	stampedMs map[Topic]int64
	latestMs  int64
	plain     plainReader
}

// Decode returns a checked payload with its defaults filled in. An error is a *Fault. A batch
// with some bad readings gives both the good ones and an error. An empty status or mayday, which is
// how a retained one is deleted, gives neither.
func (d *Decoder) Decode(topic Topic, data []byte, arrived time.Time) (Payload, error) {
	if len(data) == 0 && (topic.Kind == KindStatus || topic.Kind == KindMayday) {
		return nil, nil
	}
	if len(data) == 0 && (topic.Kind.IsNote() || topic.Kind == KindAlarms || topic.Kind == KindInside || topic.Kind == KindBuilding) {
		return blank(topic.Kind), nil
	}
	if len(data) > MaxPayloadBytes {
		return nil, &Fault{TooLarge, fmt.Errorf("the payload is over the limit of %d bytes", MaxPayloadBytes)}
	}
	// C firmware often sends the end of its string too.
	data = bytes.TrimRight(data, "\x00")
	var err error
	payload, timed := d.plain.read(topic.Kind, data)
	if payload == nil {
		if payload, err = unmarshal(topic.Kind, data); err != nil {
			return nil, &Fault{Malformed, err}
		}
	}
	arrivalMs := arrived.UnixMilli()
	if !timed {
		arrivalMs = d.stamp(topic, arrivalMs)
	}
	if err = payload.check(arrivalMs); err == nil {
		return payload, nil
	}
	if _, classed := errors.AsType[*Fault](err); !classed {
		err = &Fault{Impossible, err}
	}
	if batch, ok := payload.(*Baro); ok && len(batch.Readings) > 0 {
		return batch, err
	}
	if batch, ok := payload.(*IMU); ok && len(batch.Readings) > 0 {
		return batch, err
	}
	return nil, err
}

func (d *Decoder) stamp(topic Topic, arrivalMs int64) int64 {
	// A clock that was set back must not leave the stamps ahead for good.
	const farAheadMs = 60_000
	if d.stampedMs == nil {
		d.stampedMs = map[Topic]int64{}
	}
	if arrivalMs > d.latestMs || d.latestMs-arrivalMs > farAheadMs {
		clear(d.stampedMs)
		d.latestMs = arrivalMs
	}
	stampMs := max(arrivalMs, d.stampedMs[topic]+1)
	d.stampedMs[topic], d.latestMs = stampMs, max(d.latestMs, stampMs)
	return stampMs
}

// nonFinite finds what Python, Arduino and printf write for a number that JSON cannot hold.
var nonFinite = regexp.MustCompile(`(?i)"(?:[^"\\]|\\.)*"|[-+]?\b(?:nan|infinity|inf|ovf)\b`)

func unmarshal(kind Kind, data []byte) (Payload, error) {
	payload := blank(kind)
	err := json.Unmarshal(data, payload)
	if _, isSyntax := errors.AsType[*json.SyntaxError](err); isSyntax {
		// In quotes they are valid JSON, and no more a number than before.
		data = nonFinite.ReplaceAllFunc(data, func(token []byte) []byte {
			if token[0] == '"' {
				return token
			}
			return []byte(`"NaN"`)
		})
		payload = blank(kind)
		err = json.Unmarshal(data, payload)
	}
	if err != nil && kind.FromDevice() {
		payload = blank(kind)
		err = json.Unmarshal(unquoteFields(data), payload)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		if wrong.Field == "" {
			return nil, fmt.Errorf("the payload is a JSON %s, not an object", wrong.Value)
		}
		return nil, fmt.Errorf("%s must be of type %s, not a JSON %.40s", goPath.ReplaceAllString(wrong.Field, ""), wrong.Type.Kind(), wrong.Value)
	}
	if err != nil {
		return nil, fmt.Errorf("not JSON: %w", err)
	}
	return payload, nil
}

// goPath is the embedded struct that encoding/json puts before a field's name.
var goPath = regexp.MustCompile(`^[A-Z]\w*\.`)

func blank(kind Kind) Payload {
	switch kind {
	case KindBaro, KindReference:
		return &Baro{}
	case KindGNSS:
		return &GNSS{Fix: model.Fix{TimeMs: noTime}}
	case KindIMU:
		return &IMU{}
	case KindMayday:
		return &Mayday{TimeMs: noTime}
	case KindStatus:
		// A device that speaks is online unless it says otherwise.
		return &Status{TimeMs: noTime, Online: true}
	case KindEstimate:
		return &Estimate{Estimate: model.Estimate{TimeMs: noTime}}
	case KindEvent:
		return &Event{Event: model.Event{TimeMs: noTime}}
	case KindPlan:
		return &Plan{}
	case KindLabel:
		return &Label{}
	case KindAck:
		return &Ack{}
	case KindAlarms:
		return &Alarms{}
	case KindIncident:
		return &Incident{}
	case KindTeam:
		return &Team{}
	case KindRollCall:
		return &RollCall{}
	case KindBuilding:
		return &Building{}
	case KindInside:
		return &Inside{}
	default:
		return &Command{}
	}
}
