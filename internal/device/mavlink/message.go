package mavlink

import (
	"encoding/binary"
	"math"

	"plumbline/fuser/model"
)

// Sample is a reading of one of an autopilot's sensors, not yet dated.
type Sample struct {
	// Sensor names it, and Rank orders those of a kind: 0 is the autopilot's first.
	Sensor string
	Rank   int
	// OwnUs is the autopilot's time, from its boot or from 1970.
	OwnUs    int64
	IsFix    bool
	Baro     model.Baro
	Solution Solution
}

// Grade says what the sample is worth beside another sensor's. It is 0 if it cannot be real.
func (s *Sample) Grade() int {
	if !s.IsFix {
		if s.Baro.Validate() != nil {
			return 0
		}
		return 1
	}
	if fix, _ := s.Solution.Fix(model.Some(0.0)); fix.Validate() != nil {
		return 0
	}
	return s.Solution.Grade()
}

func (f *Frame) uint16(at int) uint16  { return binary.LittleEndian.Uint16(f.Payload[at:]) }
func (f *Frame) uint32(at int) uint32  { return binary.LittleEndian.Uint32(f.Payload[at:]) }
func (f *Frame) signed(at int) float64 { return float64(int32(f.uint32(at))) }
func (f *Frame) float(at int) float64  { return float64(math.Float32frombits(f.uint32(at))) }
func (f *Frame) leadingTimeUs() int64 {
	return int64(binary.LittleEndian.Uint64(f.Payload[:]) & math.MaxInt64)
}

// Sample reports whether the frame has a reading.
func (f *Frame) Sample() (Sample, bool) {
	switch f.ID {
	case ScaledPressure:
		return f.scaledPressure("SCALED_PRESSURE", 0), true
	case HighresIMU:
		const pressureUpdated = 1 << 9
		return Sample{Sensor: "HIGHRES_IMU", Rank: 1, OwnUs: f.leadingTimeUs(), Baro: Pressure(f.float(44), f.float(56))}, f.uint16(60)&pressureUpdated != 0
	case ScaledPressure2:
		return f.scaledPressure("SCALED_PRESSURE2", 2), true
	case ScaledPressure3:
		return f.scaledPressure("SCALED_PRESSURE3", 3), true
	case GPSRawInt:
		return f.gps("GPS_RAW_INT", 0, 28, 30), true
	case GPS2Raw:
		return f.gps("GPS2_RAW", 1, 32, 37), true
	default:
		return Sample{}, false
	}
}

func (f *Frame) scaledPressure(sensor string, rank int) Sample {
	return Sample{Sensor: sensor, Rank: rank, OwnUs: int64(f.uint32(0)) * 1000, Baro: Pressure(f.float(4), float64(int16(f.uint16(12)))/100)}
}

func (f *Frame) gps(sensor string, rank, fixTypeAt, ellipsoidAt int) Sample {
	return Sample{Sensor: sensor, Rank: rank, OwnUs: f.leadingTimeUs(), IsFix: true, Solution: Solution{
		FixType: int(f.Payload[fixTypeAt]), Sats: int(f.Payload[fixTypeAt+1]),
		LatDeg: f.signed(8) / 1e7, LonDeg: f.signed(12) / 1e7, SeaLevelM: f.signed(16) / 1e3, EllipsoidM: f.signed(ellipsoidAt) / 1e3,
		HAccM: float64(f.uint32(ellipsoidAt+4)) / 1e3, VAccM: float64(f.uint32(ellipsoidAt+8)) / 1e3,
	}}
}

// UnixMs returns the date in a SYSTEM_TIME, or 0.
func (f *Frame) UnixMs() int64 {
	if f.ID != SystemTime || model.ValidateTime(f.leadingTimeUs()/1000) != nil {
		return 0
	}
	return f.leadingTimeUs() / 1000
}

// IsVehicle tells a vehicle's HEARTBEAT from that of a ground station, antenna tracker, gimbal or radio.
func (f *Frame) IsVehicle() bool {
	const typeTracker, typeStation, noAutopilot = 5, 6, 8
	return f.ID == Heartbeat && f.Payload[4] != typeTracker && f.Payload[4] != typeStation && f.Payload[5] != noAutopilot
}

// IsArduPilot reports whether the frame is a HEARTBEAT of that firmware.
func (f *Frame) IsArduPilot() bool {
	const arduPilot = 3
	return f.ID == Heartbeat && f.Payload[5] == arduPilot
}
