package fuser

import (
	"errors"
	"time"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/message"
	"plumbline/internal/refusal"
)

const (
	// forgetAfter is far longer than any spell out of coverage.
	forgetAfter = 24 * time.Hour
	// referenceHandover is the silence after which a site's second reference takes over.
	referenceHandover = time.Minute

	causeCommand message.Cause = "bad_command"
	causeLate    message.Cause = "late_or_repeated"
)

type publishFunc func(message.Topic, message.Payload)

// site holds what the devices of one site share.
type site struct {
	reference       track.Reference
	referenceDevice string
	referenceHeard  time.Time
}

// fleet routes messages to devices. It reads no clock: the time comes with each call.
type fleet struct {
	config   Config
	publish  publishFunc
	decoder  message.Decoder
	refusals *refusal.Log
	sites    map[string]*site
	devices  map[message.Device]*device
	swept    time.Time
	// listening is since when the broker has been reachable. Silence before that proves nothing.
	listening time.Time
}

func newFleet(config Config, publish publishFunc) (*fleet, error) {
	f := &fleet{
		config: config, publish: publish, refusals: refusal.New(config.Log),
		sites: map[string]*site{}, devices: map[message.Device]*device{},
	}
	// A bad method or plan shows now, and not at the first reading.
	_, err := newDevice(message.Device{}, config, nil, publish)
	return f, err
}

func (f *fleet) receive(topicText string, data []byte, retained bool, now time.Time) {
	topic, err := message.ParseTopic(topicText)
	if err != nil {
		f.refusals.Note(now, topicText, err)
		return
	}
	if topic.Kind == message.KindEstimate || topic.Kind == message.KindEvent || topic.Kind == message.KindStatus {
		return
	}
	if retained {
		// It comes again with every subscription, and would pass for a fresh reading or order.
		f.refusals.Note(now, topicText, &message.Fault{Cause: causeLate, Err: errors.New("the message is a retained one")})
		return
	}
	payload, err := f.decoder.Decode(topic, data, now)
	f.refusals.Note(now, topicText, err)
	f.refusals.Note(now, topicText, f.route(topic, payload, now))
}

func (f *fleet) route(topic message.Topic, payload message.Payload, now time.Time) error {
	switch payload := payload.(type) {
	case *message.Baro:
		if topic.Kind == message.KindReference {
			f.site(topic.Site).addReference(topic.Name, payload.Readings, now)
			return nil
		}
		readings := make([]model.Reading, len(payload.Readings))
		for i, reading := range payload.Readings {
			readings[i].Baro = reading
		}
		return f.add(topic.Device, batch{payload.Mission, payload.Seq, readings}, now)
	case *message.GNSS:
		return f.add(topic.Device, batch{payload.Mission, payload.Seq, []model.Reading{{IsFix: true, Fix: payload.Fix}}}, now)
	case *message.Command:
		err := errors.New("no readings have come from this device")
		if d := f.devices[topic.Device]; d != nil {
			err = d.setFloor(payload.SetFloor.Value)
		}
		if err != nil {
			return &message.Fault{Cause: causeCommand, Err: err}
		}
	}
	return nil
}

func (f *fleet) add(id message.Device, b batch, now time.Time) error {
	d := f.devices[id]
	if d == nil {
		var err error
		if d, err = newDevice(id, f.config, &f.site(id.Site).reference, f.publish); err != nil {
			return err
		}
		f.devices[id] = d
		f.config.Log.Info("new device", "site", id.Site, "device", id.Name, "mission", b.mission)
	}
	return d.add(b, now)
}

func (f *fleet) site(name string) *site {
	if f.sites[name] == nil {
		f.sites[name] = &site{}
	}
	return f.sites[name]
}

func (s *site) addReference(device string, readings []model.Baro, now time.Time) {
	if device != s.referenceDevice {
		if now.Sub(s.referenceHeard) < referenceHandover {
			return
		}
		s.referenceDevice = device
		s.reference.Replace()
	}
	s.referenceHeard = now
	for _, reading := range readings {
		s.reference.Add(reading)
	}
}

// sweep releases the readings that have waited long enough, and notices silence.
func (f *fleet) sweep(now time.Time, connected bool) {
	if now.Sub(f.swept) < sweepEvery/2 {
		return
	}
	f.swept = now
	if !connected {
		f.listening = now
	}
	for id, d := range f.devices {
		d.sequencer.release(now)
		silence := min(now.Sub(d.heard), now.Sub(f.listening))
		if silence >= f.config.SilentAfter {
			d.fallSilent(f.config.SilentAfter)
		}
		if silence >= forgetAfter {
			delete(f.devices, id)
		}
	}
}

// drain releases every held reading.
func (f *fleet) drain() {
	for _, d := range f.devices {
		d.sequencer.drain()
	}
}
