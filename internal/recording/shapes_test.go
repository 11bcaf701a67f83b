package recording

import (
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"plumbline/fuser/model"
	rig "plumbline/internal/testrig"
)

// shape is a way to log a walk. In a row, {…} is one of the values in text, or else a layout of the time.
type shape struct {
	name, header, row string
	stepMs, firstMs   int64
}

const dayStartMs = startMs - 20_800_000

func walkPa(i int) float64 { return 100130 + float64(i*7%5) - float64(min(max(i-15, 0), 20)*3) }

var placeholder = regexp.MustCompile(`\{[^{}"]+\}`)

func (s shape) text(rows int) string {
	var text strings.Builder
	text.WriteString(s.header)
	for i := range rows {
		elapsedMs, pa := int64(i)*s.stepMs, walkPa(i)
		at := time.UnixMilli(startMs + elapsedMs).UTC()
		text.WriteString(placeholder.ReplaceAllStringFunc(s.row, func(key string) string {
			decimals := func(value float64, n int) string { return strconv.FormatFloat(value, 'f', n, 64) }
			switch key = strings.Trim(key, "{}"); key {
			case "Pa":
				return decimals(pa, 2)
			case "hPa":
				return decimals(pa/100, 2)
			case "h,Pa":
				return strings.Replace(decimals(pa/100, 2), ".", ",", 1)
			case "kPa":
				return decimals(pa/1000, 3)
			case "inHg":
				return decimals(pa/3386.39, 2)
			case "sea":
				return decimals(pa/100+6, 2)
			case "alt":
				return decimals(950+(100130-pa)/12, 2)
			case "millis":
				return fmt.Sprint(90_000 + elapsedMs)
			case "0ms":
				return fmt.Sprint(elapsedMs)
			case "0s":
				return fmt.Sprint(float64(elapsedMs) / 1000)
			case "s":
				return decimals(90+float64(elapsedMs)/1000, 3)
			case "unix":
				return fmt.Sprint(at.Unix())
			case "ns":
				return fmt.Sprint(at.UnixNano())
			case "milli":
				return fmt.Sprint(at.UnixMilli() % 1000)
			case "n":
				return fmt.Sprint(i + 1)
			}
			return at.Format(key)
		}) + "\n")
	}
	return text.String()
}

const (
	iso       = "{2006-01-02T15:04:05.000Z}"
	timeOfDay = startMs - dayStartMs
	influx    = "#group,false,false,true,true,false,false,true,true,true\n#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string\n#default,_result,,,,,,,,\n"
)

var shapes = []shape{
	{"OpenLog Artemis", "rtcDate,rtcTime,aX,aY,aZ,imu_degC,pressure_Pa,humidity_%,altitude_m,temp_degC,output_Hz,count,\n", "{2006/01/02},{15:04:05.00},1,2,1000,25.1,{Pa},40,{alt},21.5,10.0,{n},", 100, startMs},
	{"Adafruit's data logger", "millis,stamp,datetime,pressure,temp\n", `{millis}, {unix}, "{2006/1/2 15:4:5}", {Pa}, 21.5`, 250, startMs},
	{"ThingSpeak", "created_at,entry_id,field1,field2,field3\n", "{2006-01-02 15:04:05} UTC,{n},21.5,41.{n},{hPa}", 20_000, startMs},
	{"Physics Toolbox", "time,gFx,gFy,gFz,p,Latitude,Longitude,Speed (m/s),\n", "{15:04:05}:{milli}0,0.0,0.1,1.0,{hPa},0,0,0,", 100, timeOfDay},
	{"Sense HAT", "temp_h,temp_p,humidity,pressure,pitch,roll,timestamp\n", "30,29,40,{hPa},1,2,{2006-01-02 15:04:05.000000}", 500, startMs},
	{"a column for each part", "Year,Month,Day,Hour,Minute,Second,Press_mbar\n", "{2006,1,2,15,4,5},{hPa}", 1000, startMs},
	{"milliseconds within the second", "Date,Time,ms,Pressure\n", "{2006-01-02},{15:04:05},{milli},{Pa}", 200, startMs},
	{"whole seconds", "Timestamp;Pressure\n", "{02.01.2006 15:04:05};{h,Pa}", 200, startMs},
	{"a counter without a unit beside a date", "datetime,uptime,pressure\n", "{2006-01-02 15:04:05},{millis},{Pa}", 20, startMs},
	{"names among other words", "Logger 7\nnode_boot_time_ms,ext_BMP388_PressureKPa_filt,seaLevelPressure_hPa,pressureAltitude_m\n", "{millis},{kPa},{sea},{alt}", 100, 90_000},
	{"one pressure in two units", "time (s),Pressure (inHg),Pressure (hPa)\n", "{s},{inHg},{hPa}", 1000, 90_000},
	{"a p that is no pressure", "time (s),p,q,Baro 1 (hPa)\n", "{s},0.01,0.02,{hPa}", 1000, 90_000},
	{"no header", "", "{millis},{Pa},21.5", 100, 90_000},
	{"no header, but a banner", "BMP280 test\nSD card ready\n", "{2006-01-02},{15:04:05},21.5,{hPa},41", 1000, startMs},
	{"no header, with spaces", "", "{2006-01-02 15:04:05} {hPa} 21.5", 1000, startMs},
	{"no header, with Unix time", "", "{unix}\t21.5\t{Pa}", 1000, startMs},
	{"a header with spaces", "Zeitpunkt Luftdruck Temp\n", "{2006-01-02 15:04:05} {hPa} 21.5", 1000, startMs},
	{"a table in the serial monitor", "05:46:39.900 -> temp,pressure,altitude\n", "{15:04:05.000} -> 21.5,{Pa},{alt}", 500, timeOfDay},
	{"numbers in the serial monitor", "", "{15:04:05.000} -> {Pa}", 500, timeOfDay},
	{"Home Assistant", "entity_id,state,last_changed\nsensor.hall_temperature,21.5,2025-12-06T05:00:00.000Z\nsensor.hall_sea_level_pressure,1007,2025-12-06T05:00:00.000Z\n", "sensor.bme280_pressure,{hPa}," + iso, 1000, startMs},
	{"InfluxDB 2", influx + ",result,table,_start,_stop,_time,_value,_field,_measurement,host\n,,0,2025-12-06T00:00:00Z,2025-12-07T00:00:00Z,2025-12-06T05:00:00Z,41,humidity,air,pi\n", ",,1,2025-12-06T00:00:00Z,2025-12-07T00:00:00Z," + iso + ",{hPa},pressure,air,pi", 1000, startMs},
	{"InfluxDB 1", "name,tags,time,humidity,pressure\n", "air,,{ns},41,{hPa}", 1000, startMs},
	{"Grafana", "sep=,\n\"Time\",\"bme280.mean_pressure\"\n", "{2006-01-02 15:04:05},{hPa} hPa", 1000, startMs},
	{"one value a row", "timestamp,sensor,value,unit\n", "{unix},temperature,21.5,C\n{unix},pressure,{kPa},kPa", 1000, startMs},
	{"Tasmota's JSON", "", `{"Time":"{2006-01-02T15:04:05}","BME280":{"Temperature":21.5,"Pressure":{hPa},"SeaPressure":{sea}},"PressureUnit":"hPa"}`, 10_000, startMs},
	{"JSON with millis", "", `{"millis":{millis},"pa":{Pa}}`, 100, 90_000},
	{"JSON with other records", `{"ts":1764999999,"status":"boot"}` + "\n", `{"ts":{unix},"sensor":"bmp","pressure_hpa":"{hPa}"}` + "\nWiFi ok\n" + `{"ts":17650`, 1000, startMs},
	{"JSON in the serial monitor", "", `{15:04:05.000} -> {"temp":21.5,"pressure":{hPa}}`, 1000, timeOfDay},
	{"SparkFun's BMP180", "REBOOT\n", "{15:04:05.000} -> provided altitude: 1655 meters, 5430 feet\n{15:04:05.000} -> temperature: 21.50 deg C, 70.70 deg F\n" +
		"{15:04:05.000} -> absolute pressure: {hPa} mb, {inHg} inHg\n{15:04:05.000} -> relative (sea-level) pressure: {sea} mb, 29.75 inHg", 5000, timeOfDay},
	{"Adafruit's BMP085", "", "Time = {millis} ms\nTemperature = 21.50 *C\nPressure = {Pa} Pa\nAltitude = {alt} meters\nPressure at sealevel (calculated) = 101325 Pa\n", 500, 90_000},
	{"RTClib", "", "{2006/1/2} (Saturday) {15:4:5}\nPressure: {hPa} hPa\nPressure: {inHg} inHg", 1000, startMs},
	{"ESPHome", "", "\x1b[0;36m[{15:04:05}][D][sensor:094]: 'BMP280 Pressure': Sending state {hPa} hPa with 1 decimals of accuracy\x1b[0m\n[{15:04:05}][D][sensor:094]: 'Uptime': Sending state 4 s", 1000, timeOfDay},
	{"ESP-IDF", "", "I ({millis}) bmp280: Pressure: {Pa} Pa, Temperature: 21.50 C", 500, 90_000},
	{"Zephyr", "", "[{15:04:05.000},123] <inf> main: temp: 21.500000; press: {kPa}; humidity: 41.0", 1000, timeOfDay},
	{"Python's logging", "", "{2006-01-02 15:04:05,000} - INFO - 21.50*C {hPa}hPa 41.00%", 500, startMs},
	{"ctime", "", "{Mon Jan _2 15:04:05 2006}: Temp=21.5 C, Pressure={Pa} Pa", 1000, startMs},
	{"PuTTY", "=~=~=~= PuTTY log 2025.12.06 05:46:39 =~=~=~=\n", "t={millis} P={hPa} T=21.5", 100, 90_000},
	{"a t that starts at 0", "", "t={0ms} P={hPa} T=21.5", 100, 0},
	{"a t in seconds", "", "t={0s} p={Pa} temp=21.5", 500, 0},
	{"a t after the temperature's", "", "T=21.5 P={hPa} t={0s}", 1000, 0},
	{"a t on its own line", "", "t={0ms}\nPressure = {Pa} Pa", 200, 0},
	{"decimal commas in text", "", "{02.01.2006 15:04:05} Luftdruck: {h,Pa} hPa Temperatur: 21,5 °C", 1000, startMs},
	{"two sensors", "", "[{s}] BMP280: {hPa} hPa\n[{s}] DPS310: {sea} hPa", 1000, 90_000},
	{"Adafruit IO", "id,value,feed_id,created_at,lat,lon,ele\n", "0EX{n},{hPa},1234,{2006-01-02 15:04:05} UTC,,,", 1000, startMs},
	{"a second date that is not the row's", "time,pressure,upload_time\n", "{unix},{hPa},2025-12-24T{15:04:05}.5Z", 1000, startMs},
	{"digits alone", "Zeit;Druck\n", "{20060102150405};{hPa}", 1000, startMs},
	{"digits alone in two columns", "date time pressure\n", "{20060102} {150405} {hPa}", 1000, startMs},
	{"a year of two digits", "Timestamp,BME_P\n", "{02-Jan-06 15:04:05},{Pa}", 1000, startMs},
	{"mosquitto_sub", "", `tele/x/SENSOR {"Time":"{2006-01-02T15:04:05}","BMP280":{"Temperature":21.5,"Pressure":{hPa},"SeaPressure":{sea}},"PressureUnit":"hPa"}`, 1000, startMs},
	{"line protocol", "", "air,host=pi temperature=21.5,pressure={hPa} {ns}", 1000, startMs},
	{"units alone", "", "{2006-01-02 15:04:05}\n21.50 C\n{hPa} hPa\n----", 1000, startMs},
	{"units after Unix time", "", "{unix}: 21.5C {hPa}hPa", 1000, startMs},
	{"labels between commas", "", "Date: {2006-01-02}, Time: {15:04:05}, Pressure: {inHg} inHg ({hPa} hPa), QNH: {sea} hPa", 1000, startMs},
}

func pressuresOf(readings []model.Reading) (pressures []model.Baro) {
	for _, r := range readings {
		if !r.IsFix {
			pressures = append(pressures, r.Baro)
		}
	}
	return pressures
}

func TestEveryShapeGivesTheWalk(t *testing.T) {
	const rows = 300
	for _, s := range shapes {
		var log rig.Output
		readings, err := readAll(t, Options{Log: logTo(&log)}, s.text(rows))
		got := pressuresOf(readings)
		if err != nil || len(got) != rows {
			t.Errorf("%s: %d readings, %v\n%s", s.name, len(got), err, &log)
			continue
		}
		for i, r := range got {
			if r.TimeMs != s.firstMs+int64(i)*s.stepMs || math.Abs(r.PressurePa-walkPa(i)) > 0.01 {
				t.Errorf("%s: reading %d is %+v\n%s", s.name, i, r, &log)
				break
			}
		}
	}
}

func TestWhatStaysAmbiguousIsAskedWithItsHeader(t *testing.T) {
	for _, s := range []shape{
		{name: `both "field1" and "field2" may be the pressure in "time,field1,field2"`, header: "time,field1,field2\n", row: "{unix},{hPa},{sea}"},
		{name: `both "inside_pressure" and "roof_pressure" may be the pressure in "when,`, header: "when,inside_pressure,roof_pressure\n", row: iso + ",{hPa},{sea}"},
		{name: `no pressure column, and none for fixes, in "time,co2,altitude"`, header: "time,co2,altitude\n", row: "{unix},{hPa},{alt}"},
		{name: `no pressure column, and none for fixes, in "stamp,slp"`, header: "stamp,slp\n", row: "{millis},{sea}"},
		{name: `no time column in "n,pressure": name it with --columns time=NAME, or give the rows' rate with --baro-rate`, header: "n,pressure\n", row: "{n},{hPa}"},
		{name: `both "column 2" and "column 3" may be the pressure`, row: "{millis},{Pa},{alt}"},
		{name: `both "sensor.a_pressure" and "sensor.b_pressure"`, header: "entity_id,state,last_changed\n", row: "sensor.a_pressure,{hPa}," + iso + "\nsensor.b_pressure,{sea}," + iso},
		{name: `no pressure among the series ["sensor.co2"]`, header: "entity_id,state,last_changed\n", row: "sensor.co2,{hPa}," + iso},
		{name: "--date-order", row: "{01/02/2006 15:04:05} Pressure = {Pa} Pa"},
	} {
		s.stepMs = 1000
		if got, err := readAll(t, Options{}, s.text(40)); err == nil || !strings.Contains(err.Error(), s.name) {
			t.Errorf("%d readings, %v; want %s", len(got), err, s.name)
		}
	}
}

func TestAHeaderGivesItsUnitToATableWithoutTimes(t *testing.T) {
	if got, err := readAll(t, Options{BaroRateHz: 2}, "Pressure (mmHg)\n750\n751\n"); err != nil || story(got) != "0:99991.79025 500:100125.112637" {
		t.Error(story(got), err)
	}
}

func TestMillisecondsInAPlainRecordingAreDoubted(t *testing.T) {
	for _, text := range []string{"time,pressure_pa\n500,100129\n1000,100130\n", `{"time":500,"pressure_pa":100129}{"time":1000,"pressure_pa":100130}`} {
		var log rig.Output
		if _, err := readAll(t, Options{Log: logTo(&log)}, text); err != nil || !strings.Contains(log.String(), "--time-unit ms") {
			t.Error(text, err, &log)
		}
	}
}

func TestAClockThatJumps(t *testing.T) {
	for text, want := range map[string]string{
		"millis,pressure\n1000,100001\n9000,100002\nboot\n1000,100003\n2000,100004\n":                                        "1000:100001 9000:100002 10000:100003 11000:100004",
		"millis,pressure\n1000,100001\n9000,100002\n10,100009\n10000,100003\n":                                               "1000:100001 9000:100002 10000:100003",
		"millis,pressure\n1000,100001\n2000,100002\n3000,100003\n40005000,100009\n6000,100004\n7000,100005\n":                "1000:100001 2000:100002 3000:100003 6000:100004 7000:100005",
		"millis,pressure\n1000,100001\n9000,100002\n10000,1000\x00\x00\x00500,100003\n1500,100004\n":                         "1000:100001 9000:100002 10000:100003 11000:100004",
		"time,pressure_pa\n1765000000,100001\n1765000001,100002\n1765000002,100003\n3,100009\n4,100009\n1765000009,100004\n": "0:100001 1000:100002 2000:100003 9000:100004",
		"unix,millis,pressure\n1765000000,7000,100001\n1765000000,7500,100002\n1765000001,8000,100003\n1765000001,8500,100004\n" +
			"1765000002,9000,100005\n1765000002,9500,100006\n1765000060,300,100007\n1765000060,800,100008\n": "0:100001 500:100002 1000:100003 1500:100004 2000:100005 2500:100006 60000:100007 60500:100008",
	} {
		if got, err := readAll(t, Options{}, text); err != nil || story(got) != want {
			t.Errorf("%q gives %s, %v; want %s", text, story(got), err, want)
		}
	}
}

func TestInputsFromBugReports(t *testing.T) {
	const dated, undated = 1765013400000, -1
	for name, want := range map[string]struct {
		count           int
		firstPa         float64
		spanMs, firstMs int64
		said            string
	}{
		"station-and-sea-level.txt": {120, 100130, 119_000, undated, "carry no time"},
		"stamped-lines.txt":         {30, 100130, 290_000, dated, ""},
		"time-read-as-pressure.csv": {420, 100130.5, 419_000, undated, "pressure=x"},
		"serial-monitor.txt":        {60, 100130.5, 59_000, undated, ""},
		"sensorlog-ios.csv":         {120, 100130.5, 59_500, dated, "time=loggingTime"},
		"seconds-beside-millis.csv": {300, 100130.5, 59_800, dated, "time=Milliseconds"},
		"androsensor.csv":           {120, 100130, 59_500, dated, ""},
		"home-assistant.csv":        {59, 100130, 59_000, dated, "unavailable"},
		"camel-case-header.csv":     {60, 100130.5, 59_000, dated, "pressure=bmp_pressurePa_mean"},
		"five-lines-a-reading.txt":  {120, 100130, 119_000, undated, "carry no time"},
		"kpa-lines.txt":             {60, 100130.5, 59_000, undated, "carry no time"},
		"unpadded-time.csv":         {60, 100130, 59_000, dated, ""},
		"ctime-dates.txt":           {60, 100130.5, 59_000, dated, ""},
		"millis-restart.csv":        {120, 100130.5, 59_500, undated, "millis-restart.csv:23"},
		"status-line.csv":           {120, 100130.5, 59_500, undated, "WiFi lost"},
		"no-time-column.csv":        {60, 100130, 59_000, undated, ""},
		"logger-json.txt":           {60, 100130, 59_000, dated, ""},
		"workbook.xlsx":             {120, 100130.5, 59_500, undated, ""},
	} {
		var log rig.Output
		readings, err := readPaths(Options{BaroRateHz: 1, Log: logTo(&log)}, rig.Shared(t, "inputs/"+name))
		got := pressuresOf(readings)
		if err != nil || len(got) != want.count {
			t.Errorf("%s: %d readings, %v\n%s", name, len(got), err, &log)
			continue
		}
		first, last := got[0], got[len(got)-1]
		const sixMetresPa = 72
		if first.PressurePa != want.firstPa || last.TimeMs-first.TimeMs != want.spanMs || want.firstMs == dated && first.TimeMs != dated ||
			math.Abs(first.PressurePa-last.PressurePa-sixMetresPa) > 6 || !strings.Contains(log.String(), want.said) {
			t.Errorf("%s: from %+v to %+v\n%s", name, first, last, &log)
		}
	}
}

func TestFixesFromBugReports(t *testing.T) {
	for name, want := range map[string]struct{ first, said string }{
		"week-rollover.nmea": {"13400000:single/N10.5/H50", "1024 weeks"},
		"gpslogger.csv":      {"13400000:single/N10.5/h3", "no datum"},
		"rtklib.pos":         {"13400000:fixed/N10.5/H50/h0.0064/v0.012", ""},
	} {
		var log rig.Output
		walk := rig.Shared(t, "inputs/walk.csv")
		got, err := readPaths(Options{Log: logTo(&log)}, walk, filepath.Join(filepath.Dir(walk), name))
		rig.Check(t, err)
		if len(got)-len(pressuresOf(got)) != 60 || !strings.HasPrefix(story(got), want.first) || got[len(got)-1].TimeMs()-got[0].TimeMs() > 60_000 ||
			!strings.Contains(log.String(), want.said) || strings.Contains(log.String(), "overlap") {
			t.Errorf("%s: %.200s\n%s", name, story(got), &log)
		}
	}
}

func TestFilesThatShareNoTimeAreNamed(t *testing.T) {
	var log rig.Output
	_, err := readAll(t, Options{Log: logTo(&log)}, header+first, "time,lat,lon\n1765003600,30,114\n")
	if err != nil || !strings.Contains(log.String(), "do not overlap") {
		t.Error(err, &log)
	}
}

func TestPhonesGiveAccelerationWithGravity(t *testing.T) {
	const axes = "time,seconds_elapsed,z,y,x\n1765000000000000000,0,"
	barometer := "time,seconds_elapsed,relativeAltitude,pressure\n1765000000000000000,0,0,1001.29\n"
	for name, files := range map[string]map[string]string{
		"Sensor Logger on Android": {"Barometer.csv": barometer, "Accelerometer.csv": axes + "1,0,0\n", "Gravity.csv": axes + "9.7,0,0\n",
			"AccelerometerUncalibrated.csv": axes + "9.5,0,0\n", "TotalAcceleration.csv": axes + "9.81,0,0\n"},
		"Sensor Logger on iOS": {"Barometer.csv": barometer, "Accelerometer.csv": axes + "1.1,0,0\n", "AccelerometerUncalibrated.csv": axes + "1,0,0\n"},
		"phyphox": {"Pressure.csv": "Time (s),Pressure (hPa)\n1765000000,1001.29\n",
			"Accelerometer.csv":       "Time (s),Acceleration x (m/s^2),Acceleration y (m/s^2),Acceleration z (m/s^2)\n1765000000,0,0,9.81\n",
			"Linear Acceleration.csv": "Time (s),X (m/s^2),Y (m/s^2),Z (m/s^2)\n1765000000,0,0,9\n"},
		"Physics Toolbox": {"a.csv": "time,ax,ay,az,gFx,gFy,gFz,p\n1765000000,0,0,0.1,0,0,1,1001.29\n"},
		"GnssLogger":      {"a.txt": "Pressure,1765000000000,1,1001.29,3\nUncalAccel,1765000000000,1,0,0,9.81,0,0,0\n"},
		"GetSensorData":   {"a.txt": "% Date of creation: Sat Dec 06 05:46:40 GMT 2025\nACCE;0.0;1.0;0;0;9.81;3\nPRES;0.0;1.0;1001.29;3\n"},
	} {
		if got := recordStory(t, Options{Accel: true}, writeTree(t, files)); got != "@0:100129 @0:0.00,0.00,9.81" {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func FuzzShapes(f *testing.F) {
	for _, s := range shapes {
		f.Add(s.text(6))
	}
	path := filepath.Join(f.TempDir(), "walk")
	f.Fuzz(func(t *testing.T, text string) { rig.Check(t, readAnything(t, path, text, false)) })
}
