package publisher

import (
	"context"
	"time"

	"golang.org/x/time/rate"

	"plumbline/internal/message"
	"plumbline/internal/mqttlink"
	"plumbline/internal/spool"
)

const (
	statusEvery = 5 * time.Second
	// A backlog leaves no faster than this, so that it does not overflow the broker's queues.
	// It is a hundred times a device's own rate.
	messagesPerS  = 1300
	burstMessages = 100
)

// outlet carries messages to the broker, through the spool if there is one.
type outlet struct {
	config Config
	link   *mqttlink.Link
	spool  *spool.Spool // may be nil
	status *status
	pace   *rate.Limiter
}

func openOutlet(config Config) (*outlet, error) {
	out := &outlet{config: config, pace: rate.NewLimiter(messagesPerS, burstMessages)}
	if config.SpoolDir != "" {
		var err error
		if out.spool, err = spool.Open(config.SpoolDir, config.SpoolBytes, config.Log); err != nil {
			return nil, err
		}
		if depth, _ := out.spool.Counts(); depth > 0 {
			config.Log.Info("sending what an earlier run left in the spool", "messages", depth)
		}
	}
	out.status = &status{config: config, spool: out.spool}
	will := out.status.will()
	out.link = mqttlink.Open(mqttlink.Config{
		Broker: config.Broker, ClientID: mqttlink.ClientID("device", config.Device.Site, config.Device.Name),
		Will: &will, Greeting: func() mqttlink.Outgoing { return out.status.report(true) }, Log: config.Log,
	})
	return out, nil
}

func (out *outlet) send(ctx context.Context, topic message.Topic, payload message.Payload) error {
	data, err := message.Encode(payload)
	if err != nil {
		return err
	}
	if out.spool != nil {
		return out.spool.Append(topic.String(), data)
	}
	return out.publish(ctx, mqttlink.Outgoing{Topic: topic.String(), Payload: data})
}

func (out *outlet) publish(ctx context.Context, outgoing mqttlink.Outgoing) error {
	if err := out.pace.Wait(ctx); err != nil {
		return err
	}
	return out.link.Publish(ctx, outgoing)
}

// forward sends spooled messages and the status until the source is done and the broker has
// everything, and then says that the device is offline.
func (out *outlet) forward(ctx context.Context, sourceDone <-chan struct{}) error {
	reports := time.NewTicker(statusEvery)
	defer reports.Stop()
	var appended <-chan struct{}
	if out.spool != nil {
		appended = out.spool.Appended()
	}
	for done := false; !done; {
		var err error
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-sourceDone:
			done = true
		case <-appended:
		case <-reports.C:
			if out.link.Connected() {
				err = out.link.Publish(ctx, out.status.report(true))
			}
		}
		if err == nil {
			err = out.unspool(ctx)
		}
		if err != nil {
			return err
		}
	}
	if err := out.link.Flush(ctx); err != nil {
		return err
	}
	if err := out.link.Publish(ctx, out.status.report(false)); err != nil {
		return err
	}
	return out.link.Flush(ctx)
}

func (out *outlet) unspool(ctx context.Context) error {
	for out.spool != nil {
		records, err := out.spool.Take()
		if err != nil || len(records) == 0 {
			return err
		}
		for _, record := range records {
			commit := func() {
				if err := out.spool.Commit(record.End); err != nil {
					out.config.Log.Warn("cannot free the spool", "error", err)
				}
			}
			if err := out.publish(ctx, mqttlink.Outgoing{Topic: record.Topic, Payload: record.Payload, Acked: commit}); err != nil {
				return err
			}
		}
	}
	return nil
}

func (out *outlet) close() error {
	out.link.Close()
	if out.spool == nil {
		return nil
	}
	return out.spool.Close()
}
