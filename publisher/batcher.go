package publisher

import (
	"cmp"
	"math"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
)

// batchMs trades latency against the cost of a message.
const batchMs = 200

// accelBatchMs is longer, since a fall takes seconds to judge.
const accelBatchMs = 500

// batcher turns readings into messages, numbered on each topic from 1, or on from an earlier run.
type batcher struct {
	config          Config
	send            func(message.Topic, message.Payload) error
	readings        []model.Baro
	accelerations   []model.Accel
	lastMs          model.Optional[int64]
	baroSeq, fixSeq int64
}

func (b *batcher) add(reading model.Reading) error {
	if err := b.sendAccelDueAt(reading.TimeMs()); err != nil {
		return err
	}
	if len(b.readings) > 0 && reading.TimeMs()-b.readings[0].TimeMs >= batchMs {
		if err := b.flush(); err != nil {
			return err
		}
	}
	if reading.IsFix {
		if b.config.Reference {
			// A reference is not a wearer, and fixes would give it a track.
			return nil
		}
		b.fixSeq++
		return b.send(b.topic(message.KindGNSS), &message.GNSS{Mission: b.config.Mission, Seq: model.Some(b.fixSeq), Fix: reading.Fix})
	}
	b.readings = append(b.readings, reading.Baro)
	// If the next reading will not fit, there is no reason to wait for it.
	nowMs := reading.TimeMs()
	nextMs := nowMs + nowMs - b.lastMs.Or(nowMs)
	if b.lastMs = model.Some(nowMs); nextMs-b.readings[0].TimeMs >= batchMs {
		return b.flush()
	}
	return nil
}

func (b *batcher) flush() error {
	if len(b.readings) == 0 {
		return nil
	}
	b.baroSeq++
	payload := &message.Baro{Mission: b.config.Mission, Seq: model.Some(b.baroSeq), Readings: b.readings}
	b.readings = nil
	return b.send(b.baroTopic(), payload)
}

func (b *batcher) addAccel(reading model.Accel) error {
	err := b.sendAccelDueAt(reading.TimeMs)
	b.accelerations = append(b.accelerations, reading)
	return err
}

func (b *batcher) sendAccelDueAt(timeMs int64) error {
	if len(b.accelerations) == 0 || timeMs-b.accelerations[0].TimeMs < accelBatchMs {
		return nil
	}
	payload := &message.IMU{Mission: b.config.Mission, Readings: b.accelerations}
	b.accelerations = nil
	return b.send(b.topic(message.KindIMU), payload)
}

// flushAll sends the accelerations too.
func (b *batcher) flushAll() error { return cmp.Or(b.sendAccelDueAt(math.MaxInt64), b.flush()) }

func (b *batcher) baroTopic() message.Topic {
	if b.config.Reference {
		return b.topic(message.KindReference)
	}
	return b.topic(message.KindBaro)
}

func (b *batcher) topic(kind message.Kind) message.Topic {
	return message.Topic{Device: b.config.Device, Kind: kind}
}
