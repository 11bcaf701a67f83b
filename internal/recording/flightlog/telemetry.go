package flightlog

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"

	"plumbline/fuser/model"
	"plumbline/internal/device/mavlink"
)

// stampBytes before each frame say when the ground station got it, in Unix microseconds.
const stampBytes = 8

// isTelemetry also takes MAVLink without stamps, so that it is refused by name.
func isTelemetry(head []byte) bool {
	const sureFrames = 3
	if len(head) > stampBytes {
		if _, _, outcome := mavlink.Parse(head[stampBytes:]); outcome == mavlink.Whole {
			return true
		}
	}
	frames := 0
	new(mavlink.Scanner).Feed(head, func(*mavlink.Frame) { frames++ })
	return frames >= sureFrames
}

// telemetry reads a .tlog.
type telemetry struct {
	position
	data *bufio.Reader
	// bystanders have said that they are no vehicle.
	bystanders map[mavlink.Address]bool
	// unstamped counts the frames without a time that can be real.
	unstamped int
	lastUs    int64
	// clockUnset says that the log opens with a stamp from 1970. Elsewhere, such bytes are a payload's.
	started, clockUnset bool
}

func (t *telemetry) next() (sample, error) {
	for {
		data, err := peek(t.data, stampBytes+mavlink.MaxFrameBytes)
		if err == nil && len(data) <= stampBytes {
			err = io.EOF
		}
		if errors.Is(err, io.EOF) && t.unstamped > t.record {
			err = errors.New("this is MAVLink without times, as in an .rlog: take the ground station's .tlog")
		}
		if err != nil {
			return sample{}, err
		}
		if !t.started {
			t.started, t.clockUnset = true, binary.BigEndian.Uint64(data) < earliestDateUs && mavlink.NextStart(data[stampBytes:]) == 0
		}
		if skip := mavlink.NextStart(data[stampBytes:]); skip > 0 {
			_, _ = t.data.Discard(skip)
			continue
		}
		frame, size, outcome := mavlink.Parse(data[stampBytes:])
		stampUs := int64(binary.BigEndian.Uint64(data))
		isStamp := model.ValidateTime(stampUs/1000) == nil && (stampUs > earliestDateUs || t.clockUnset)
		_, _ = t.data.Discard(max(size, 1))
		switch {
		case outcome == mavlink.NoFrame:
		case outcome != mavlink.Whole:
			// Without a likely stamp, it is only some other message's bytes.
			const nearUs = 10_000_000
			t.lost = t.lost || isStamp && max(stampUs-t.lastUs, t.lastUs-stampUs) < nearUs
		case !isStamp:
			t.unstamped, t.lost = t.unstamped+1, true
		default:
			t.found()
			t.lastUs = stampUs
			if frame.ID == mavlink.Heartbeat {
				if t.bystanders == nil {
					t.bystanders = map[mavlink.Address]bool{}
				}
				t.bystanders[frame.From] = !frame.IsVehicle()
			}
			if s, found := frame.Sample(); found {
				return sample{Sample: s, from: frame.From, timeUs: stampUs}, nil
			}
		}
	}
}
