package capture

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/device/baro"
	"plumbline/internal/device/gnss"
	"plumbline/internal/device/wire"
)

// maxComplaints is how many different errors of the receiver's own are passed on.
const maxComplaints = 5

// Reader streams a capture's readings. Its memory does not depend on the capture's length.
type Reader struct {
	// BaroRateHz spaces pressures that have no receiver's time beside them. If it is 0, the
	// protocol's usual rate is assumed. Set it before the first Next.
	BaroRateHz float64

	source     *bufio.Reader
	log        *slog.Logger
	scanner    wire.Scanner
	epochs     gnss.Assembler
	pressures  baro.Decoder
	calendar   calendar
	timeline   timeline
	seen       wire.Protocol
	complaints map[string]bool
	lines      int
	gave       bool
	err        error
}

// NewReader reads a capture from its first byte. Warnings go to log, which should name the file.
func NewReader(source io.Reader, log *slog.Logger) *Reader {
	r := &Reader{source: bufio.NewReaderSize(source, HeadBytes), log: log, complaints: map[string]bool{}}
	r.timeline.periodMs = func() float64 {
		if r.BaroRateHz > 0 {
			return 1000 / r.BaroRateHz
		}
		return baro.UsualPeriodMs(r.pressures.Protocol)
	}
	r.epochs.Use, r.calendar.use, r.pressures.Use = r.calendar.add, r.timeline.addEpoch, r.timeline.addPressure
	return r
}

// Next returns the next valid reading, or io.EOF. Readings come in the order of the capture,
// so their times go back where the receiver's clock did. A capture may well hold none.
func (r *Reader) Next() (model.Reading, error) {
	for len(r.timeline.ready) == 0 {
		if r.err != nil {
			return model.Reading{}, r.err
		}
		r.err = r.fill()
	}
	reading := r.timeline.ready[0]
	r.timeline.ready, r.gave = r.timeline.ready[1:], true
	return reading, nil
}

func (r *Reader) fill() error {
	data, err := r.source.Peek(HeadBytes)
	if r.scanner.Accept == 0 {
		if r.scanner = (wire.Scanner{Accept: protocolsOf(data), Comments: true}); r.scanner.Accept == 0 && (err == nil || errors.Is(err, io.EOF)) {
			return fmt.Errorf("not a capture: found none of %s", wire.Receiver|wire.Barometer)
		}
	}
	r.scanner.Feed(data, r.take)
	if err == nil {
		_, err = r.source.Discard(len(data))
		return err
	}
	r.scanner.Flush(r.take)
	r.epochs.Flush()
	r.pressures.Flush()
	r.calendar.flush()
	r.timeline.flush()
	r.warn()
	return err
}

func (r *Reader) take(frame wire.Frame) {
	if r.seen |= frame.Protocol; frame.Protocol == wire.Text {
		r.lines++
	}
	// A file has no times of arrival. The count of pressures stands in, and places them among the epochs.
	r.epochs.Add(frame, time.Duration(r.timeline.count()))
	r.pressures.Add(frame)
	if text := gnss.Complaint(frame); text != "" && !r.complaints[text] && len(r.complaints) < maxComplaints {
		r.complaints[text] = true
		r.log.Warn("the receiver reports an error", "error", text)
	}
}

func (r *Reader) warn() {
	if r.calendar.undated {
		r.log.Warn("the capture gives no date: its times of day are put on 1970-01-01")
	}
	if r.timeline.unanchored {
		r.log.Warn("the pressures carry no time: they are spaced evenly from 1970-01-01; give --baro-rate if this rate is wrong", "rate_hz", 1000/r.timeline.periodMs())
	}
	if r.calendar.skipped > 0 {
		r.log.Warn("skipped epochs that have no usable time", "count", r.calendar.skipped)
	}
	if r.pressures.Impossible > 0 {
		r.log.Warn("skipped impossible pressures", "count", r.pressures.Impossible)
	}
	if r.lines > r.timeline.count() {
		r.log.Warn("ignored lines that hold no pressure", "count", r.lines-r.timeline.count())
	}
	if r.scanner.Skipped > 0 {
		r.log.Warn("skipped bytes that are damaged, or of another protocol", "count", r.scanner.Skipped)
	}
	if !r.gave && len(r.timeline.ready) == 0 {
		r.log.Warn("the capture holds no samples: "+whyEmpty(r.seen), "protocols", r.seen.String())
	}
}

func whyEmpty(seen wire.Protocol) string {
	switch {
	case seen == 0:
		return "it is a caster's sourcetable"
	case seen == wire.RTCM3:
		return "it has only corrections"
	case seen&(wire.ATK|wire.Wit) != 0:
		return "the barometer's pressure output was switched off"
	}
	return "it has no NAV-PVT, GGA, GNS or RMC with a time, and no pressure"
}
