package publisher

import (
	"context"
	"strings"
	"sync"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/wait"
)

const (
	statusEvery = 5 * time.Second
	// A change of state is sent within watchEvery.
	watchEvery = 500 * time.Millisecond
	// maxStateBytes is the longest text that the other services take.
	maxStateBytes = 200
)

// status makes the device's retained status messages. It is safe for concurrent use.
type status struct {
	config  Config
	backlog func() message.SpoolStatus

	mu       sync.Mutex
	sensors  message.SensorStatus // of a recording
	carrier  model.Carrier
	stuck    stuckWatch
	last     message.Status
	reported time.Time
}

func (s *status) sawReading(reading *model.Reading) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if reading.IsFix {
		s.sensors.GNSS = message.SensorOK
	} else {
		s.sensors.Baro = message.SensorOK
		s.stuck.add(reading.Baro)
	}
}

// setCarrier reports whether that is a change.
func (s *status) setCarrier(carrier model.Carrier) (changed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	changed, s.carrier = carrier != s.carrier, carrier
	return changed
}

// keepFresh reports until ctx ends.
func (s *status) keepFresh(ctx context.Context, link *mqttlink.Link) {
	for wait.Sleep(ctx, watchEvery) == nil {
		if link.Connected() && s.due() {
			_ = link.Publish(ctx, s.report(true))
		}
	}
}

func (s *status) due() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.current()
	changed := now.Sensors != s.last.Sensors || now.Clock != s.last.Clock || now.Corrections.State != s.last.Corrections.State
	return time.Since(s.reported) > statusEvery-watchEvery/2 || changed && s.config.live() != nil
}

func (s *status) current() message.Status {
	live := s.config.live()
	now := message.Status{Sensors: s.sensors}
	if live != nil {
		now = live.Health()
	}
	if now.Sensors.Baro == message.SensorOK && s.stuck.isStuck() {
		now.Sensors.Baro = stateStuck
	}
	if s.config.Button != nil {
		now.Sensors.Button = s.config.Button.State()
	}
	for _, text := range []*string{&now.Sensors.Baro, &now.Sensors.GNSS, &now.Sensors.Button, &now.Corrections.State} {
		*text = strings.ToValidUTF8((*text)[:min(len(*text), maxStateBytes)], "")
	}
	return now
}

func (s *status) report(online bool) mqttlink.Outgoing {
	s.mu.Lock()
	defer s.mu.Unlock()
	report := s.current()
	// Two reports in one millisecond would be one point in the store.
	report.TimeMs = max(report.TimeMs, time.Now().UnixMilli(), s.last.TimeMs+1)
	report.Online, report.Spool = online, s.backlog()
	if s.config.BatteryPct != nil {
		report.BatteryPct = s.config.BatteryPct()
	}
	s.last, s.reported = report, time.Now()
	return s.retained(&report)
}

func (s *status) will() mqttlink.Outgoing { return s.retained(&message.Status{}) }

func (s *status) retained(report *message.Status) mqttlink.Outgoing {
	report.Mission, report.Source, report.Carrier = s.config.Mission, s.config.Origin, s.carrier
	// Encoding fails only on a float that is not finite, and the corrections' age always is.
	data, _ := message.Encode(report)
	return mqttlink.Outgoing{Topic: message.Topic{Device: s.config.Device, Kind: message.KindStatus}.String(), Payload: data, Retain: true}
}
