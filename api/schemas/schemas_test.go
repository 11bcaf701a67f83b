// Package schemas holds the JSON Schemas of the payloads, and the tests that tie them to the decoder.
package schemas

import (
	"encoding/json"
	"maps"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

var kinds = []message.Kind{
	message.KindBaro, message.KindReference, message.KindGNSS, message.KindStatus, message.KindEstimate,
	message.KindEvent, message.KindCommand, message.KindPlan, message.KindLabel, message.KindAck, message.KindAlarms, message.KindIMU, message.KindMayday,
	message.KindIncident, message.KindRollCall, message.KindTeam, message.KindInside, message.KindBuilding,
}

type object = map[string]json.RawMessage

type schema struct {
	Ref        string `json:"$ref"`
	Properties map[string]schema
	Examples   []json.RawMessage
}

func read(t *testing.T, file string) (s schema) {
	t.Helper()
	data, err := os.ReadFile(file)
	rig.Check(t, err)
	rig.Check(t, json.Unmarshal(data, &s))
	if s.Ref != "" {
		s.Properties = read(t, s.Ref).Properties
	}
	return s
}

// fields lists paths such as spool.depth, in order.
func (s schema) fields() (paths []string) {
	for _, name := range slices.Sorted(maps.Keys(s.Properties)) {
		paths = append(paths, name)
		for _, inner := range s.Properties[name].fields() {
			paths = append(paths, name+"."+inner)
		}
	}
	return paths
}

// taggedFields lists the same for a Go type. It also looks into the untagged struct that Baro is decoded through.
func taggedFields(of reflect.Type) (paths []string) {
	if of.Kind() != reflect.Struct {
		return nil
	}
	for field := range of.Fields() {
		prefix, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		if prefix != "" {
			paths, prefix = append(paths, prefix), prefix+"."
		}
		for _, inner := range taggedFields(field.Type) {
			paths = append(paths, prefix+inner)
		}
	}
	slices.Sort(paths)
	return paths
}

func decode(kind message.Kind, text string) (message.Payload, error) {
	return new(message.Decoder).Decode(message.Topic{Kind: kind}, []byte(text), time.Now())
}

func TestSchemasListTheDecodersFieldsAndTheirExamplesPass(t *testing.T) {
	for _, kind := range kinds {
		s, valid := read(t, string(kind)+".schema.json"), rig.Schema(t, string(kind))
		if len(s.Examples) == 0 {
			t.Errorf("%s has no example", kind)
		}
		for _, example := range s.Examples {
			payload, err := decode(kind, string(example))
			rig.Check(t, err)
			encoded, err := message.Encode(payload)
			rig.Check(t, err)
			rig.Check(t, valid(string(example)))
			rig.Check(t, valid(string(encoded)))
			if got, want := s.fields(), taggedFields(reflect.TypeOf(payload).Elem()); !slices.Equal(got, want) {
				t.Errorf("%s.schema.json lists %v, but the payload has %v", kind, got, want)
			}
		}
	}
}

// probes are values of every type, and those on either side of every limit. The empty one removes the field.
func probes() []string {
	list := func(item string, count int) string { return "[" + strings.Repeat(item+",", count-1) + item + "]" }
	values := strings.Fields(`null true "" "a" "a+b" "é" "3" {} [] [[]] ["a"] [1] [100000] [100000,100001] [100000,1]
		0 1 -1 0.5 1.001 -0.001 90 90.01 -90 -90.01 180 180.01 -180 -180.01 -100 -100.01 200 200.01 255 256
		-20000 -20001 100000 100001 25999 26000 126000 126001 10000000 10000001 7258118400000 7258118400001`)
	for _, fix := range []model.FixKind{model.FixFixed, model.FixFloat, model.FixDGPS, model.FixSingle, model.FixNone, "Fixed"} {
		values = append(values, `"`+string(fix)+`"`)
	}
	for _, length := range []int{64, 65, 200, 201} {
		values = append(values, `"`+strings.Repeat("a", length)+`"`, `["`+strings.Repeat("a", length)+`"]`)
	}
	return append(values, "", list(`"a"`, message.MaxAckIDs), list(`"a"`, message.MaxAckIDs+1))
}

func with(t *testing.T, text json.RawMessage, path, value string) json.RawMessage {
	fields := object{}
	if text != nil {
		rig.Check(t, json.Unmarshal(text, &fields))
	}
	if name, rest, nested := strings.Cut(path, "."); nested {
		fields[name] = with(t, fields[name], rest, value)
	} else if fields[name] = json.RawMessage(value); value == "" {
		delete(fields, name)
	}
	changed, err := json.Marshal(fields)
	rig.Check(t, err)
	return changed
}

// comparesFields matches the refusals that no schema can express.
var comparesFields = regexp.MustCompile(` values but |closed_ms is before started_ms`)

func TestSchemasAndDecoderAgreeOnWhatIsRefused(t *testing.T) {
	for _, kind := range kinds {
		s, valid := read(t, string(kind)+".schema.json"), rig.Schema(t, string(kind))
		agree := func(text string, lenient bool) {
			_, refusal := decode(kind, text)
			switch violation := valid(text); {
			case violation == nil && refusal != nil && !comparesFields.MatchString(refusal.Error()):
				t.Errorf("%s: the schema allows %.200s, but the decoder says %v", kind, text, refusal)
			case violation != nil && refusal == nil && !lenient:
				t.Errorf("%s: the decoder takes %.200s, but the schema says %v", kind, text, violation)
			}
		}
		for _, value := range probes() {
			if value != "" {
				agree(value, value == "null")
			}
			for _, example := range s.Examples {
				for _, path := range append(s.fields(), "unknown") {
					// A schema cannot hold a quoted number to its limits. The test below does.
					if value == `"3"` && path == "pa" {
						continue
					}
					// The decoder takes a null or an empty name for a missing one, and rounds a pressure's time.
					agree(string(with(t, example, path, value)), value == "null" || value == `""` || path == "t_ms" && value == "-0.001")
				}
			}
		}
	}
}

func TestADevicesQuotedNumberIsTheBareOne(t *testing.T) {
	at, compared := time.UnixMilli(1_765_000_000_000), 0
	for _, kind := range slices.DeleteFunc(slices.Clone(kinds), func(k message.Kind) bool { return !k.FromDevice() }) {
		s, valid := read(t, string(kind)+".schema.json"), rig.Schema(t, string(kind))
		for _, path := range s.fields() {
			// Only a field that takes numbers counts.
			if valid(string(with(t, s.Examples[0], path, "3"))) != nil && valid(string(with(t, s.Examples[0], path, "100000"))) != nil {
				continue
			}
			for _, number := range strings.Fields("0 3 -1 0.5 90.01 256 25999 100129.5 1.0013e5 126001 7258118400001") {
				bare, quoted := with(t, s.Examples[0], path, number), with(t, s.Examples[0], path, `" `+number+`"`)
				want, refusal := new(message.Decoder).Decode(message.Topic{Kind: kind}, bare, at)
				got, err := new(message.Decoder).Decode(message.Topic{Kind: kind}, append(quoted, 0), at)
				if compared++; !reflect.DeepEqual(got, want) || (err == nil) != (refusal == nil) {
					t.Errorf("%s gives %+v, %v; without the quotes %+v, %v", quoted, got, err, want, refusal)
				}
				if violation := valid(string(quoted)); refusal == nil && violation != nil {
					t.Errorf("the decoder takes %s, but the schema says %v", quoted, violation)
				}
			}
		}
	}
	if compared == 0 {
		t.Error("no field takes a number")
	}
}
