package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/device/baro"
	"plumbline/internal/device/gnss"
	"plumbline/internal/device/port"
	"plumbline/internal/device/sensors"
	"plumbline/internal/device/wire"
)

const (
	// listenFor is enough for two epochs at 1 Hz. A port that gives not one byte gets silenceFor.
	listenFor  = 2500 * time.Millisecond
	silenceFor = 5 * time.Second
)

// role is the flag that a port was given with, or "".
type role string

const (
	asReceiver  role = "--gnss"
	asBarometer role = "--baro"
)

type target struct {
	address string
	role    role
	baud    int
}

func checkPorts(ctx context.Context, config Config) []finding {
	targets := []target{{config.Sensors.GNSS, asReceiver, config.Sensors.GNSSBaud}, {config.Sensors.Baro, asBarometer, config.Sensors.BaroBaud}}
	for _, address := range config.Ports {
		targets = append(targets, target{address: address})
	}
	targets = slices.DeleteFunc(targets, func(t target) bool { return t.address == "" })
	named := len(targets) > 0

	others, err := port.List()
	for _, device := range baro.ListIIO(baro.IIORoot) {
		others = append(others, device.Dir)
	}
	others = slices.DeleteFunc(others, func(address string) bool {
		return slices.ContainsFunc(targets, func(t target) bool { return t.address == address })
	})
	var listing []finding
	switch {
	case err != nil:
		listing = []finding{{verdict: noted, subject: "ports", text: "cannot list them: " + err.Error()}}
	case named && len(others) > 0:
		listing = []finding{{verdict: skipped, subject: "other ports", text: strings.Join(others, ", ")}}
	case !named && len(others) == 0:
		listing = []finding{{verdict: noted, subject: "ports", text: "found no serial port and no IIO barometer",
			fix: "plug the sensors in, with a cable that carries data, or name a port: plumb doctor PORT"}}
	case !named:
		for _, address := range others {
			targets = append(targets, target{address: address})
		}
	}
	findings := checkTargets(ctx, targets)
	for i := range findings {
		// A port that nobody asked about may be a console or a modem.
		if f := &findings[i]; !named && (f.text == silent || f.text == port.ErrNoise.Error()) {
			f.verdict = noted
		}
	}
	return append(findings, listing...)
}

// checkTargets listens to all the ports at once, and to one that has two roles only once.
func checkTargets(ctx context.Context, targets []target) []finding {
	findings, hearings := make([]finding, len(targets)), map[string]func() *hearing{}
	var checks sync.WaitGroup
	for i, t := range targets {
		if baro.IsIIO(t.address) {
			findings[i] = checkIIO(t.address)
			continue
		}
		if hearings[t.address] == nil {
			hearings[t.address] = sync.OnceValue(func() *hearing { return listen(ctx, t) })
		}
		hear := hearings[t.address]
		checks.Go(func() { findings[i] = hear().judge(t) })
	}
	checks.Wait()
	return findings
}

func checkIIO(address string) finding {
	device, err := baro.FindIIO(address)
	var reading model.Baro
	if err == nil {
		reading, err = device.Read(false)
	}
	if err != nil {
		return finding{verdict: failed, subject: address, text: err.Error(),
			fix: "see that i2cdetect -y 1 shows the sensor, and that config.txt has its dtoverlay line"}
	}
	return finding{verdict: passed, subject: address, text: fmt.Sprintf("a barometer (IIO, %s) that reads %.0f Pa; use --baro %s", device.Name, reading.PressurePa, address)}
}

// hearing is a port.Listener that notes what speaks.
type hearing struct {
	stop      func()
	scanner   wire.Scanner
	epochs    gnss.Assembler
	pressures baro.Decoder

	opened, understood time.Time
	bytes              int
	frames             map[wire.Protocol]int
	complaint          string
	epoch, located     *gnss.Epoch
	pressure           model.Baro

	baud int
	err  error
}

func listen(ctx context.Context, t target) *hearing {
	line := port.Line{Address: t.address, Bauds: sensors.BarometerBauds}
	if t.role == asReceiver {
		line.Bauds = sensors.ReceiverBauds
	}
	if t.baud != 0 {
		line.Bauds = append([]int{t.baud}, line.Bauds...)
	}
	ctx, stop := context.WithTimeout(ctx, line.SearchTime()+listenFor)
	defer stop()
	h := &hearing{stop: stop, scanner: wire.Scanner{Accept: wire.Receiver | wire.Barometer}, frames: map[wire.Protocol]int{}}
	h.pressures.Live = true
	h.pressures.Use = func(reading model.Baro) { h.pressure = reading }
	h.epochs.Use = func(e gnss.Epoch) {
		if e.Solved {
			h.epoch = &e
		}
		if e.Fix.LatDeg.Valid {
			h.located = &e
		}
	}
	h.err = line.Listen(ctx, h)
	h.epochs.Flush()
	h.baud = line.Baud()
	return h
}

func (h *hearing) Opened() { h.opened = time.Now() }
func (h *hearing) Prompt() {}

func (h *hearing) Heard(data []byte) (understood bool) {
	h.bytes += len(data)
	h.scanner.Feed(data, func(frame wire.Frame) {
		h.frames[frame.Protocol]++
		h.epochs.Add(frame, 0)
		h.pressures.Add(frame)
		h.complaint = cmp.Or(h.complaint, gnss.Complaint(frame))
		understood = understood || h.protocols()&frame.Protocol != 0
	})
	if understood && h.understood.IsZero() {
		h.understood = time.Now()
	}
	if !h.understood.IsZero() && time.Since(h.understood) > listenFor || h.bytes == 0 && time.Since(h.opened) > silenceFor {
		h.stop()
	}
	return understood
}

// protocols leaves out what noise can make by chance.
func (h *hearing) protocols() (found wire.Protocol) {
	for protocol, count := range h.frames {
		if protocol&wire.Receiver != 0 || protocol != wire.Text && count >= baro.SureFrames && count*4 > h.frames[wire.ATK]+h.frames[wire.Wit] {
			found |= protocol
		}
	}
	return found | h.pressures.Protocol
}

const silent = "it opens, but is silent"

func (h *hearing) judge(t target) finding {
	f := finding{verdict: failed, subject: t.address, located: h.located}
	speaks := h.protocols().String()
	if !port.IsTCP(t.address) {
		speaks += fmt.Sprintf(" at %d baud", h.baud)
	}
	isReceiver, isBarometer := h.epoch != nil, h.pressures.Protocol != 0
	switch fault, explained := errors.AsType[*port.Fault](h.err); {
	case explained:
		f.text, f.fix = fault.Cause, fault.Fix
	case h.err != nil && h.protocols() == 0:
		f.text, f.fix = h.err.Error(), "check the cable and the power, and run this again"
	case h.bytes == 0:
		f.text, f.fix = silent, "check its power, that its TX goes to the RX pin, and that no other program is reading it"
	case h.protocols() == 0:
		f.text, f.fix = port.ErrNoise.Error(), "set the device to a usual baud rate and to UBX or NMEA, or give its rate with --gnss-baud or --baro-baud"
	case t.baud != 0 && t.baud != h.baud:
		f.text, f.fix = fmt.Sprintf("a wrong baud rate: it speaks %s, not %d", speaks, t.baud), fmt.Sprintf("give %s-baud %d, or leave it out", t.role, h.baud)
	case isBarometer && (t.role == asBarometer || t.role == "" && !isReceiver):
		f.verdict = passed
		f.text = fmt.Sprintf("a barometer (%s) that reads %.0f Pa; use --baro %s", speaks, h.pressure.PressurePa, t.address)
	case isReceiver && t.role != asBarometer:
		f.verdict, f.text, f.fix = h.judgeReceiver(t, speaks)
	case isReceiver || isBarometer:
		f.text, f.fix = fmt.Sprintf("it speaks %s, and is not what %s is for", speaks, t.role), "swap --gnss and --baro"
	case h.protocols()&(wire.ATK|wire.Wit) != 0:
		f.text = fmt.Sprintf("a barometer (%s) with its pressure output switched off", speaks)
		f.fix = "plumb publisher switches it on, if the barometer's RX pin is wired; or do it in the maker's program"
	case t.role == asBarometer:
		f.text, f.fix = fmt.Sprintf("it speaks %s, but gives no pressure", speaks), "switch on its MDA or XDR pressure output"
	default:
		f.text, f.fix = fmt.Sprintf("it speaks %s, but gives no positions", speaks), "switch on NAV-PVT or GGA; on a u-blox F9, plumb publisher --gnss-configure does"
	}
	return f
}

func (h *hearing) judgeReceiver(t target, speaks string) (v verdict, text, fix string) {
	last := h.epoch.Fix
	text = fmt.Sprintf("a receiver (%s), fix %s", speaks, last.Kind)
	if last.Sats.Valid {
		text += fmt.Sprintf(", %d satellites", last.Sats.Value)
	}
	text += "; use --gnss " + t.address
	switch {
	case h.complaint != "":
		return failed, text, "it reports " + h.complaint
	case last.Kind == model.FixNone:
		return noted, text, "indoors that is usual; under open sky, check the antenna, and give it a minute"
	case !last.HeightM.Valid:
		return noted, text, "it gives no ellipsoidal height, so heights will be relative; switch on NAV-PVT, or GGA with the geoid separation"
	}
	return passed, text, ""
}
