package publisher

import (
	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
)

// batchMs trades latency against the cost of a message.
const batchMs = 200

// batcher turns readings into messages, numbered on each topic from 1, or on from an earlier run.
type batcher struct {
	config          Config
	send            func(message.Topic, message.Payload) error
	readings        []model.Baro
	lastMs          model.Optional[int64]
	baroSeq, fixSeq int64
}

func (b *batcher) add(reading model.Reading) error {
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

func (b *batcher) baroTopic() message.Topic {
	if b.config.Reference {
		return b.topic(message.KindReference)
	}
	return b.topic(message.KindBaro)
}

func (b *batcher) topic(kind message.Kind) message.Topic {
	return message.Topic{Device: b.config.Device, Kind: kind}
}
