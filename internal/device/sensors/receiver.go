package sensors

import (
	"log/slog"
	"sync/atomic"
	"time"

	"plumbline/internal/device/gnss"
	"plumbline/internal/device/wire"
)

// ReceiverBauds are tried in this order: the F9's, the older receivers', and the rest.
var ReceiverBauds = []int{38400, 9600, 115200, 230400, 460800, 57600, 4800, 19200, 921600}

const noPositions = "no positions: switch on NAV-PVT or GGA; on a u-blox F9, --gnss-configure does"

const (
	answerWait     = 2 * time.Second
	configureTries = 3
	// A configured F9 that sends no UBX for forgotAfter has been through a power cycle.
	forgotAfter = 5 * time.Second
)

// receiver is the port.Listener of a GNSS receiver.
type receiver struct {
	health
	log       *slog.Logger
	send      func(commands ...[]byte)
	configure bool
	// barometer takes the sentences too, if it shares the port. It may be nil.
	barometer *barometer
	located   atomic.Pointer[gnss.Epoch]

	scanner wire.Scanner
	epochs  gnss.Assembler

	tries          int
	asked, lastUBX time.Time
	accepted       bool
}

func newReceiver(began time.Time, log *slog.Logger, send func(...[]byte), use func(arrival)) *receiver {
	r := &receiver{health: health{noSamples: noPositions, began: began}, log: log, send: send, scanner: wire.Scanner{Accept: wire.Receiver}}
	r.located.Store(&gnss.Epoch{})
	r.epochs.Use = func(e gnss.Epoch) {
		if e.Fix.LatDeg.Valid {
			located := e
			r.located.Store(&located)
		}
		if e.Solved {
			use(arrival{epoch: &e, at: e.Arrived})
		}
	}
	return r
}

func (r *receiver) Opened() { r.tries, r.accepted, r.asked = 0, false, time.Time{} }

func (r *receiver) Prompt() {
	if r.configure {
		r.send(gnss.ConfigureF9())
	}
}

func (r *receiver) Heard(data []byte) (understood bool) {
	now := time.Since(r.began)
	r.scanner.Feed(data, func(frame wire.Frame) {
		understood = true
		r.heard(r.epochs.Add(frame, now))
		r.readNews(frame)
		if r.barometer != nil {
			r.barometer.take(frame)
		}
	})
	r.epochs.Release(now)
	if understood && r.configure {
		r.keepConfigured()
	}
	return understood
}

func (r *receiver) readNews(frame wire.Frame) {
	if text := gnss.Complaint(frame); text != "" {
		r.warn("the receiver reports " + text)
	}
	if frame.Protocol == wire.UBX {
		r.lastUBX = time.Now()
	}
	if answered, accepted := gnss.Answer(frame); answered && r.configure {
		if r.tries, r.accepted = configureTries+1, accepted; accepted {
			r.log.Info("the receiver has accepted the configuration")
		} else {
			r.warn("the receiver has refused the configuration (NAK): --gnss-configure is for a u-blox F9")
		}
	}
}

func (r *receiver) keepConfigured() {
	if r.accepted && time.Since(r.lastUBX) > forgotAfter {
		r.Opened()
	}
	if r.tries > configureTries || time.Since(r.asked) < answerWait {
		return
	}
	if r.tries, r.asked = r.tries+1, time.Now(); r.tries > configureTries {
		r.warn("the receiver does not answer the configuration: is it a u-blox F9, with its RX pin wired?")
		return
	}
	r.send(gnss.ConfigureF9())
}
