package mqttlink

import (
	"context"
	"sync/atomic"
)

const (
	// window is how many messages may await the broker's acknowledgement.
	window = 256
	// maxQueued is how many more may wait in memory: three minutes of one device.
	maxQueued = 2048
	// Packet ids run from 1 to lastID. The one above is for a greeting.
	lastID     = 1<<16 - 2
	greetingID = lastID + 1
)

// Outgoing is a message to publish at QoS 1.
type Outgoing struct {
	Topic   string
	Payload []byte
	Retain  bool
	// Acked is called once the broker has the message, in the order of publishing. It may be nil.
	Acked func()
}

type inFlight struct {
	Outgoing
	// count is how many messages it stands for.
	count int
	id    uint16
	done  bool
}

type outbox struct {
	queue chan Outgoing
	// unacked outlives a connection, and is sent again first. Only the session's loop touches it.
	unacked []inFlight
	sent    uint64
	// expecting is whether unacked holds anything.
	expecting atomic.Bool
	// audience is nil if nothing may be bundled.
	audience *Audience
	// taken is reused from call to call.
	taken  []Outgoing
	meters *meters
}

// Publish queues a message. It waits only while the queue is full, and fails only if ctx ends then.
func (out *outbox) Publish(ctx context.Context, message Outgoing) error {
	select {
	case out.queue <- message:
	default:
		select {
		case out.queue <- message:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	out.meters.unsent.Inc()
	return nil
}

// Mark has reached called once the broker has acknowledged everything published before it.
func (out *outbox) Mark(ctx context.Context, reached func()) error {
	// A message without a topic is never sent.
	return out.Publish(ctx, Outgoing{Acked: reached})
}

// Flush waits until the broker has acknowledged everything published before it.
func (out *outbox) Flush(ctx context.Context) error {
	reached := make(chan struct{})
	if err := out.Mark(ctx, func() { close(reached) }); err != nil {
		return err
	}
	select {
	case <-reached:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (out *outbox) sending() bool { return out.expecting.Load() || len(out.queue) > 0 }

// appendUnacked frames again what an earlier connection left unanswered.
func (out *outbox) appendUnacked(packets []byte) []byte {
	for i := range out.unacked {
		if m := &out.unacked[i]; !m.done {
			packets = appendPublish(packets, m.id, &m.Outgoing)
		}
	}
	return packets
}

// appendNew frames a message from the queue, and as many more as wait and fit the window.
func (out *outbox) appendNew(packets []byte, message Outgoing) []byte {
	out.taken = append(out.taken[:0], message)
	for len(out.queue) > 0 && len(out.unacked)+len(out.taken) < window {
		out.taken = append(out.taken, <-out.queue)
	}
	for rest := out.taken; len(rest) > 0; out.sent++ {
		m := inFlight{Outgoing: rest[0], count: 1, id: uint16(out.sent%lastID + 1), done: rest[0].Topic == ""}
		if out.audience != nil {
			if count := out.audience.bundleable(rest); count > 1 {
				m.Outgoing, m.count = bundle(rest[:count]), count
			}
		}
		if !m.done {
			packets = appendPublish(packets, m.id, &m.Outgoing)
		}
		out.unacked, rest = append(out.unacked, m), rest[m.count:]
	}
	clear(out.taken)
	out.retire()
	return packets
}

func (out *outbox) acknowledged(id uint16) {
	if len(out.unacked) == 0 {
		return
	}
	if i := (int(id) - int(out.unacked[0].id) + lastID) % lastID; i < len(out.unacked) {
		out.unacked[i].done = true
		out.meters.published.Add(float64(out.unacked[i].count))
		out.retire()
	}
}

func (out *outbox) retire() {
	for ; len(out.unacked) > 0 && out.unacked[0].done; out.unacked = out.unacked[1:] {
		if acked := out.unacked[0].Acked; acked != nil {
			acked()
		}
		out.meters.unsent.Sub(float64(out.unacked[0].count))
		out.unacked[0] = inFlight{}
	}
	out.expecting.Store(len(out.unacked) > 0)
}
