package mqttlink

import (
	"context"

	paho "github.com/eclipse/paho.mqtt.golang"
)

const (
	// window is how many messages may await the broker's acknowledgement.
	window = 64
	// maxQueued is how many more may wait in memory: three minutes of one device.
	maxQueued = 2048
)

// Outgoing is a message to publish at QoS 1.
type Outgoing struct {
	Topic   string
	Payload []byte
	Retain  bool
	// Acked is called once the broker has the message, in the order of publishing. It may be nil.
	Acked func()
}

func (o Outgoing) send(client paho.Client) paho.Token {
	return client.Publish(o.Topic, qos, o.Retain, o.Payload)
}

type outbox struct {
	queue chan Outgoing
	// unacked outlives a connection, and is sent again first. Only pump touches it.
	unacked []Outgoing
}

func newOutbox() outbox { return outbox{queue: make(chan Outgoing, maxQueued)} }

// Publish queues a message. It waits only while the queue is full, and fails only if ctx ends then.
func (out *outbox) Publish(ctx context.Context, message Outgoing) error {
	select {
	case out.queue <- message:
		return nil
	default:
	}
	select {
	case out.queue <- message:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Flush waits until the broker has acknowledged everything published before it.
func (out *outbox) Flush(ctx context.Context) error {
	reached := make(chan struct{})
	// A message without a topic is a marker, and is never sent.
	if err := out.Publish(ctx, Outgoing{Acked: func() { close(reached) }}); err != nil {
		return err
	}
	select {
	case <-reached:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// pump sends until the connection or ctx ends.
func (out *outbox) pump(ctx context.Context, client paho.Client) error {
	// paho's Publish hangs for its whole write timeout if the connection dies under it,
	// so it runs apart, where it can be abandoned.
	toSend, sent := make(chan Outgoing, window), make(chan paho.Token, window)
	defer close(toSend)
	go func() {
		for message := range toSend {
			if message.Topic == "" {
				sent <- &paho.DummyToken{}
			} else {
				sent <- message.send(client)
			}
		}
	}()
	for _, message := range out.unacked {
		toSend <- message
	}
	var tokens []paho.Token
	for ctx.Err() == nil {
		var oldest <-chan struct{}
		if len(tokens) > 0 {
			oldest = tokens[0].Done()
		}
		queue := out.queue
		if len(out.unacked) >= window {
			queue = nil
		}
		select {
		case <-ctx.Done():
		case message := <-queue:
			out.unacked = append(out.unacked, message)
			toSend <- message
		case token := <-sent:
			tokens = append(tokens, token)
		case <-oldest:
			if err := tokens[0].Error(); err != nil {
				return err
			}
			if acked := out.unacked[0].Acked; acked != nil {
				acked()
			}
			tokens, out.unacked = tokens[1:], out.unacked[1:]
		}
	}
	return context.Cause(ctx)
}
