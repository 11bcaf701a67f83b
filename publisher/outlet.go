package publisher

import (
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/disk/spool"
)

const (
	// A backlog leaves at messagesPerS, a hundred times a device's own rate, so that it does not
	// overflow the broker's queues. A long one goes up to twice as fast, to be done in drainTime.
	messagesPerS  = 1300
	drainTime     = 23 * time.Second
	burstMessages = 100
	// Only maxUnacked are handed to the link, which would send them all at once on connecting.
	maxUnacked = 256
	// maxInMemory is how many wait without a spool: half an hour at 50 Hz and 5 Hz.
	maxInMemory = 18_000
)

// outlet carries messages to the broker, through the spool if there is one.
type outlet struct {
	config  Config
	link    *mqttlink.Link
	spool   *spool.Spool // may be nil
	status  *status
	limiter *rate.Limiter
	unacked chan struct{}
	// memory is for when there is no spool, or it cannot be written.
	memory    chan *mqttlink.Outgoing
	dropped   atomic.Int64
	complaint rate.Sometimes
}

func openOutlet(config Config) (*outlet, error) {
	out := &outlet{
		config: config, limiter: rate.NewLimiter(messagesPerS, burstMessages), complaint: rate.Sometimes{Interval: time.Minute},
		unacked: make(chan struct{}, maxUnacked), memory: make(chan *mqttlink.Outgoing, maxInMemory),
	}
	if config.SpoolDir != "" {
		var err error
		if out.spool, err = spool.Open(config.SpoolDir, config.SpoolBytes, config.Log); err != nil {
			return nil, err
		}
		if depth, _ := out.spool.Counts(); depth > 0 {
			config.Log.Info("sending what an earlier run left in the spool", "messages", depth)
		}
	}
	out.status = &status{config: config, backlog: out.backlog, carrier: config.carrier()}
	will := out.status.will()
	out.link = mqttlink.Open(mqttlink.Config{
		Broker: config.Broker, ClientID: mqttlink.ClientID("device", config.Device.Site, config.Device.Name),
		Will: &will, Greeting: func() mqttlink.Outgoing { return out.status.report(true) }, Log: config.Log,
	})
	return out, nil
}

// backlog is empty for a recording without a spool, where nothing can be lost.
func (out *outlet) backlog() message.SpoolStatus {
	depth, dropped := int64(len(out.memory)), out.dropped.Load()
	if out.spool != nil {
		spooled, lost := out.spool.Counts()
		depth, dropped = depth+spooled, dropped+lost
	} else if out.config.live() == nil {
		return message.SpoolStatus{}
	}
	return message.SpoolStatus{Depth: model.Some(depth), Dropped: model.Some(dropped)}
}

// send never holds up live sensors, and no fault of the disk stops them.
func (out *outlet) send(ctx context.Context, topic message.Topic, payload message.Payload) error {
	data, err := message.Encode(payload)
	if err != nil {
		return err
	}
	isLive := out.config.live() != nil
	if out.spool != nil {
		if err = out.spool.Append(topic.String(), data); err == nil || !isLive {
			return err
		}
		out.complain("cannot write to the spool: messages wait in memory", "error", err)
	}
	if isLive && len(out.memory) == cap(out.memory) {
		select {
		case <-out.memory:
			out.complain("memory is full: dropping the oldest messages", "dropped", out.dropped.Add(1))
		default:
		}
	}
	select {
	case out.memory <- &mqttlink.Outgoing{Topic: topic.String(), Payload: data}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (out *outlet) complain(text string, args ...any) {
	out.complaint.Do(func() { out.config.Log.Warn(text, args...) })
}

// forward sends messages until the source is done and the broker has them all.
func (out *outlet) forward(ctx context.Context, sourceDone <-chan struct{}) error {
	var appended <-chan struct{}
	if out.spool != nil {
		appended = out.spool.Appended()
	}
	for done := false; ; {
		if err := out.unspool(ctx); err != nil {
			return err
		}
		if done && len(out.memory) == 0 {
			return out.link.Flush(ctx)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-sourceDone:
			done = true
		case <-appended:
		case outgoing := <-out.memory:
			if err := out.publish(ctx, *outgoing, func() {}); err != nil {
				return err
			}
		}
	}
}

func (out *outlet) unspool(ctx context.Context) error {
	for fastest := rate.Limit(messagesPerS); out.spool != nil; {
		records := out.spool.Take()
		if len(records) == 0 {
			out.limiter.SetLimit(messagesPerS)
			break
		}
		for _, record := range records {
			depth, _ := out.spool.Counts()
			if needed := min(rate.Limit(float64(depth)/drainTime.Seconds()), 2*messagesPerS); needed > fastest {
				fastest = needed
				out.limiter.SetLimit(fastest)
			}
			commit := func() {
				if err := out.spool.Commit(record.End); err != nil {
					out.complain("cannot free the spool", "error", err)
				}
			}
			if err := out.publish(ctx, mqttlink.Outgoing{Topic: record.Topic, Payload: record.Payload}, commit); err != nil {
				return err
			}
		}
	}
	return nil
}

func (out *outlet) publish(ctx context.Context, outgoing mqttlink.Outgoing, acked func()) error {
	select {
	case out.unacked <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	if err := out.limiter.Wait(ctx); err != nil {
		return err
	}
	outgoing.Acked = func() {
		acked()
		<-out.unacked
	}
	return out.link.Publish(ctx, outgoing)
}

// leave says that the device is offline.
func (out *outlet) leave(ctx context.Context) error {
	if err := out.link.Publish(ctx, out.status.report(false)); err != nil {
		return err
	}
	return out.link.Flush(ctx)
}

func (out *outlet) close() error {
	out.link.Close()
	if out.spool == nil {
		return nil
	}
	return out.spool.Close()
}
