package message

import "plumbline/fuser/model"

// plainReader decodes the kinds that make up nearly all traffic, when they hold only known fields.
type plainReader struct {
	timesMs, pa, tempC series
	axes               [3]series
	mission            string
}

// read returns nil if the payload needs encoding/json. timed is whether it has its own t_ms.
func (r *plainReader) read(kind Kind, data []byte) (payload Payload, timed bool) {
	s := &scanner{rest: data}
	switch kind {
	case KindBaro, KindReference:
		b := r.baro(s)
		payload, timed = b, b.wire.TimesMs != nil
	case KindIMU:
		m := r.imu(s)
		payload, timed = m, m.wire.TimesMs != nil
	case KindGNSS:
		g := r.gnss(s)
		payload, timed = g, g.TimeMs != noTime
	case KindEstimate:
		e := r.estimate(s)
		payload, timed = e, e.TimeMs != noTime
	default:
	}
	if s.failed {
		return nil, false
	}
	return payload, timed
}

// missionName spares an allocation while the mission stays the same.
func (r *plainReader) missionName(s *scanner) string {
	if name := s.text(); string(name) != r.mission {
		r.mission = string(name)
	}
	return r.mission
}

func (r *plainReader) baro(s *scanner) *Baro {
	b := &Baro{}
	for key := range s.keys {
		switch string(key) {
		case "mission":
			b.wire.Mission = r.missionName(s)
		case "seq":
			b.wire.Seq = scanInteger[int64](s)
		case "t_ms":
			b.wire.TimesMs = s.series(&r.timesMs)
		case "pa":
			b.wire.Pa = s.series(&r.pa)
		case "temp_c":
			b.wire.TempC = s.series(&r.tempC)
		default:
			s.fail()
		}
	}
	return b
}

func (r *plainReader) imu(s *scanner) *IMU {
	m := &IMU{}
	for key := range s.keys {
		switch string(key) {
		case "mission":
			m.wire.Mission = r.missionName(s)
		case "t_ms":
			m.wire.TimesMs = s.series(&r.timesMs)
		case "ax_mps2":
			m.wire.X = s.series(&r.axes[0])
		case "ay_mps2":
			m.wire.Y = s.series(&r.axes[1])
		case "az_mps2":
			m.wire.Z = s.series(&r.axes[2])
		default:
			s.fail()
		}
	}
	return m
}

func (r *plainReader) gnss(s *scanner) *GNSS {
	g := &GNSS{Fix: model.Fix{TimeMs: noTime}}
	for key := range s.keys {
		switch string(key) {
		case "mission":
			g.Mission = r.missionName(s)
		case "seq":
			g.Seq = scanInteger[int64](s)
		case "t_ms":
			g.TimeMs = scanInteger[int64](s).Value
		case "fix":
			g.Kind = model.FixKind(s.text())
		case "lat":
			g.LatDeg = s.float()
		case "lon":
			g.LonDeg = s.float()
		case "height_m":
			g.HeightM = s.float()
		case "h_acc_m":
			g.HAccM = s.float()
		case "v_acc_m":
			g.VAccM = s.float()
		case "sats":
			g.Sats = scanInteger[int](s)
		default:
			s.fail()
		}
	}
	return g
}

func (r *plainReader) estimate(s *scanner) *Estimate {
	e := &Estimate{Estimate: model.Estimate{TimeMs: noTime}}
	for key := range s.keys {
		switch string(key) {
		case "mission":
			e.Mission = r.missionName(s)
		case "t_ms":
			e.TimeMs = scanInteger[int64](s).Value
		case "height_m":
			e.HeightM = s.float()
		case "sigma_m":
			e.SigmaM = s.float()
		case "relative_m":
			e.RelativeM = s.float().Value
		case "floor":
			e.Floor = scanInteger[int](s)
		case "floor_alt":
			e.FloorAlt = scanInteger[int](s)
		case "floor_low":
			e.FloorLow = scanInteger[int](s)
		case "floor_high":
			e.FloorHigh = scanInteger[int](s)
		case "floor_basis":
			e.FloorBasis = model.FloorBasis(s.text())
		case "site_m":
			e.SiteM = s.float()
		case "clock_offset_ms":
			e.ClockOffsetMs = scanInteger[int64](s).Value
		case "motion":
			e.Motion = Motion(s.text())
		case "floor_settled":
			e.FloorSettled = s.truth()
		case "floor_confidence":
			e.FloorConfidence = s.float().Value
		case "indoor":
			e.Indoor = s.truth()
		case "fix":
			e.Fix = model.FixKind(s.text())
		case "speed_mps":
			e.SpeedMps = s.float().Value
		case "lat":
			e.LatDeg = s.float()
		case "lon":
			e.LonDeg = s.float()
		default:
			s.fail()
		}
	}
	return e
}
