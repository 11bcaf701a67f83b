package flightlog

import (
	"fmt"
	"math"
	"slices"

	"plumbline/internal/device/mavlink"
)

// px4Topics are best first: PX4's own choice among its sensors, and then each of them.
var px4Topics = []string{"vehicle_air_data", "sensor_baro", "sensor_combined", "vehicle_gps_position", "sensor_gps"}

// px4Sensor is one instance of one of px4Topics.
type px4Sensor struct {
	topic, name string
	rank        int
}

func newPX4Sensor(topic string, instance int) px4Sensor {
	return px4Sensor{topic, fmt.Sprintf("%s %d", topic, instance), slices.Index(px4Topics, topic)<<8 + instance}
}

// sample reports whether a message has a reading.
func (p px4Sensor) sample(r row) (s sample, found bool) {
	s.Sensor, s.Rank, s.timeUs = p.name, p.rank, whole(r("timestamp"))
	switch p.topic {
	case "vehicle_air_data":
		s.Baro, s.deviceID = mavlink.Pressure(r("baro_pressure_pa"), r("baro_temp_celcius")), float64(whole(r("baro_device_id")))
	case "sensor_baro":
		s.Baro = mavlink.Pressure(r("pressure"), r("temperature"))
	case "sensor_combined":
		// Before 1.8 a log may have only the altitude that PX4 made of the pressure, repeated with each turn of the gyro.
		altitudeM, sinceUs := r("baro_alt_meter"), r("baro_timestamp_relative")
		if math.IsNaN(altitudeM+sinceUs) || sinceUs == math.MaxInt32 {
			return s, false
		}
		s.timeUs += whole(sinceUs)
		s.Baro = mavlink.Pressure(px4PressurePa(altitudeM), r("baro_temp_celcius"))
	default:
		s.IsFix, s.Solution = true, px4Solution(r)
		if sinceUs := r("timestamp_time_relative"); r("time_utc_usec") > 0 {
			s.unixUs = whole(r("time_utc_usec"))
			if math.Abs(sinceUs) < 1e6 {
				s.unixUs -= whole(sinceUs)
			}
		}
	}
	return s, true
}

// px4PressurePa undoes PX4's standard atmosphere, at its default pressure for sea level.
func px4PressurePa(altitudeM float64) float64 {
	const seaLevelPa, seaLevelK, lapseKPerM, gasConstant, gravityMps2 = 101_325, 288.15, 0.0065, 287.1, 9.80665
	return seaLevelPa * math.Pow(1-lapseKPerM*altitudeM/seaLevelK, gravityMps2/(lapseKPerM*gasConstant))
}

func px4Solution(r row) mavlink.Solution {
	s := mavlink.Solution{
		FixType: int(whole(r("fix_type"))), Sats: int(whole(r("satellites_used"))), HAccM: r("eph"), VAccM: r("epv"),
		LatDeg: r("latitude_deg"), LonDeg: r("longitude_deg"), SeaLevelM: r("altitude_msl_m"), EllipsoidM: r("altitude_ellipsoid_m"),
	}
	// Up to 1.14 they are integers, under other names.
	if math.IsNaN(s.LatDeg) {
		s.LatDeg, s.LonDeg, s.SeaLevelM, s.EllipsoidM = r("lat")/1e7, r("lon")/1e7, r("alt")/1e3, r("alt_ellipsoid")/1e3
	}
	return s
}
