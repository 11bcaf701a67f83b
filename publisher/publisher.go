// Package publisher is the service that sends a device's raw readings to the broker.
package publisher

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/wait"
)

const (
	// shutdownGrace is how long an interrupted publisher waits for the broker, and then leaveGrace
	// to say that it has gone.
	shutdownGrace = 3 * time.Second
	leaveGrace    = time.Second
)

// Source gives readings as they happen, in time order.
type Source interface {
	// Next waits for a reading. It returns io.EOF after the last.
	Next(ctx context.Context) (model.Reading, error)
}

// liveSource is a Source with sensors behind it. It loses nothing when Next's context ends.
type liveSource interface {
	// Start reads until ctx ends, and dates every reading after afterMs.
	Start(ctx context.Context, afterMs int64)
	// Health fills in what the sensors know of a status.
	Health() message.Status
}

// accelSource is a Source that may have an accelerometer.
type accelSource interface {
	// OnAccel has Next pass accelerations to use, in time order, before it returns.
	OnAccel(use func(model.Accel))
}

// Broker is an MQTT broker and the login to it. Its method WithTLS adds a private authority or a client certificate.
type Broker = mqttlink.Endpoint

// ParseBroker reads mqtt://host:port or mqtts://host:port, or several with commas between for a cluster.
// The user and password may be empty.
func ParseBroker(url, user, password string) (Broker, error) {
	return mqttlink.ParseEndpoint(url, user, password)
}

// Device is a Site and a Name, each 1 to 64 of A-Z a-z 0-9 _ -.
type Device = message.Device

// Config describes a publisher.
type Config struct {
	Broker  Broker
	Device  Device
	Mission string
	Source  Source
	// Origin is what status says the readings come from, such as "replay".
	Origin string
	// Carrier is what status says carries the device. If it is empty, a recording may say.
	Carrier model.Carrier
	// Reference publishes the barometer as the site's stationary one.
	Reference bool
	// SpoolDir keeps messages until the broker has them, in at most SpoolBytes. If it is empty
	// they wait in memory. When that is full a recording is held up, and sensors lose their oldest.
	SpoolDir   string
	SpoolBytes int64
	// RecordPath is a plain recording to which every reading is added. It may be empty.
	RecordPath string
	// Button calls maydays. It may be nil.
	Button Button
	// BatteryPct is asked now and then for the charge that is left. It may be nil.
	BatteryPct func() model.Optional[float64]
	// Log is slog.Default() if it is nil.
	Log *slog.Logger
}

// live returns nil for a recording.
func (c *Config) live() liveSource {
	live, _ := c.Source.(liveSource)
	return live
}

// carrier must not be called during the source's Next.
func (c *Config) carrier() model.Carrier {
	if recording, says := c.Source.(interface{ Carrier() model.Carrier }); says && c.Carrier == "" {
		return recording.Carrier()
	}
	return c.Carrier
}

// Run publishes until the source ends and the broker has acknowledged everything, or until
// ctx ends. If the source fails, what it gave before is still delivered.
func Run(ctx context.Context, config Config) (err error) {
	config.Log = cmp.Or(config.Log, slog.Default())
	if err := errors.Join(config.Device.Validate(), config.Carrier.Validate(), message.ValidateName("mission", config.Mission)); err != nil {
		return err
	}
	record, err := openRecorder(config.RecordPath, config.recordingHeader(), config.Log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, record.close()) }()
	out, err := openOutlet(config)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, out.close()) }()

	in := &intake{config: config, record: record, status: out.status, link: out.link}
	in.resume = resumption{batcher: &in.batches, spool: out.spool}
	err = deliver(ctx, in, out)
	if err == nil && ctx.Err() == nil {
		err = in.resume.finish()
	}
	// A clean disconnection sends no will, so the device must say it itself.
	if err == nil || out.link.Connected() {
		leaving, giveUp := wait.WithGrace(ctx, leaveGrace)
		defer giveUp()
		err = errors.Join(err, out.leave(leaving))
	}
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		config.Log.Warn("stopped before the broker had everything", "kept_in_spool", config.SpoolDir != "")
		err = nil
	}
	if errors.Is(in.ended, io.EOF) || errors.Is(in.ended, context.Canceled) {
		return err
	}
	return errors.Join(in.ended, err)
}

// deliver returns once the source has ended and the broker has everything.
func deliver(ctx context.Context, in *intake, out *outlet) error {
	var reporting sync.WaitGroup
	defer reporting.Wait()
	sending, giveUp := wait.WithGrace(ctx, shutdownGrace)
	defer giveUp()
	group, sending := errgroup.WithContext(sending)
	reading, stopReading := context.WithCancel(ctx)
	defer stopReading()
	defer context.AfterFunc(sending, stopReading)()

	in.batches = batcher{config: in.config, send: func(topic message.Topic, payload message.Payload) error {
		in.record.flush()
		in.sent++
		return out.send(sending, topic, payload)
	}}
	if source, has := in.config.Source.(accelSource); has && !in.config.Reference {
		source.OnAccel(in.addAccel)
	}
	calls := openMaydays(sending, in.config, out.link)
	if in.config.Button != nil {
		reporting.Go(func() { in.config.Button.Run(reading, func(raised bool) { calls.call(sending, raised) }) })
	}
	sourceDone := make(chan struct{})
	reporting.Go(func() { out.status.keepFresh(sending, out.link) })
	group.Go(func() error { return out.forward(sending, sourceDone) })
	group.Go(func() error {
		defer close(sourceDone)
		if live := in.config.live(); live != nil {
			in.resume.load(0)
			if err := in.resume.finish(); err != nil {
				return err
			}
			live.Start(reading, in.resume.lastMs())
			// Sensors end by themselves, after giving what they hold.
			return in.run(sending)
		}
		return in.run(reading)
	})
	return group.Wait()
}
