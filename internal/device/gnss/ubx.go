package gnss

import (
	"encoding/binary"
	"math"

	"plumbline/fuser/model"
)

// UBX messages, by class and id.
const (
	ubxNavPVT      = 0x0107
	ubxNavHPPOSLLH = 0x0114
	ubxInfError    = 0x0400
	ubxAckNak      = 0x0500
	ubxAckAck      = 0x0501
	ubxCfgValset   = 0x068A
)

// ubxResolutionMs lets a UBX time meet NMEA's, which is rounded to hundredths.
const ubxResolutionMs = 10

type payload []byte

func (p payload) u4(at int) int64 { return int64(binary.LittleEndian.Uint32(p[at:])) }
func (p payload) i4(at int) int64 { return int64(int32(p.u4(at))) }
func (p payload) i1(at int) int64 { return int64(int8(p[at])) }

func scaled(value int64, perUnit float64) model.Optional[float64] {
	return model.Some(float64(value) / perUnit)
}

func parsePVT(p payload) *report {
	// The u-blox 7 sends 84 bytes, and has no invalidLlh.
	const shortBytes, fullBytes = 84, 92
	const validDate, validTime, fullyResolved = 1, 2, 4
	if len(p) < shortBytes {
		return nil
	}
	r := &report{message: navPVT, resolutionMs: ubxResolutionMs, towMs: model.Some(p.u4(0))}
	r.fix = model.Fix{
		Kind: pvtKind(p[20], p[21]), Sats: model.Some(int(p[23])),
		LonDeg: scaled(p.i4(24), 1e7), LatDeg: scaled(p.i4(28), 1e7), HAccM: scaled(p.u4(40), 1e3),
	}
	// The height of a 2D fix is assumed, not measured.
	if p[20] != 2 {
		r.fix.HeightM, r.fix.VAccM = scaled(p.i4(32), 1e3), scaled(p.u4(44), 1e3)
		r.separationM = float64(p.i4(32)-p.i4(36)) / 1e3
	}
	if len(p) >= fullBytes && p[78]&1 != 0 {
		r.fix.Kind = model.FixNone
	}
	r.check()

	hour, minute, second, valid := int64(p[8]), int64(p[9]), int64(p[10]), p[11]
	if second == leapSecond {
		return nil
	}
	if hour > 23 || minute > 59 || second > 59 || valid&validTime == 0 && !r.hasFix() {
		return r
	}
	sinceMidnightMs := ((hour*60+minute)*60+second)*1000 + int64(math.Round(float64(p.i4(16))/1e6))
	r.clockMs = model.Some(timeOfDayMs(sinceMidnightMs))
	if day := midnightMs(int(binary.LittleEndian.Uint16(p[4:])), int(p[6]), int(p[7])); day.Valid && valid&validDate != 0 {
		r.datedMs = model.Some(day.Value + sinceMidnightMs)
		r.resolved = valid&(validTime|fullyResolved) == validTime|fullyResolved
	}
	return r
}

// pvtKind takes 2D, 3D, and 3D aided by dead reckoning. A base station's "time only" repeats
// the position that it was given.
func pvtKind(fixType, flags byte) model.FixKind {
	const fixOK, differential = 1, 2
	switch carrier := flags >> 6; {
	case fixType < 2 || fixType > 4 || flags&fixOK == 0:
		return model.FixNone
	case carrier == 2:
		return model.FixFixed
	case carrier == 1:
		return model.FixFloat
	case flags&differential != 0:
		return model.FixDGPS
	}
	return model.FixSingle
}

// parseHPPOSLLH takes how far GPS time is ahead of UTC, since the message has only the former.
func parseHPPOSLLH(p payload, leapMs int64) *report {
	const fullBytes, invalidLlh = 36, 1
	if len(p) < fullBytes {
		return nil
	}
	r := &report{
		message: navHPPOSLLH, resolutionMs: ubxResolutionMs,
		towMs: model.Some(p.u4(4)), clockMs: model.Some(timeOfDayMs(p.u4(4) - leapMs)),
	}
	r.fix = model.Fix{
		Kind:   model.FixSingle,
		LonDeg: scaled(100*p.i4(8)+p.i1(24), 1e9), LatDeg: scaled(100*p.i4(12)+p.i1(25), 1e9),
		HeightM: scaled(10*p.i4(16)+p.i1(26), 1e4), HAccM: scaled(p.u4(28), 1e4), VAccM: scaled(p.u4(32), 1e4),
	}
	if p[3]&invalidLlh != 0 {
		r.fix.Kind = model.FixNone
	}
	r.check()
	return r
}
