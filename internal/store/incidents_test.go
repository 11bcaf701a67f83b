package store_test

import (
	"reflect"
	"slices"
	"testing"

	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

func testIncidents(t *testing.T, db store.Store) {
	write := func(kind, text string) message.Payload {
		topic, payload := decode(t, "fire/site/"+kind, text)
		rig.Check(t, db.Write(t.Context(), store.AppendPoints(nil, topic, payload)))
		return payload
	}
	write("incident", `{"name":"first","started_ms":1000,"started_by":"kim","new_building":true,"inside_limit_s":600,"roll_call_every_s":60}`)
	closed := write("incident", `{"name":"renamed","started_ms":1000,"started_by":"kim","new_building":true,"roll_call_every_s":60,
		"closed_ms":9000,"closed_by":"a \"b\",c=1","left_inside":["anna","ben"]}`)
	spans, err := db.Spans(t.Context(), store.Incident, store.Filter{Site: "fire", Period: store.Always})
	rig.Check(t, err)
	if points := read(t, db, store.Incident, "fire", 0); len(spans) != 1 || len(points) != 1 || !reflect.DeepEqual(new(points[0].AsIncident()), closed) {
		t.Errorf("got %+v in %+v, want %+v", points, spans, closed)
	}

	const anna = `{"device":"anna","mission":"m","name":"<b>A","team":"Engine 1","answered_ms":1500,"indoor":true,"floor":-1,"floor_confidence":0.5}`
	write("roll_call", `{"t_ms":2000,"started_ms":1200,"by":"kim","people":[`+anna+`,{"device":"ben"}]}`)
	answeredLate := write("roll_call", `{"t_ms":2000,"started_ms":1200,"by":"kim","people":[`+anna+`,{"device":"ben","answered_ms":2500}]}`)
	second := write("roll_call", `{"t_ms":3000,"people":[{"device":"ben"}]}`)
	if points := read(t, db, store.RollCall, "fire", 0); len(slices.DeleteFunc(points, func(p store.Point) bool { return p.Value("missing").Number == 0 })) != 2 {
		t.Error("a late answer must leave the record of who was missing")
	}
	calls, err := store.ReadRollCalls(t.Context(), db, store.Filter{Site: "fire", Period: store.Always})
	rig.Check(t, err)
	if len(calls) != 2 || !reflect.DeepEqual(&calls[0], answeredLate) || !reflect.DeepEqual(&calls[1], second) {
		t.Errorf("got %+v", calls)
	}
}
