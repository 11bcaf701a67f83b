package sensors

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/device/mavlink"
	"plumbline/internal/device/port"
)

// autopilotBauds are tried in this order: a telemetry radio's, a companion computer's, and the rest.
var autopilotBauds = []int{57600, 115200, 921600, 460800, 230400, 500000, 1500000, 38400}

const (
	pressureRateHz, fixRateHz = 10, 5
	// A message that has not come for askAgainAfter is asked for again.
	askAgainAfter = 3 * time.Second
	// autopilotComponent is the flight controller's place in its vehicle.
	autopilotComponent = 1
	notSent            = "the autopilot does not send %s when asked: set its rate there, if the link is signed or one-way"
)

// Autopilot says where a flight controller is.
type Autopilot struct {
	// Address is a serial port, tcp://host:port, or what port.ParseUDP takes.
	Address string
	// Baud is searched for if it is 0, and System is then the first vehicle heard.
	Baud   int
	System byte
	// GeoidM is the height of sea level above the ellipsoid, for an autopilot that does not state it.
	GeoidM model.Optional[float64]
}

// feed is an autopilot's barometers, or its receivers.
type feed struct {
	health
	id     mavlink.MessageID
	rateHz int
	choice sensorChoice
	spacer mavlink.Spacer
	// came is when the message that is asked for last came, and ownUs its time. asks counts the requests since.
	came, asked time.Time
	ownUs       int64
	asks        int
}

// autopilot is the port.Listener of a flight controller.
type autopilot struct {
	config Autopilot
	began  time.Time
	log    *slog.Logger
	send   func(commands ...[]byte)
	use    func(arrival)
	udp    *port.UDP // nil on another kind of link

	scanner   mavlink.Scanner
	requester mavlink.Requester
	// found says that requester.To is a vehicle that has been heard.
	found, isArduPilot, hasFix, toldOfDatum bool
	foundAt                                 time.Time
	others                                  [256]bool
	pressures, fixes                        feed
}

func (k *Kit) addAutopilot() {
	config := k.config.Autopilot
	line, send := newLine(config.Address, config.Baud, autopilotBauds, receiverPause)
	a := &autopilot{
		config: config, began: k.began, log: k.config.Log, send: send, use: k.arrive,
		requester: mavlink.Requester{To: mavlink.Address{System: max(config.System, 1), Component: autopilotComponent}, V2: true},
		pressures: feed{id: mavlink.ScaledPressure, rateHz: pressureRateHz, health: health{began: k.began, noSamples: "no pressure: " + fmt.Sprintf(notSent, "SCALED_PRESSURE")}},
		fixes:     feed{id: mavlink.GPSRawInt, rateHz: fixRateHz, health: health{began: k.began, noSamples: "no positions: " + fmt.Sprintf(notSent, "GPS_RAW_INT")}},
	}
	if a.udp, _ = port.ParseUDP(config.Address); a.udp != nil {
		// A read gives one datagram, however many wait.
		line.Open, line.Pause = a.udp.Open, 0
	}
	k.tasks = append(k.tasks, func(ctx context.Context) { line.Run(ctx, a) })
	k.baroState = func() string { return a.pressures.state(line.Fault()) }
	k.gnssState = func() string { return a.fixes.state(line.Fault()) }
}

func (a *autopilot) Opened() { a.scanner = mavlink.Scanner{} }

// Prompt writes nothing, since the port may be something else's.
func (a *autopilot) Prompt() {}

func (a *autopilot) Heard(data []byte) (understood bool) {
	now := time.Now()
	a.scanner.Feed(data, func(frame *mavlink.Frame) {
		if understood = true; a.isOurs(frame) {
			a.take(frame, now)
		}
	})
	// The far end of udpout sends nothing until it has heard from us.
	if a.found && understood || a.udp != nil && a.udp.Outgoing {
		a.ask(now)
	}
	return understood
}

// isOurs keeps to one vehicle for good: another's readings must never go out under this device's name.
func (a *autopilot) isOurs(frame *mavlink.Frame) bool {
	_, isSample := frame.Sample()
	switch from := frame.From; {
	case a.found && from == a.requester.To:
		return true
	case !frame.IsVehicle() && (!isSample || from.Component != autopilotComponent):
	case !a.found && (a.config.System == 0 || a.config.System == from.System):
		a.found, a.foundAt, a.requester.To = true, time.Now(), from
		a.pressures.asked, a.fixes.asked = time.Time{}, time.Time{}
		a.log.Info("reading an autopilot", "system", from.System)
		return true
	case !a.others[from.System] && (!a.found || from.System != a.requester.To.System):
		a.others[from.System] = true
		a.log.Warn("ignoring another vehicle on the link; --mavlink-system chooses", "system", from.System)
	}
	return false
}

func (a *autopilot) take(frame *mavlink.Frame, now time.Time) {
	// Answering in MAVLink 2 would switch the link over, under a ground station that may know only 1.
	a.requester.V2, a.isArduPilot = frame.V2, a.isArduPilot || frame.IsArduPilot()
	if a.udp != nil {
		a.udp.AnswerSender()
	}
	// Until it has had time to answer, it is not blamed for what it does not send.
	if now.Sub(a.foundAt) > askAgainAfter {
		a.pressures.heard(false)
		a.fixes.heard(false)
	}
	at := now.Sub(a.began)
	if unixMs := frame.UnixMs(); unixMs != 0 && a.hasFix {
		a.use(arrival{autopilotMs: unixMs, at: at})
	}
	sample, isSample := frame.Sample()
	if !isSample {
		return
	}
	f := &a.pressures
	if sample.IsFix {
		f = &a.fixes
	}
	if frame.ID == f.id {
		// A reboot has brought back the default rates.
		if sample.OwnUs < f.ownUs-askAgainAfter.Microseconds() {
			f.asked = time.Time{}
		}
		f.came, f.ownUs, f.asks = now, sample.OwnUs, 0
	}
	taken, changed := f.choice.take(sample.Rank, sample.Grade(), at)
	if changed {
		a.log.Warn("changing to another of the autopilot's sensors, so the height may step", "sensor", sample.Sensor)
	}
	if taken {
		f.heard(true)
		a.use(arrival{spaced: a.reading(&sample), at: time.Duration(f.spacer.TimeUs(at.Microseconds(), sample.OwnUs)) * time.Microsecond})
	}
}

func (a *autopilot) reading(sample *mavlink.Sample) *model.Reading {
	if !sample.IsFix {
		return &model.Reading{Baro: sample.Baro}
	}
	fix, lacksDatum := sample.Solution.Fix(a.config.GeoidM)
	if a.hasFix = fix.Kind != model.FixNone; lacksDatum && !a.toldOfDatum {
		a.toldOfDatum = true
		a.log.Warn("the autopilot's GNSS heights are above sea level, so they are left out: set its port to MAVLink 2, or give --geoid-separation")
	}
	return &model.Reading{IsFix: true, Fix: fix}
}

// ask requests each message once, and again for as long as it does not come.
func (a *autopilot) ask(now time.Time) {
	const asksBeforeOldWay = 2
	var requests [][]byte
	for _, f := range []*feed{&a.pressures, &a.fixes} {
		if !f.asked.IsZero() && min(now.Sub(f.asked), now.Sub(f.came)) < askAgainAfter {
			continue
		}
		requests = append(requests, a.requester.Interval(f.id, f.rateHz))
		if f.asked, f.asks = now, f.asks+1; f.asks > asksBeforeOldWay && a.isArduPilot {
			requests = append(requests, a.requester.Stream(f.id, f.rateHz))
		}
	}
	if requests != nil {
		a.send(requests...)
	}
}
