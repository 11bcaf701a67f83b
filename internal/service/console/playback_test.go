package console

import (
	"reflect"
	"slices"
	"testing"
	"time"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
	"plumbline/internal/report/mission"
	"plumbline/internal/store"
	storenotes "plumbline/internal/store/notes"
	"plumbline/internal/store/sqlite"
	rig "plumbline/internal/testrig"
)

func TestPlaybackDrawsWhatTheLiveViewDrew(t *testing.T) {
	const startMs = 1_765_000_000_000
	db, err := sqlite.Open(t.Context(), t.TempDir())
	rig.Check(t, err)
	defer func() { rig.Check(t, db.Close()) }()
	plan := building.Unknown()
	live, recorder, nowMs := newBoard(plan), storenotes.NewRecorder(db, plan), int64(startMs)
	hear := func(device string, kind message.Kind, payload message.Payload) {
		topic := message.Topic{Device: message.Device{Site: "s", Name: device}, Kind: kind}
		rig.Check(t, live.apply(topic, payload, nowMs))
		rig.Check(t, db.Write(t.Context(), recorder.Append(t.Context(), store.AppendPoints(nil, topic, payload), topic, payload, false, time.UnixMilli(nowMs))))
	}
	// The drone says what it is once, before the incident and under another mission's name.
	hear("drone", message.KindStatus, &message.Status{Mission: "default", TimeMs: nowMs, Online: true, Carrier: model.CarrierDrone})
	hear("anna", message.KindStatus, &message.Status{Mission: "m", TimeMs: nowMs, Online: true, Carrier: model.CarrierPerson})
	hear("site", message.KindIncident, &message.Incident{Name: "fire", StartedMs: startMs + 7000, ClosedMs: startMs + 9000})
	var drawnM []float64
	var learnt []mission.DatedBuilding
	for second := range 10 {
		nowMs += 1000
		if storeyM := map[int]float64{2: 4.5, 4: 5}[second]; storeyM > 0 {
			b := message.Building{Floors: []message.LearntFloor{{Number: 0}, {Number: 1, ElevationM: storeyM, Visited: true}}}
			learnt = append(learnt, mission.DatedBuilding{TimeMs: nowMs, Building: b})
			hear("site", message.KindBuilding, &b)
		}
		hear("drone", message.KindEstimate, &message.Estimate{Mission: "m", Estimate: model.Estimate{TimeMs: nowMs, Fix: model.FixSingle}})
		hear("drone", message.KindStatus, &message.Status{Mission: "m", TimeMs: nowMs})
		hear("anna", message.KindEstimate, &message.Estimate{Mission: "m", Estimate: model.Estimate{
			TimeMs: nowMs, RelativeM: 5, Floor: model.Some(1), FloorSettled: true, FloorConfidence: 0.9, Indoor: true, Fix: model.FixNone,
		}})
		anna, _ := live.detail(message.Device{Site: "s", Name: "anna"})
		drawnM = append(drawnM, anna.Level.ElevationM)
	}
	open := func(name string) playbackView {
		loaded, err := mission.Load(t.Context(), db, mission.Selection{Mission: name}, mostSteps)
		rig.Check(t, err)
		view := newPlaybackView(loaded, plan, false)
		if want := []mission.DatedCarrier{{TimeMs: startMs + 1000, Carrier: model.CarrierDrone}}; view.Devices[0].Carriers != nil || !slices.Equal(view.Devices[1].Carriers, want) {
			t.Errorf("%s has the carriers %v and %v", name, view.Devices[0].Carriers, view.Devices[1].Carriers)
		}
		return view
	}
	whole := open("m")
	var playedM []float64
	for _, s := range whole.Devices[0].Estimates {
		playedM = append(playedM, s.Level.ElevationM)
	}
	if !reflect.DeepEqual(whole.Buildings, learnt) || !slices.Equal(playedM, drawnM) {
		t.Errorf("playback has %+v, and draws her at %v m where the live view had %v m", whole.Buildings, playedM, drawnM)
	}
	if late := open("fire"); !reflect.DeepEqual(late.Buildings, learnt[1:]) || late.Devices[0].Estimates[0].Level.ElevationM != 5 {
		t.Errorf("an incident that began later has %+v", late.Buildings)
	}
}

func TestARecordingKeepsItsCarrier(t *testing.T) {
	path := rig.WriteFile(t, "flight.csv", "time,pressure_pa,carrier\n1765000000,,drone\n1765000000,100000,\n1765000001,100001,\n1765000002,100000,\n1765000003,100001,\n")
	fused, err := fuseRecording(t.Context(), path, track.Robust, building.Unknown())
	rig.Check(t, err)
	if got := fused.view(building.Unknown(), false).Devices[0].Carriers; !slices.Equal(got, []mission.DatedCarrier{{TimeMs: 1_765_000_000_000, Carrier: model.CarrierDrone}}) {
		t.Error(got)
	}
}
