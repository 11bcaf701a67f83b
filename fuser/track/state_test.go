package track_test

import (
	"bytes"
	"encoding/hex"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"plumbline/fuser/building"
	"plumbline/fuser/internal/state"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

var tenHertz = sim.Sensor{RateHz: 10, NoisePa: 2}

// saved returns the state of a track that has taken the readings, and its results.
func saved(config track.Config, readings []model.Reading) ([]byte, *rig.Results) {
	results := &rig.Results{}
	device := must(track.New(config, results))
	feed(device, readings)
	data, _ := device.AppendBinary(nil)
	return data, results
}

func restored(t *testing.T, config track.Config, data []byte) (*track.Track, *rig.Results) {
	t.Helper()
	results := &rig.Results{}
	device := must(track.New(config, results))
	rig.Check(t, device.UnmarshalBinary(data))
	return device, results
}

func feed(device *track.Track, readings []model.Reading) {
	for _, reading := range readings {
		device.Add(reading)
	}
}

func splitAt(readings []model.Reading, seconds int64) (before, after []model.Reading) {
	i := slices.IndexFunc(readings, func(r model.Reading) bool { return r.TimeMs() >= sim.StartMs+seconds*1000 })
	return readings[:i], readings[i:]
}

func TestARestoredTrackGoesOnBitForBit(t *testing.T) {
	plans := []*building.Plan{storeys(3), must(building.Assumed(3)),
		must(building.Listed(1, []building.Floor{{Number: 0, ElevationM: -3}, {Number: 1, Name: "Lobby"}, {Number: 2, ElevationM: 6}}))}
	rig.Property(t, func(t *rapid.T) {
		sensor := rapid.SampledFrom([]sim.Sensor{phoneSensor, tenHertz, {RateHz: 25, NoisePa: 2.7, DriftPaph: 300}}).Draw(t, "sensor")
		sensor.Seed = rapid.Uint64().Draw(t, "seed")
		readings := rig.Readings(sensor, rig.RoundTrip().Under(model.FixNone).Stay(10).Add(sim.Leg{Seconds: 8, ExtraPa: 45}).Move(3, 1).Stay(8))
		if rapid.Bool().Draw(t, "phone") {
			readings = asPhone(readings)
		}
		method, plan := rapid.SampledFrom(methods).Draw(t, "method"), plans[rapid.IntRange(0, 2).Draw(t, "plan")]
		referenced, late := rapid.Bool().Draw(t, "referenced"), rapid.Bool().Draw(t, "late")
		correctedAt := rapid.IntRange(0, 2*len(readings)).Draw(t, "correctedAt")
		walk := func(cutEvery int) (*rig.Results, []byte) {
			results, config := &rig.Results{}, track.Config{Method: method, Plan: plan, Reference: &track.Reference{}}
			device := must(track.New(config, results))
			if late {
				device.JoinLate()
			}
			for i, reading := range readings {
				if i%cutEvery == cutEvery-1 {
					data, _ := device.AppendBinary([]byte("prefix"))
					weather, _ := config.Reference.AppendBinary(nil)
					config.Reference = &track.Reference{}
					device = must(track.New(config, results))
					if config.Reference.UnmarshalBinary(weather) != nil || device.UnmarshalBinary(data[len("prefix"):]) != nil {
						t.Fatal("the state does not open")
					}
				}
				if referenced && reading.IsFix {
					config.Reference.Add(model.Baro{TimeMs: reading.TimeMs(), PressurePa: 100000 + 2*math.Sin(float64(i))})
				}
				if device.Add(reading); i == correctedAt {
					_ = device.SetFloor(2)
				}
			}
			data, _ := device.AppendBinary(nil)
			return results, data
		}
		whole, wholeState := walk(math.MaxInt)
		cut, cutState := walk(rapid.IntRange(40, len(readings)).Draw(t, "cutEvery"))
		if !slices.Equal(whole.Estimates, cut.Estimates) || !slices.Equal(whole.Events, cut.Events) || !bytes.Equal(wholeState, cutState) {
			t.Fatalf("unbroken %q, %+v; restored %q, %+v", whole.Story(), last(whole), cut.Story(), last(cut))
		}
	})
}

func TestAnotherMethodOrPlanGoesOnFromTheSummary(t *testing.T) {
	readings := rig.Readings(tenHertz, rig.RoundTrip())
	renamed := must(building.Listed(0, []building.Floor{{Number: -1, ElevationM: -3}, {Name: "Lobby"}, {Number: 1, ElevationM: 3}, {Number: 2, ElevationM: 6}}))
	for _, from := range methods {
		for _, to := range methods {
			// Outdoors, on the stairs, on floor 2, and in the lift.
			for _, cutS := range []int64{6, 30, 48, 55} {
				before, after := splitAt(readings, cutS)
				data, first := saved(track.Config{Method: from, Plan: storeys(3)}, before)
				device, second := restored(t, track.Config{Method: to, Plan: renamed}, data)
				feed(device, after)
				was, is := last(first), second.Estimates[0]
				// The paper's first average has only its later half, and so runs half a second ahead.
				allowedM := 0.4 + math.Abs(was.SpeedMps)*float64(is.TimeMs-was.TimeMs+500)/1000
				if math.Abs(is.RelativeM-was.RelativeM) > allowedM || math.Abs(is.HeightM.Value-was.HeightM.Value) > allowedM ||
					is.Indoor != was.Indoor || is.LatDeg != was.LatDeg || cutS == 48 && is.Floor != was.Floor {
					t.Errorf("%s to %s at %d s: from %+v to %+v", from, to, cutS, was, is)
				}
				if story := second.Story(); !strings.HasSuffix(story, "floor_change:-1 floor_change:0 fix_regained exited") &&
					!strings.HasSuffix(story, "floor_change:-1 floor_change:0 exited") {
					t.Errorf("%s to %s at %d s: %q", from, to, cutS, story)
				}
			}
		}
	}
}

// The file was written during a stay on floor 2, and must never be written again.
func TestVersionOneOpens(t *testing.T) {
	text, err := os.ReadFile("testdata/state-v1.hex")
	rig.Check(t, err)
	data, err := hex.DecodeString(strings.Join(strings.Fields(string(text)), ""))
	rig.Check(t, err)
	_, after := splitAt(rig.Readings(phoneSensor, rig.RoundTrip()), 50)
	forMethods(t, func(t *testing.T, method track.Method) {
		device, results := restored(t, track.Config{Method: method, Plan: storeys(3)}, data)
		feed(device, after)
		if e := results.Estimates[0]; e.Floor != model.Some(2) || e.FloorConfidence < 0.8 || !e.LatDeg.Valid ||
			math.Abs(e.RelativeM-6) > 0.3 || math.Abs(e.HeightM.Value-sim.GroundM-6) > 0.5 {
			t.Errorf("%+v", e)
		}
		if story := results.Story(); !strings.Contains(story, "floor_change:-1 floor_change:0") {
			t.Errorf("then %q", story)
		}
	})
}

func TestAMissedStartStaysDoubtfulUntilADoorOrAPersonSettlesIt(t *testing.T) {
	route := new(sim.Route).Under(model.FixNone).Stay(60).Move(-6, sim.StairsMps).Stay(60).Under(model.FixFixed).Stay(30).Under(model.FixNone).Stay(30)
	before, after := splitAt(rig.Readings(tenHertz, route), 30)
	forMethods(t, func(t *testing.T, method track.Method) {
		results := &rig.Results{}
		device := must(track.New(track.Config{Method: method, Plan: storeys(3)}, results))
		device.JoinLate()
		feed(device, before)
		data, _ := device.AppendBinary(nil)
		resumed, resumedResults := restored(t, track.Config{Method: method, Plan: storeys(3.01)}, data)
		feed(device, after)
		feed(resumed, after)
		for _, r := range []*rig.Results{results, resumedResults} {
			for _, e := range r.Estimates {
				if e.TimeMs < sim.StartMs+137_000 && e.FloorConfidence > 0.3 {
					t.Fatalf("sure of a guess: %+v", e)
				}
			}
			if e := last(r); e.Floor != model.Some(0) || e.FloorConfidence < 0.9 {
				t.Errorf("after the door: %+v", e)
			}
		}
		corrected, results := restored(t, track.Config{Method: method, Plan: storeys(3)}, data)
		rig.Check(t, corrected.SetFloor(2))
		if e := last(results); e.FloorConfidence < 0.9 {
			t.Errorf("after a correction: %+v", e)
		}
	})
}

func TestAnEditedPlanRenumbersFloorsAndMovesNoHeight(t *testing.T) {
	before, after := splitAt(rig.Readings(tenHertz, walkIn().Move(12.6, sim.LiftMps).Stay(40).Move(4.2, sim.StairsMps).Stay(15)), 55)
	for name, c := range map[string]struct {
		from, to  *building.Plan
		corrected int
		story     string
	}{
		"the same plan":           {storeys(4.2), storeys(4.2), 0, "floor_change:1"},
		"measured storeys":        {must(building.Assumed(3)), storeys(4.2), 0, "plan_changed:3 floor_change:1"},
		"another entry floor":     {storeys(4.2), must(building.Equal(1, 4.2)), 0, "plan_changed:4 floor_change:2"},
		"a person's word is kept": {must(building.Assumed(3)), must(building.Equal(1, 4.2)), 7, "plan_changed:7 floor_change:5"},
	} {
		for _, method := range methods {
			t.Run(name+"/"+string(method), func(t *testing.T) {
				results := &rig.Results{}
				device := must(track.New(track.Config{Method: method, Plan: c.from}, results))
				if feed(device, before); c.corrected != 0 {
					rig.Check(t, device.SetFloor(c.corrected))
				}
				was := last(results)
				*results = rig.Results{}
				rig.Check(t, device.SetPlan(c.to))
				feed(device, after)
				wantStory(t, results, c.story)
				for _, e := range results.Estimates[:50] {
					if math.Abs(e.RelativeM-was.RelativeM) > 0.3 || math.Abs(e.HeightM.Value-was.HeightM.Value) > 0.3 {
						t.Fatalf("from %+v to %+v", was, e)
					}
				}
				if device.SetPlan(nil) == nil {
					t.Error("no plan is taken for one")
				}
			})
		}
	}
}

func hoursOfReference(hours int64) *track.Reference {
	reference := &track.Reference{}
	for s := range hours * 3600 {
		reference.Add(model.Baro{TimeMs: sim.StartMs + s*1000, PressurePa: 100000 + 400*float64(s)/3600})
	}
	return reference
}

func TestARestoredReferenceServesABacklog(t *testing.T) {
	data, _ := hoursOfReference(2).AppendBinary(nil)
	reference := &track.Reference{}
	rig.Check(t, reference.UnmarshalBinary(data))
	readings := rig.Readings(sim.Sensor{RateHz: 1, NoisePa: 0.5, DriftPaph: 400}, new(sim.Route).Under(model.FixFixed).Stay(3600))
	for i := range readings {
		readings[i].Fix.HeightM.Valid = false
	}
	if _, results := saved(track.Config{Method: track.Robust, Plan: storeys(3), Reference: reference}, readings); math.Abs(last(results).RelativeM) > 0.5 {
		t.Errorf("after 33 m of drift: %+v", last(results))
	}
}

func TestDamageIsRefusedAndChangesNothing(t *testing.T) {
	config := track.Config{Method: track.Robust, Plan: storeys(3)}
	data, _ := saved(config, rig.Readings(phoneSensor, walkIn()))
	device, _ := restored(t, config, data)
	for i := range data {
		flipped := slices.Clone(data)
		flipped[i] ^= 1 << (i % 8)
		if device.UnmarshalBinary(flipped) == nil || device.UnmarshalBinary(data[:i]) == nil {
			t.Fatalf("damage at byte %d is taken", i)
		}
	}
	newer := state.Seal(append([]byte{data[0], 2}, data[2:len(data)-4]...), 0)
	if err := device.UnmarshalBinary(newer); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Errorf("a later version gives %v", err)
	}
	if new(track.Reference).UnmarshalBinary(data) == nil {
		t.Error("a track's state is taken for a reference's")
	}
	if after, _ := device.AppendBinary(nil); !bytes.Equal(after, data) {
		t.Error("refused state changed the track")
	}
}

// The input gets a right checksum, so that it reaches the decoder.
func FuzzState(f *testing.F) {
	for _, method := range methods {
		data, _ := saved(track.Config{Method: method, Plan: storeys(3)}, rig.Readings(phoneSensor, walkIn()))
		f.Add(data[:len(data)-4])
		f.Add(data[:len(data)/2])
		f.Add(data[:40])
	}
	weather, _ := hoursOfReference(1).AppendBinary(nil)
	f.Add(weather[:len(weather)-4])
	f.Fuzz(func(t *testing.T, body []byte) {
		data := state.Seal(slices.Clone(body), 0)
		opened := new(track.Reference).UnmarshalBinary(data) == nil
		for _, method := range methods {
			if must(track.New(track.Config{Method: method, Plan: storeys(3)}, discard{})).UnmarshalBinary(data) == nil && opened {
				t.Error("it opens as both a track and a reference")
			}
		}
	})
}

func TestSavingDoesNotAllocate(t *testing.T) {
	forMethods(t, func(t *testing.T, method track.Method) {
		device, reference := must(track.New(track.Config{Method: method, Plan: storeys(3)}, discard{})), hoursOfReference(1)
		feed(device, rig.Readings(tenHertz, walkIn()))
		var buffer []byte
		if n := testing.AllocsPerRun(5, func() {
			buffer, _ = device.AppendBinary(buffer[:0])
			buffer, _ = reference.AppendBinary(buffer)
		}); n > 0 {
			t.Errorf("%v allocations", n)
		}
	})
}

// BenchmarkSave saves a 50 Hz track that is on an upper floor, and a reference with a full history.
func BenchmarkSave(b *testing.B) {
	measure := func(name string, save func([]byte) ([]byte, error)) {
		b.Run(name, func(b *testing.B) {
			var buffer []byte
			for b.Loop() {
				buffer, _ = save(buffer[:0])
			}
			b.ReportMetric(float64(len(buffer))/1024, "KB")
		})
	}
	for _, method := range methods {
		device := must(track.New(track.Config{Method: method, Plan: storeys(3)}, discard{}))
		feed(device, rig.Readings(sim.PaperSensor, walkIn().Move(6, sim.StairsMps).Stay(30)))
		measure(string(method), device.AppendBinary)
	}
	measure("reference", hoursOfReference(4).AppendBinary)
}
