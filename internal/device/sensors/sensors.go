// Package sensors runs a device's receiver, barometer and corrections, and dates their readings.
package sensors

import (
	"context"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"plumbline/internal/bus/message"
	"plumbline/internal/device/baro"
	"plumbline/internal/device/ntrip"
	"plumbline/internal/device/port"
	"plumbline/internal/ops/wait"
)

const (
	tickEvery = 100 * time.Millisecond
	// queued turns outlast a long stall of an SD card.
	queued = 4096
	// The receiver's arrivals set the clock, so its bytes gather for less time.
	barometerPause, receiverPause = 90 * time.Millisecond, 20 * time.Millisecond
	// commandPause lets a sensor act on one command before the next.
	commandPause = 100 * time.Millisecond
)

// Config describes a device. Either address may be empty.
type Config struct {
	// GNSS and Baro are serial ports or tcp://host:port; Baro may also name an IIO device.
	GNSS, Baro string
	// A baud rate of 0 is searched for.
	GNSSBaud, BaroBaud int
	// ConfigureF9 sends gnss.ConfigureF9 to the receiver.
	ConfigureF9 bool
	IIOPeriod   time.Duration
	// NTRIP may be nil. Its Position and Log are filled in.
	NTRIP *ntrip.Config
	// Autopilot, if it has an address, stands in for all the above.
	Autopilot Autopilot
	Log       *slog.Logger
}

// Kit is a device's sensors. It is a live publisher.Source. No failure of a sensor ends it.
type Kit struct {
	config Config
	began  time.Time
	queue
	clock atomic.Pointer[message.Status]
	tasks []func(context.Context)
	// Each gives a sensor's state, or is nil.
	gnssState, baroState func() string
	corrections          *ntrip.Client
	correct              func(context.Context)

	mu       sync.Mutex
	arrivals []arrival
}

// New opens nothing: Start does.
func New(config Config) *Kit {
	k := &Kit{config: config, began: time.Now(), queue: queue{turns: make(chan []sample, queued)}}
	k.clock.Store(&message.Status{})
	var shared *barometer
	switch {
	case config.Autopilot.Address != "":
		k.addAutopilot()
	case config.Baro == "":
	case config.Baro == config.GNSS:
		shared = newBarometer(k.began, nil, k.arrive)
	case baro.IsIIO(config.Baro):
		p := &poller{health: &health{began: k.began}, address: config.Baro, period: config.IIOPeriod, use: k.arrive}
		k.tasks, k.baroState = append(k.tasks, p.run), func() string { return p.state(p.fault()) }
	default:
		line, send := newLine(config.Baro, config.BaroBaud, BarometerBauds, barometerPause)
		b := newBarometer(k.began, send, k.arrive)
		k.tasks = append(k.tasks, func(ctx context.Context) { line.Run(ctx, b); b.pressures.Flush() })
		k.baroState = func() string { return b.state(line.Fault()) }
	}
	if config.GNSS != "" {
		k.addReceiver(shared)
	}
	return k
}

func (k *Kit) addReceiver(shared *barometer) {
	line, send := newLine(k.config.GNSS, k.config.GNSSBaud, ReceiverBauds, receiverPause)
	r := newReceiver(k.began, k.config.Log, send, k.arrive)
	r.configure, r.barometer = k.config.ConfigureF9, shared
	k.tasks = append(k.tasks, func(ctx context.Context) { line.Run(ctx, r); r.epochs.Flush() })
	if k.gnssState = func() string { return r.state(line.Fault()) }; shared != nil {
		k.baroState = func() string { return shared.state(line.Fault()) }
	}
	if k.config.NTRIP == nil {
		return
	}
	config := *k.config.NTRIP
	config.Position, config.Log = r.located.Load, k.config.Log
	k.corrections = ntrip.New(config)
	k.correct = func(ctx context.Context) {
		// Corrections that came before the port is open would be lost.
		for !line.IsOpen() {
			if wait.Sleep(ctx, tickEvery) != nil {
				return
			}
		}
		k.corrections.Run(ctx, line.Write)
	}
}

// newLine also returns a way to send commands that never holds up the reader. It drops those that
// come while others are on their way, and ignores errors, which the reader meets too.
func newLine(address string, baud int, usual []int, pause time.Duration) (*port.Line, func(...[]byte)) {
	line := &port.Line{Address: address, Bauds: usual, Pause: pause}
	if baud != 0 {
		line.Bauds = []int{baud}
	}
	var sending sync.Mutex
	return line, func(commands ...[]byte) {
		if !sending.TryLock() {
			return
		}
		go func() {
			defer sending.Unlock()
			for _, command := range commands {
				_ = line.Write(command)
				time.Sleep(commandPause)
			}
		}()
	}
}

// arrive wakes nobody: a turn for each tick costs less than one for each reading.
func (k *Kit) arrive(a arrival) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if len(k.arrivals) < 16*queued {
		k.arrivals = append(k.arrivals, a)
	}
}

// Start reads the sensors until ctx ends. Every reading is dated after afterMs.
func (k *Kit) Start(ctx context.Context, afterMs int64) {
	var tasks sync.WaitGroup
	for _, task := range k.tasks {
		tasks.Go(func() { task(ctx) })
	}
	// It is not waited for, since a write to a hung receiver may never return.
	if k.correct != nil {
		go k.correct(ctx)
	}
	go func() {
		defer close(k.turns)
		s := newStamper(k.began.UnixMilli(), afterMs, k.config.GNSS != "", k.addReading)
		s.accel.use = k.addAccels
		var logged message.Status
		for wait.Sleep(ctx, tickEvery) == nil {
			k.turn(s)
			k.endTurn()
			k.logChanges(&logged)
		}
		tasks.Wait()
		k.turn(s)
		s.flush()
		k.endTurn()
	}()
}

func (k *Kit) turn(s *stamper) {
	k.mu.Lock()
	arrivals, now := k.arrivals, time.Now()
	k.arrivals = nil
	k.mu.Unlock()
	for _, a := range arrivals {
		s.add(a)
	}
	s.tick(now.UnixMilli(), now.Sub(k.began))
	k.clock.Store(&message.Status{TimeMs: int64(s.clock.at(now.Sub(k.began))), Clock: s.clockState()})
}

func (k *Kit) logChanges(logged *message.Status) {
	status := k.Health()
	report := func(part, was, is string, fine bool) {
		switch {
		case is == was || is == stateStarting:
		case fine:
			k.config.Log.Info(part, "state", is)
		default:
			k.config.Log.Warn(part, "state", is)
		}
	}
	report("receiver", logged.Sensors.GNSS, status.Sensors.GNSS, status.Sensors.GNSS == message.SensorOK)
	report("barometer", logged.Sensors.Baro, status.Sensors.Baro, status.Sensors.Baro == message.SensorOK)
	report("clock", logged.Clock, status.Clock, !strings.Contains(status.Clock, " "))
	*logged = status
}

// MayHaveAccel reports whether the barometer may be a module with an accelerometer.
func (k *Kit) MayHaveAccel() bool { return k.config.Baro != "" && !baro.IsIIO(k.config.Baro) }

// Health gives the time by the readings' clock, and the states of clock, sensors and corrections.
func (k *Kit) Health() message.Status {
	status := *k.clock.Load()
	if k.gnssState != nil {
		status.Sensors.GNSS = k.gnssState()
	}
	if k.baroState != nil {
		status.Sensors.Baro = k.baroState()
	}
	if k.corrections != nil {
		status.Corrections = k.corrections.Status()
	}
	return status
}
