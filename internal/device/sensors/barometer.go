package sensors

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/device/baro"
	"plumbline/internal/device/wire"
)

// BarometerBauds are tried in this order: the ATK-MS901M's, WitMotion's, NMEA's, and the rest.
var BarometerBauds = []int{115200, 9600, 4800, 38400, 57600, 19200, 230400, 460800, 921600, 256000, 2400}

// A barometer that sends no pressure for setupAfter is set up again.
const setupAfter = 2 * time.Second

// barometer is the port.Listener of a barometer.
type barometer struct {
	health
	send      func(commands ...[]byte)
	scanner   wire.Scanner
	pressures baro.Decoder
	count     int
	useAccel  func(model.Accel)

	// Frames since the port was opened.
	atk, wit int
	// setUp is when setup was last sent or a pressure last came, and rateSet that an ATK has had its rate.
	setUp   time.Time
	rateSet bool
}

func newBarometer(began time.Time, send func(...[]byte), use func(arrival)) *barometer {
	b := &barometer{
		health: health{noSamples: "no pressure: its pressure output is switched off, or gives impossible values", began: began},
		send:   send, scanner: wire.Scanner{Accept: wire.Barometer}, pressures: baro.Decoder{Live: true},
	}
	b.pressures.Use = func(reading model.Baro) {
		b.count, b.setUp = b.count+1, time.Now()
		use(arrival{pressure: reading, usualPeriodMs: baro.UsualPeriodMs(b.pressures.Protocol), at: time.Since(began)})
	}
	b.useAccel = func(reading model.Accel) { use(arrival{accel: &reading, at: time.Since(began)}) }
	return b
}

func (b *barometer) Opened() {
	b.atk, b.wit, b.rateSet, b.setUp, b.pressures.Protocol = 0, 0, false, time.Now(), 0
}

// Prompt is for an ATK-MS901M with all its output switched off.
func (b *barometer) Prompt() { b.send(baro.Setup(wire.ATK)...) }

func (b *barometer) Heard(data []byte) (understood bool) {
	b.scanner.Feed(data, func(frame wire.Frame) { understood = b.take(frame) || understood })
	if !understood {
		return false
	}
	switch isATK, lacksPressure := b.atk > b.wit, time.Since(b.setUp) > setupAfter; {
	case isATK && (b.atk >= baro.SureFrames || b.pressures.Protocol == wire.ATK) && (!b.rateSet || lacksPressure):
		b.rateSet, b.setUp = true, time.Now()
		b.send(baro.Setup(wire.ATK)...)
	case !isATK && b.wit >= baro.SureFrames && lacksPressure:
		b.setUp = time.Now()
		b.send(baro.Setup(wire.Wit)...)
	}
	return true
}

// take reports whether a frame shows that the baud rate is right. Noise makes lines of text too.
func (b *barometer) take(frame wire.Frame) (understood bool) {
	before := b.count
	switch b.pressures.Add(frame); frame.Protocol {
	case wire.ATK:
		b.atk++
		understood = b.atk >= baro.SureFrames
	case wire.Wit:
		b.wit++
		understood = b.wit >= baro.SureFrames
	case wire.NMEA:
		understood = true
	}
	// Noise passes an 8-bit sum now and then, and would look like an impact.
	if reading, found := baro.Accel(frame); found && understood && (frame.Protocol == wire.ATK) == (b.atk > b.wit) {
		b.useAccel(reading)
	}
	if understood = understood || b.count > before; understood {
		b.heard(b.count > before)
	}
	return understood
}

// poller reads an IIO barometer.
type poller struct {
	*health
	address string
	period  time.Duration
	use     func(arrival)
	failure atomic.Pointer[error]
}

func (p *poller) run(ctx context.Context) {
	// One failed read is a busy bus. The device is looked for again, since its number changes when it is rebound.
	const failuresToReport = 5
	ticks := time.NewTicker(p.period)
	defer ticks.Stop()
	var device baro.IIO
	var temperatureC model.Optional[float64]
	var warmed time.Time
	var warn sync.Once
	for failures := 0; ctx.Err() == nil; {
		var reading model.Baro
		var err error
		if device.Dir == "" {
			if device, err = baro.FindIIO(p.address); err == nil {
				if slow := device.RaiseRate(1 / p.period.Seconds()); slow != nil {
					warn.Do(func() { slog.Warn("cannot set the barometer's rate", "error", slow) })
				}
			}
		}
		if err == nil {
			reading, err = device.Read(time.Since(warmed) >= time.Second)
		}
		if err == nil {
			if time.Since(warmed) >= time.Second {
				temperatureC, warmed = reading.TemperatureC, time.Now()
			}
			reading.TemperatureC, failures = temperatureC, 0
			p.failure.Store(nil)
			p.heard(true)
			p.use(arrival{pressure: reading, usualPeriodMs: p.period.Seconds() * 1000, at: time.Since(p.began)})
		} else if failures++; failures >= failuresToReport {
			device = baro.IIO{}
			p.failure.Store(&err)
		}
		select {
		case <-ticks.C:
		case <-ctx.Done():
		}
	}
}

func (p *poller) fault() error {
	if err := p.failure.Load(); err != nil {
		return *err
	}
	return nil
}
