package gnss

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/device/wire"
)

// leapSecond has no Unix time of its own, so its epochs are left out.
const leapSecond = 60

var sentenceTypes = map[string]messageType{"GGA": gga, "GNS": gns, "RMC": rmc, "GST": gst, "ZDA": zda}

func parseSentence(frame wire.Frame) *report {
	message, known := sentenceTypes[frame.SentenceType()]
	if !known {
		return nil
	}
	s, r := frame.Sentence(), &report{message: message}
	if s.Text(1) != "" && !r.readClock(s) {
		return nil
	}
	switch message {
	case gga:
		r.readQuality(s.Text(6))
		r.readPosition(s, 2)
		r.readHeight(s, 11)
		r.sentence = string(frame.Bytes)
	case gns:
		r.readMode(s.Text(6))
		r.readPosition(s, 2)
		r.readHeight(s, 10)
	case rmc:
		r.readRMC(s)
	case gst:
		r.readErrors(s)
	case zda:
		r.setDate(whole(s.Text(4)), whole(s.Text(3)), whole(s.Text(2)))
	}
	r.check()
	return r
}

// whole returns −1 for anything but digits.
func whole(text string) int {
	value, err := strconv.ParseUint(text, 10, 30)
	if err != nil {
		return -1
	}
	return int(value)
}

func (r *report) readClock(s wire.Sentence) (ok bool) {
	digits, decimals, _ := strings.Cut(s.Text(1), ".")
	hhmmss := whole(digits)
	hour, minute, second := hhmmss/10000, hhmmss/100%100, hhmmss%100
	if len(digits) != 6 || hhmmss < 0 || !s.Number(1).Valid || hour > 23 || minute > 59 || second >= leapSecond {
		return false
	}
	fractionMs := int64(math.Round((s.Number(1).Value - float64(hhmmss)) * 1000))
	r.clockMs = model.Some(timeOfDayMs(int64((hour*60+minute)*60+second)*1000 + fractionMs))
	r.resolutionMs = [...]int64{1000, 100, 10, 1}[min(len(decimals), 3)]
	return true
}

func (r *report) setDate(year, month, day int) {
	// GPS began in 1980.
	if year >= 0 && year < 100 {
		year = 1980 + (year+20)%100
	}
	if midnight := midnightMs(year, month, day); midnight.Valid && r.clockMs.Valid {
		r.datedMs = model.Some(midnight.Value + r.clockMs.Value)
	}
}

func (r *report) readQuality(text string) {
	switch whole(text) {
	case -1:
	case 1, 3:
		r.fix.Kind = model.FixSingle
	case 2, 9:
		r.fix.Kind = model.FixDGPS
	case 4:
		r.fix.Kind = model.FixFixed
	case 5:
		r.fix.Kind = model.FixFloat
	case 6, 7, 8:
		r.fix.Kind, r.invented = model.FixNone, true
	default:
		r.fix.Kind = model.FixNone
	}
}

// readMode takes the best of the letters, of which GNS has one for each constellation.
func (r *report) readMode(letters string) {
	switch has := func(wanted string) bool { return strings.ContainsAny(letters, wanted) }; {
	case letters == "":
	case has("R"):
		r.fix.Kind = model.FixFixed
	case has("F"):
		r.fix.Kind = model.FixFloat
	case has("D"):
		r.fix.Kind = model.FixDGPS
	case has("AP"):
		r.fix.Kind = model.FixSingle
	default:
		r.fix.Kind, r.invented = model.FixNone, has("EMS")
	}
}

func (r *report) readRMC(s wire.Sentence) {
	r.fix.Kind = model.FixSingle
	if r.readMode(s.Text(12)); s.Text(2) != "A" {
		r.fix.Kind = model.FixNone
	}
	r.readPosition(s, 3)
	if ddmmyy := whole(s.Text(9)); len(s.Text(9)) == 6 {
		r.setDate(ddmmyy%100, ddmmyy/100%100, ddmmyy/10000)
	}
}

func (r *report) readPosition(s wire.Sentence, first int) {
	r.fix.LatDeg, r.fix.LonDeg = degrees(s, first, "N", "S"), degrees(s, first+2, "E", "W")
}

func degrees(s wire.Sentence, field int, positive, negative string) model.Optional[float64] {
	ddmm, side := s.Number(field), s.Text(field+1)
	minutes := math.Mod(ddmm.Value, 100)
	if !ddmm.Valid || ddmm.Value < 0 || minutes > 60 || side != positive && side != negative {
		return model.Optional[float64]{}
	}
	value := math.Floor(ddmm.Value/100) + minutes/60
	if side == negative {
		value = -value
	}
	return rounded(value, 1e10)
}

// rounded drops the digits that only arithmetic made.
func rounded(value, perUnit float64) model.Optional[float64] {
	return model.Some(math.Round(value*perUnit) / perUnit)
}

// readHeight also reads the satellites, which GGA and GNS have in the same place.
func (r *report) readHeight(s wire.Sentence, separationField int) {
	if sats := whole(s.Text(7)); sats >= 0 && sats <= math.MaxUint8 {
		r.fix.Sats = model.Some(sats)
	}
	if altitude, separation := s.Number(9), s.Number(separationField); altitude.Valid && separation.Valid {
		r.fix.HeightM = rounded(altitude.Value+separation.Value, 1e4)
	}
}

// readErrors takes a zero for unknown: no fix is perfect.
func (r *report) readErrors(s wire.Sentence) {
	const worstM = 1e6
	usable := func(field int) bool { return s.Number(field).Value > 0 && s.Number(field).Value < worstM }
	if usable(6) && usable(7) {
		r.fix.HAccM = rounded(math.Hypot(s.Number(6).Value, s.Number(7).Value), 1e4)
	}
	if usable(8) {
		r.fix.VAccM = s.Number(8)
	}
}

// GGA returns the sentence that tells a caster where the receiver is, or nil if there is no fix.
// It is the receiver's own if it sent one.
func (e *Epoch) GGA() []byte {
	quality, located := map[model.FixKind]int{model.FixSingle: 1, model.FixDGPS: 2, model.FixFixed: 4, model.FixFloat: 5}[e.Fix.Kind]
	if !located {
		return nil
	}
	if e.sentence != "" {
		return []byte(e.sentence + "\r\n")
	}
	// Casters refuse an empty dilution or height, and use neither.
	return wire.EncodeNMEA(fmt.Sprintf("GPGGA,%s,%s,%s,%d,%02d,1.0,%.1f,M,%.1f,M,,",
		time.UnixMilli(e.Fix.TimeMs).UTC().Format("150405.00"),
		formatDegrees(e.Fix.LatDeg.Value, 2, "N", "S"), formatDegrees(e.Fix.LonDeg.Value, 3, "E", "W"),
		quality, min(e.Fix.Sats.Or(12), 99), e.Fix.HeightM.Value-e.separationM, e.separationM))
}

func formatDegrees(value float64, width int, side, negative string) string {
	const perMinute = 100_000
	if value < 0 {
		side = negative
	}
	steps := int64(math.Round(math.Abs(value) * 60 * perMinute))
	return fmt.Sprintf("%0*d%02d.%05d,%s", width, steps/perMinute/60, steps/perMinute%60, steps%perMinute, side)
}
