package publisher

import (
	"sync"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/message"
	"plumbline/internal/mqttlink"
	"plumbline/internal/spool"
)

// status makes the device's retained status messages. It is safe for concurrent use.
type status struct {
	config Config
	spool  *spool.Spool // may be nil

	mu      sync.Mutex
	sensors message.SensorStatus
	lastMs  int64
}

func (s *status) sawReading(reading *model.Reading) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if reading.IsFix {
		s.sensors.GNSS = message.SensorOK
	} else {
		s.sensors.Baro = message.SensorOK
	}
}

func (s *status) report(online bool) mqttlink.Outgoing {
	s.mu.Lock()
	defer s.mu.Unlock()
	// Two reports in one millisecond would be one point in the store.
	s.lastMs = max(time.Now().UnixMilli(), s.lastMs+1)
	report := &message.Status{TimeMs: s.lastMs, Online: online, Sensors: s.sensors}
	if s.spool != nil {
		depth, dropped := s.spool.Counts()
		report.Spool = message.SpoolStatus{Depth: model.Some(depth), Dropped: model.Some(dropped)}
	}
	return s.retained(report)
}

func (s *status) will() mqttlink.Outgoing { return s.retained(&message.Status{}) }

func (s *status) retained(report *message.Status) mqttlink.Outgoing {
	report.Mission, report.Source = s.config.Mission, s.config.Origin
	// Encoding fails only on a float that is not finite, and a report has no float.
	data, _ := message.Encode(report)
	return mqttlink.Outgoing{Topic: message.Topic{Device: s.config.Device, Kind: message.KindStatus}.String(), Payload: data, Retain: true}
}
