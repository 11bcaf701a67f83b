package bridge

import (
	"math"
	"strings"
	"testing"
)

var payloadCases = []struct {
	options, payload string
	pa, tempC        float64
	refusal          string
}{
	{"", `{"Time":"2025-12-06T09:30:00","BMP280":{"Temperature":70.7,"Pressure":1001.3,"SeaPressure":1007.4},"PressureUnit":"hPa","TempUnit":"F"}`, 100130, 21.5, ""},
	{"", `{"BME280":{"Pressure":751.0},"PressureUnit":"mmHg"}`, 100125.1, 0, ""},
	{"", `{"battery":100,"humidity":40.2,"linkquality":80,"pressure":1001.3,"temperature":21.5}`, 100130, 21.5, ""},
	{"", "1001.30\x00", 100130, 0, ""},
	{"", `"100130"`, 100130, 0, ""},
	{"", "100.13", 100130, 0, ""},
	{"", "29.57 inHg", 100135.5, 0, ""},
	{"", `{"pressure_mmHg":"751","temperature":900}`, 100125.1, 0, ""},
	{",unit=inHg", "29.57", 100135.5, 0, ""},
	{",field=values.1.p", `{"values":[{"p":1},{"P":1001.3}]}`, 100130, 0, ""},
	{",field=BMP280-77.Pressure", `{"BMP280-76":{"Pressure":990},"BMP280-77":{"Pressure":1001.3}}`, 100130, 0, ""},
	{"", `{"BMP280-76":{"Pressure":990},"BMP280-77":{"Pressure":1001.3}}`, 0, 0, "BMP280-76.Pressure, BMP280-77.Pressure"},
	{"", `{"BMP280":{"SeaPressure":1007.4}}`, 0, 0, "give field="},
	{",field=presure", `{"pressure":1001.3}`, 0, 0, "only pressure"},
	{",field=pressure", "1001.3", 0, 0, "no JSON object"},
	{"", "29.57", 0, 0, "give unit="},
	{",unit=Pa", "1001.3", 0, 0, "impossible"},
	{",unit=hPa", "nan", 0, 0, "not a number"},
	{"", `{"pressure":null}`, 0, 0, "not a number"},
	{"", strings.Repeat(" ", maxPayloadBytes) + "1", 0, 0, "limit"},
}

func TestPayloads(t *testing.T) {
	for _, c := range payloadCases {
		m, err := ParseMapping("topic=t,device=s/d" + c.options)
		if err != nil {
			t.Fatal(err)
		}
		got, _, err := m.read([]byte(c.payload))
		if (err == nil) != (c.refusal == "") || err != nil && !strings.Contains(err.Error(), c.refusal) || math.Abs(got.PressurePa-c.pa) > 0.1 || got.TemperatureC.Value != c.tempC {
			t.Errorf("%.99s with %q gives %+v, %v", c.payload, c.options, got, err)
		}
	}
}

func TestAWrongMappingIsExplained(t *testing.T) {
	for text, want := range map[string]string{
		"tele/x/SENSOR": "write topic=", "topic=t,device=d": "with its site", "topic=a/+,device=s/d": "without + or #",
		"topic=plumb/v1/s/d/baro,device=s/d": "own", "topic=t,device=s/a b": `"a b"`, "topic=t,device=s/d,unit=m": "not Pa",
		"topic=t,device=s/d,kind=gnss": "reference", "topic=t,device=s/d,topic=u": "twice",
	} {
		if _, err := ParseMapping(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v", text, err)
		}
	}
	m, err := ParseMapping(mappingExample)
	if err != nil {
		t.Fatal(err)
	}
	if (Config{Mappings: []Mapping{m, m}}).Validate() == nil {
		t.Error("two barometers may share a name")
	}
}

func FuzzPayload(f *testing.F) {
	for _, c := range payloadCases[:len(payloadCases)-1] {
		f.Add(c.options, []byte(c.payload))
	}
	f.Fuzz(func(t *testing.T, options string, payload []byte) {
		m, err := ParseMapping("topic=t,device=s/d" + options)
		if err != nil {
			return
		}
		if reading, _, err := m.read(payload); err == nil && reading.Validate() != nil {
			t.Fatalf("%+v is taken", reading)
		}
	})
}
