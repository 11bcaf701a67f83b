package message

import (
	"encoding/json"
	"reflect"
	"testing"

	"plumbline/fuser/model"
)

var plainPayloads = map[Kind]string{
	KindBaro: `{"mission":"m","seq":41,"t_ms":[1765000000000, 1765000000020],"pa":[100129.25,100131.00000000001455],"temp_c":-0.5}`,
	KindGNSS: ` { "mission":"m","seq":7,"t_ms":5,"fix":"fixed","lat":30.528312345,"lon":-114.3571,"height_m":0,"h_acc_m":0.014,"v_acc_m":0.02,"sats":21}` + "\n",
	KindEstimate: `{"mission":"m","t_ms":5,"height_m":32.21,"sigma_m":0.001,"relative_m":-0,"floor":-2,"floor_alt":-1,` +
		`"floor_low":-3,"floor_high":-1,"floor_basis":"door","site_m":-6.25,"floor_settled":true,` +
		`"floor_confidence":0.75,"indoor":true,"fix":"none","speed_mps":-1.5,"lat":30.528312345,"lon":114}`,
}

func TestUsualPayloadsNeedNoReflection(t *testing.T) {
	for kind, text := range plainPayloads {
		if payload, timed := new(plainReader).read(kind, []byte(text)); payload == nil || !timed {
			t.Errorf("%s is not read as plain", text)
		}
	}
}

func TestEstimatesAreWrittenAsByReflection(t *testing.T) {
	full, _ := new(plainReader).read(KindEstimate, []byte(plainPayloads[KindEstimate]))
	for field, value := range reflect.ValueOf(full.(*Estimate).Estimate).Fields() {
		if value.IsZero() && field.Name != "RelativeM" {
			t.Errorf("the sample lacks %s, so the plain reader and writer may too", field.Name)
		}
	}
	for _, payload := range []Payload{full, &Estimate{Mission: "m", Estimate: model.Estimate{Fix: model.FixNone}}, &Estimate{Mission: `"`}} {
		got, _ := Encode(payload)
		if want, err := json.Marshal(payload); err != nil || string(got) != string(want) {
			t.Errorf("%s, want %s (%v)", got, want, err)
		}
	}
}

func FuzzPlainAgreesWithReflection(f *testing.F) {
	for kind, text := range plainPayloads {
		f.Add(string(kind), text)
	}
	for _, odd := range []string{"01", "1.", ".5", "-", "- 1", "1e3", "1.5", "[]", "[1,]", "1,", `"1"`, "null", "9007199254740993", "1}{", "0.1234567890123456789"} {
		f.Add("baro", `{"pa":`+odd+`}`)
		f.Add("gnss", `{"t_ms":`+odd+`}`)
	}
	f.Fuzz(func(t *testing.T, kind, text string) {
		got, _ := new(plainReader).read(Kind(kind), []byte(text))
		if got == nil {
			return
		}
		if want, err := unmarshal(Kind(kind), []byte(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("%+v, want %+v (%v)", got, want, err)
		}
	})
}
