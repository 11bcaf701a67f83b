package sensors

import (
	"sync"
	"time"

	"plumbline/internal/bus/message"
)

const (
	// silentAfter lets a sensor that reports every 2 s miss one report.
	silentAfter = 4500 * time.Millisecond
	// A sensor's warning stays in its status for noteFor.
	noteFor = 30 * time.Second

	stateStarting = "starting"
	stateSilent   = "silent: nothing comes; check its power and wiring"
)

// health is what is known of one sensor. It is safe for concurrent use.
type health struct {
	// noSamples is the state of a sensor that sends only messages of other kinds.
	noSamples string
	began     time.Time

	mu              sync.Mutex
	message, sample time.Time
	note            string
	noted           time.Time
}

// heard notes a message, and whether it was of the kind that the sensor is there for.
func (h *health) heard(isSample bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.message = time.Now(); isSample {
		h.sample = h.message
	}
}

func (h *health) warn(note string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.note, h.noted = note, time.Now()
}

// state takes the fault of the sensor's port, or nil.
func (h *health) state(fault error) string {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch delivers := time.Since(h.sample) < silentAfter; {
	case fault != nil:
		return fault.Error()
	case delivers && time.Since(h.noted) < noteFor:
		return h.note
	case delivers:
		return message.SensorOK
	case time.Since(h.began) < silentAfter:
		return stateStarting
	case time.Since(h.message) < silentAfter/2:
		return h.noSamples
	}
	return stateSilent
}
