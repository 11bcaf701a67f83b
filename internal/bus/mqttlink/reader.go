package mqttlink

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"plumbline/internal/ops/wait"
)

const (
	// A link that subscribes to nothing reads only short answers.
	readBufferBytes, answerBufferBytes = 64 << 10, 1 << 10
	// ampleRoom is the part of the broker's window that must be free for reading to pause.
	ampleRoom = 100
	// The answer to a subscription that the broker refuses.
	refusedCode = 0x80
)

// reader is the receiving half of a session.
type reader struct {
	*session
	ctx      context.Context
	batch    []Delivery
	states   states
	retained retainedOnce
	// drained is whether the last read left nothing in the socket.
	drained bool
}

func (r *reader) run() error {
	bufferBytes := answerBufferBytes
	if config := &r.link.config; len(config.Filters)+len(config.OptionalFilters) > 0 {
		bufferBytes = readBufferBytes
	}
	if r.link.config.Durable {
		r.states = newStates(time.Now())
	} else {
		r.retained = newRetainedOnce(time.Now())
	}
	in := bufio.NewReaderSize(r, bufferBytes)
	for {
		header, body, err := readPacket(in)
		if err != nil {
			return err
		}
		switch kind := header >> 4; {
		case kind == packets.Publish:
			d, err := parsePublish(header, body)
			if err != nil {
				return err
			}
			if header&flagQoS != 0 {
				d.receipts = r.receipts
			}
			switch {
			case d.receipts != nil && !r.receipts.owe(&d):
			case !r.retained.isNews(&d):
				d.Ack()
			default:
				r.batch = r.states.follow(appendUnbundled(r.batch, d, r.link.wanted), d)
			}
		case kind == packets.Puback && len(body) == 2:
			r.answer(answer{id: binary.BigEndian.Uint16(body)})
		case kind == packets.Suback && len(body) == 3:
			filters, id := r.link.config.Filters, int(binary.BigEndian.Uint16(body))
			if body[2] == refusedCode && id >= 1 && id <= len(filters) {
				return errors.New("the broker refuses the subscription to " + filters[id-1])
			}
			r.answer(answer{subscribed: true})
		case kind != packets.Pingresp:
			return errMalformed
		}
	}
}

func (r *reader) answer(a answer) {
	select {
	case r.answers <- a:
	case <-r.ctx.Done():
	}
}

// Read hands over the batch so far, since it may now have to wait.
func (r *reader) Read(buffer []byte) (int, error) {
	in := &r.link.inbox
	if len(r.batch) > 0 {
		in.put(r.batch, r.receipts)
		r.states.expire(time.Now())
		r.retained.expire(time.Now())
		clear(r.batch)
		r.batch = r.batch[:0]
		if r.drained && r.receipts.room() > ampleRoom {
			_ = wait.Sleep(r.ctx, r.link.config.ReadPause)
		}
	}
	r.holding.Store(true)
	if count := r.link.config.ReadAhead; count > 0 {
		in.awaitFewer(r.ctx, count)
	}
	// A service that waits to publish takes nothing, so the broker's answers must still get through.
	for in.full() && !r.link.sending() && r.ctx.Err() == nil {
		select {
		case <-in.roomy:
		case <-r.ctx.Done():
		}
		r.link.unheard.Store(0)
	}
	r.holding.Store(false)
	n, err := r.conn.Read(buffer)
	r.link.unheard.Store(0)
	r.drained = n < len(buffer)/8
	return n, err
}
