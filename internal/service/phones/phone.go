package phones

import (
	"cmp"
	"context"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
)

const (
	statusEvery = 30 * time.Second
	// An iPhone's barometer speaks once a second, and not in every message.
	baroPatience = 10 * time.Second
)

// phone makes one device's messages out of an app's reports. It is not safe for concurrent use.
type phone struct {
	device  message.Device
	mission string
	link    *mqttlink.Link

	heard time.Time
	// session is the present recording; baroHeard is its start, or its latest pressure.
	session   string
	baroHeard time.Time
	android   bool
	lastFixMs int64

	sensors    message.SensorStatus
	batteryPct model.Optional[float64]
	told       message.Status
}

// take queues a report's messages. It returns advice if the phone has just been found to send no pressure.
func (p *phone) take(ctx context.Context, r report, now time.Time) (advice string, err error) {
	if r.gone {
		return "", p.tell(ctx, false, now)
	}
	if p.heard.IsZero() || r.session != p.session {
		p.session, p.baroHeard, p.sensors = r.session, now, message.SensorStatus{}
	}
	p.heard = now
	p.batteryPct = cmp.Or(r.batteryPct, p.batteryPct)
	// These go first: the fuser keeps pressures for a fall only once it has had accelerations.
	if len(r.accel) > 0 {
		if err := p.publish(ctx, message.KindIMU, &message.IMU{Mission: p.mission, Readings: r.accel}); err != nil {
			return "", err
		}
	}
	// Only an iPhone sends OwnTracks' pressure.
	p.android = (p.android || r.android) && len(r.baro) == 0
	for _, fix := range r.fixes {
		if fix.TimeMs == p.lastFixMs {
			// Indoors, OwnTracks sends its last fix again with every pressure.
			continue
		}
		if r.datumByPlatform && !p.android {
			// An iPhone's height is above sea level, up to 100 m from ours.
			fix.HeightM, fix.VAccM = model.Optional[float64]{}, model.Optional[float64]{}
		}
		p.lastFixMs, p.sensors.GNSS = fix.TimeMs, message.SensorOK
		if err := p.publish(ctx, message.KindGNSS, &message.GNSS{Mission: p.mission, Seq: r.seq, Fix: fix}); err != nil {
			return "", err
		}
	}
	if len(r.baro) > 0 {
		p.baroHeard, p.sensors.Baro = now, message.SensorOK
		if err := p.publish(ctx, message.KindBaro, &message.Baro{Mission: p.mission, Seq: r.seq, Readings: r.baro}); err != nil {
			return "", err
		}
	} else if now.Sub(p.baroHeard) >= baroPatience && p.sensors.Baro != r.withoutBaro {
		p.sensors.Baro, advice = r.withoutBaro, r.withoutBaro
	}
	if !p.told.Online || p.sensors != p.told.Sensors || p.batteryPct != p.told.BatteryPct || now.Sub(time.UnixMilli(p.told.TimeMs)) >= statusEvery {
		err = p.tell(ctx, true, now)
	}
	return advice, err
}

// leave calls the phone offline, unless it has said so itself.
func (p *phone) leave(ctx context.Context, now time.Time) error {
	if !p.told.Online {
		return nil
	}
	return p.tell(ctx, false, now)
}

func (p *phone) tell(ctx context.Context, online bool, now time.Time) error {
	// Two reports in one millisecond would be one point in the store.
	p.told = message.Status{Mission: p.mission, TimeMs: max(now.UnixMilli(), p.told.TimeMs+1), Online: online, Lost: !online, Sensors: p.sensors, BatteryPct: p.batteryPct}
	return p.publish(ctx, message.KindStatus, &p.told)
}

func (p *phone) publish(ctx context.Context, kind message.Kind, payload message.Payload) error {
	data, err := message.Encode(payload)
	if err != nil {
		return err
	}
	return p.link.Publish(ctx, mqttlink.Outgoing{Topic: message.Topic{Device: p.device, Kind: kind}.String(), Payload: data, Retain: kind == message.KindStatus})
}
