package flightlog

import (
	"bufio"
	"bytes"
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
	// stamped and unstamped count the frames with and without a time that can be real.
	stamped, unstamped int
}

func (t *telemetry) next() (sample, error) {
	for {
		data, err := peek(t.data, stampBytes+mavlink.MaxFrameBytes)
		if err == nil && len(data) <= stampBytes {
			err = io.EOF
		}
		if errors.Is(err, io.EOF) && t.unstamped > t.stamped {
			err = errors.New("this is MAVLink without times, as in an .rlog: take the ground station's .tlog")
		}
		if err != nil {
			return sample{}, err
		}
		frame, size, outcome := mavlink.Parse(data[stampBytes:])
		stampUs := int64(binary.BigEndian.Uint64(data))
		// Zeros are common in a payload, so a stamp that is nearly all zeros is none.
		isStamp := model.ValidateTime(stampUs/1000) == nil && !bytes.HasPrefix(data, make([]byte, 6))
		_, _ = t.data.Discard(max(size, 1))
		switch {
		case outcome == mavlink.NoFrame:
		case outcome != mavlink.Whole:
			if isStamp && stampUs > earliestDateUs {
				t.damaged++
			}
		case !isStamp:
			t.unstamped, t.damaged = t.unstamped+1, t.damaged+1
		default:
			t.stamped, t.record = t.stamped+1, t.record+1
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
