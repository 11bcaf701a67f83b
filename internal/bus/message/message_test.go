package message_test

import (
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

func decode(kind message.Kind, text string) (message.Payload, error) {
	return new(message.Decoder).Decode(message.Topic{Kind: kind}, []byte(text), time.UnixMilli(777))
}

func causeOf(err error) message.Cause {
	if fault, ok := errors.AsType[*message.Fault](err); ok {
		return fault.Cause
	}
	return ""
}

var payloadCases = []struct {
	kind       message.Kind
	text, want string // want is the payload encoded again, or empty if it is refused
	cause      message.Cause
	hint       string
}{
	{"baro", `{"pa":100129}`, `{"mission":"default","t_ms":[777],"pa":[100129]}`, "", ""},
	{"reference", `{"mission":"drill-7","seq":41,"t_ms":[1765000000000,1.76500000002e12],"pa":[100129,100131],"temp_c":21.5,"new":{}}`,
		`{"mission":"drill-7","seq":41,"t_ms":[1765000000000,1765000000020],"pa":[100129,100131],"temp_c":21.5}`, "", ""},
	{"baro", `{"t_ms":0,"pa":1e5,"temp_c":null}`, `{"mission":"default","t_ms":[0],"pa":[100000]}`, "", ""},
	{"baro", `{"mission":"nan","t_ms":[1,2,3,4,5,6,7,-8],"pa":[NaN,1e5,-Infinity,null,"x",1e999,0,1e5]}`, `{"mission":"nan","t_ms":[2],"pa":[100000]}`, message.Impossible, "7 of 8"},
	{"baro", `{"pa":100129,"temp_c":nan}`, `{"mission":"default","t_ms":[777],"pa":[100129]}`, message.Impossible, "temperature"},
	{"baro", `{"pa":1001.29}`, "", message.Impossible, "hPa"},
	{"baro", `{"pa":[1e5,1e5]}`, "", message.Malformed, "a time for each"},
	{"baro", `{"t_ms":1765000000000000,"pa":1e5}`, "", message.Impossible, "2200"},
	{"baro", `{"pa":1e5,"mission":"a b"}`, "", message.BadName, `"a b"`},
	{"baro", `{"pa":[` + strings.Repeat("1,", message.MaxBatchReadings) + `1]}`, "", message.TooLarge, "50000"},
	{"baro", `{"pa":100129}` + strings.Repeat(" ", message.MaxPayloadBytes), "", message.TooLarge, "1048576"},
	{"baro", `{"seq":"4","t_ms":["1","2"],"pa":[" 100130.5","0x1p17"],"temp_c":"21.5"}`, `{"mission":"default","seq":4,"t_ms":[1],"pa":[100130.5],"temp_c":21.5}`, message.Impossible, "1 of 2"},
	{"baro", "{\"pa\":100129}\x00\x00", `{"mission":"default","t_ms":[777],"pa":[100129]}`, "", ""},
	{"gnss", `{"mission":"7","lat":"30.5","lon":"-114.25","sats":"9"}`, `{"mission":"7","t_ms":777,"fix":"single","lat":30.5,"lon":-114.25,"sats":9}`, "", ""},
	{"baro", `{}`, "", message.Malformed, "pa is missing"},
	{"baro", `100129`, "", message.Malformed, "not an object"},
	{"baro", ``, "", message.Malformed, "not JSON"},
	{"gnss", `{"fix":"none"}`, `{"mission":"default","t_ms":777,"fix":"none"}`, "", ""},
	{"gnss", `{"t_ms":5,"lat":0,"lon":0,"sats":9}`, `{"mission":"default","t_ms":5,"fix":"single","lat":0,"lon":0,"sats":9}`, "", ""},
	{"gnss", `{"fix":"rtk"}`, "", message.Impossible, `"rtk"`},
	{"gnss", `{"fix":"fixed","lat":91}`, "", message.Impossible, "lat 91"},
	{"gnss", `{"fix":"fixed","height_m":NaN}`, "", message.Malformed, "height_m"},
	{"status", `{"sensors":{"baro":"a\nb"}}`, `{"mission":"default","t_ms":777,"online":true,"sensors":{"baro":"a b"}}`, "", ""},
	{"status", ``, "", "", ""},
	{"event", `{"kind":"a,b=c"}`, "", message.BadName, "kind"},
	{"estimate", `{"floor_confidence":2}`, "", message.Impossible, "floor_confidence"},
	{"command", `{"set_floor":-3}`, `{"set_floor":-3}`, "", ""},
	{"command", `{"set_floor":2.5}`, "", message.Malformed, "set_floor"},
	{"command", `{"reboot":true}`, "", message.Malformed, "no known command"},
	{"plan", `{"toml":"floor_height_m = 4\n"}`, `{"toml":"floor_height_m = 4\n"}`, "", ""},
	{"plan", ``, `{"toml":""}`, "", ""},
	{"label", `{"name":"Ladder\t2"}`, `{"name":"Ladder 2"}`, "", ""},
	{"ack", `{"ids":["a"],"by":"chief"}`, `{"ids":["a"],"by":"chief"}`, "", ""},
	{"ack", `{"ids":[` + strings.Repeat(`"a",`, message.MaxAckIDs) + `"a"]}`, "", message.Impossible, "limit"},
}

func TestPayloads(t *testing.T) {
	for _, c := range payloadCases {
		payload, err := decode(c.kind, c.text)
		var got []byte
		if payload != nil {
			got, _ = message.Encode(payload)
		}
		if string(got) != c.want || causeOf(err) != c.cause || err != nil && !strings.Contains(err.Error(), c.hint) {
			t.Errorf("%s %s gives %s and %v (%s)", c.kind, c.text, got, err, causeOf(err))
		}
	}
}

func TestTopics(t *testing.T) {
	for text, want := range map[string]message.Cause{
		"plumb/v1/Site_1/dev-2/baro": "", "plumb/v1/s/d": message.BadTopic, "plumb/v1/s/site/plan": "", "plumb/v1/s/d/plan": message.BadTopic,
		"plumb/v1/s/d/baro/x": message.BadTopic,
		"plumb/v2/s/d/baro":   message.BadTopic, "plumb/v1//d/baro": message.BadName, "plumb/v1/s/é/baro": message.BadName,
		"plumb/v1/s/" + strings.Repeat("d", 65) + "/baro": message.BadName,
	} {
		if topic, err := message.ParseTopic(text); causeOf(err) != want || err == nil && topic.String() != text {
			t.Errorf("%s gives %v, %v", text, topic, err)
		}
	}
}

func TestABurstWithoutTimesGetsDistinctOnes(t *testing.T) {
	var decoder message.Decoder
	for i, name := range []string{"a", "a", "b", "a"} {
		payload, err := decoder.Decode(message.Topic{Device: message.Device{Name: name}, Kind: message.KindBaro}, []byte(`{"pa":1e5}`), time.UnixMilli(50))
		rig.Check(t, err)
		if got, want := payload.(*message.Baro).Readings[0].TimeMs, []int64{50, 51, 50, 52}[i]; got != want {
			t.Errorf("message %d is at %d, want %d", i, got, want)
		}
	}
}

func TestBatchesSurviveEncoding(t *testing.T) {
	rig.Property(t, func(t *rapid.T) {
		sent := &message.Baro{Mission: rapid.StringMatching(`[\w-]{1,64}`).Draw(t, "mission"), Seq: model.Some(rapid.Int64().Draw(t, "seq"))}
		for range rapid.IntRange(1, 20).Draw(t, "count") {
			sent.Readings = append(sent.Readings, model.Baro{TimeMs: rapid.Int64Range(0, 7e12).Draw(t, "t"), PressurePa: rapid.Float64Range(3e4, 1.2e5).Draw(t, "pa")})
		}
		data, _ := message.Encode(sent)
		if got, err := decode(message.KindBaro, string(data)); err != nil || !reflect.DeepEqual(got, sent) {
			t.Fatalf("%s gives %+v, %v", data, got, err)
		}
	})
}

func FuzzDecode(f *testing.F) {
	for _, c := range payloadCases {
		if c.cause != message.TooLarge {
			f.Add(string(c.kind), c.text)
		}
	}
	f.Fuzz(func(t *testing.T, kind, text string) {
		payload, err := decode(message.Kind(kind), text)
		if err != nil && causeOf(err) == "" {
			t.Fatalf("an error without a cause: %v", err)
		}
		if payload == nil {
			return
		}
		data, err := message.Encode(payload)
		rig.Check(t, err)
		_, err = decode(message.Kind(kind), string(data))
		rig.Check(t, err)
	})
}

func TestPercent(t *testing.T) {
	for thousandths := range 1001 {
		if got, want := message.Percent(float64(thousandths)/1000), min(thousandths/10, 99); got != want {
			t.Errorf("%d thousandths are %d%%, want %d%%", thousandths, got, want)
		}
	}
}
