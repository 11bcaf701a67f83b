package fuser

import (
	"encoding/base64"
	"flag"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

func (f *fleet) checkpoint() ([]byte, error) {
	saved, err := f.save()
	if err != nil {
		return nil, err
	}
	return joined(saved)
}

func joined(saved *savedFleet) ([]byte, error) {
	saved.copyTracks(math.MaxInt)
	parts, err := saved.encode()
	return slices.Concat(parts...), err
}

// restart returns a bench that has only b's last checkpoint and the journal since.
func (b *bench) restart(t *testing.T, checkpoint []byte) *bench {
	next := newBench(t, b.fleet.config.Method)
	rig.Check(t, next.fleet.Restore(checkpoint))
	for _, record := range b.journal {
		rig.Check(t, next.fleet.Redo(record))
	}
	next.fleet.sweep(next.fleet.latest, false)
	next.nowMs = b.nowMs
	return next
}

func TestAKilledFuserGivesWhatAnUnbrokenOneDoes(t *testing.T) {
	readings := roundTrip()
	rig.Property(t, func(r *rapid.T) {
		method := rapid.SampledFrom([]track.Method{track.Robust, track.Paper}).Draw(r, "method")
		rng := rand.New(rand.NewPCG(rapid.Uint64().Draw(r, "seed"), 0))
		all := messages(readings, "m", true)
		for i := range all {
			all[i].atMs += rng.Int64N(600)
		}
		all = append(all, sent{sim.StartMs, message.KindPlan, &message.Plan{TOML: "floor_height_m = 3\nentry_floor = 5"}})
		unbroken := newBench(t, method).deliver(t, all, "d")

		savedAt := rapid.IntRange(0, len(all)-1).Draw(r, "savedAt")
		killedAt := rapid.IntRange(savedAt, len(all)-1).Draw(r, "killedAt")
		first := newBench(t, method).deliver(t, all[:savedAt], "d")
		saved, err := first.fleet.save()
		rig.Check(t, err)
		estimates, ids := slices.Clone(first.Estimates), slices.Clone(first.ids)
		first.journal = nil
		// The fleet goes on while its checkpoint is completed.
		first.deliver(t, all[savedAt:killedAt], "d")
		checkpoint, err := joined(saved)
		rig.Check(t, err)
		second := first.restart(t, checkpoint)

		// After the outage the broker sends again what was not yet acknowledged, and then the rest.
		outageMs := rapid.SampledFrom([]int64{100, 30_000, 7200_000}).Draw(r, "outageMs")
		second.nowMs += outageMs
		rest := slices.Clone(all[max(0, killedAt-rng.IntN(4)):])
		late := rng.IntN(2) * rng.IntN(12)
		if killedAt < 20 || len(rest) < 40 {
			late = 0
		}
		for i := range rest {
			// NATS sends those, and what was on its way, only after newer ones.
			if rest[i].atMs += outageMs; i < late {
				rest[i].atMs += 3000
			}
		}
		second.deliver(t, rest, "d").fleet.drain()
		unbroken.fleet.drain()
		if !slices.Equal(append(estimates, second.Estimates...), unbroken.Estimates) || !slices.Equal(append(ids, second.ids...), unbroken.ids) {
			r.Fatalf("%d estimates and then %d with %q; unbroken, %d with %q", len(estimates), len(second.Estimates), second.Story(), len(unbroken.Estimates), unbroken.Story())
		}
	})
}

func TestAfterLostStateOnlyADeviceThatStartsAfreshIsBelieved(t *testing.T) {
	readings := rig.Readings(sim.PaperSensor, new(sim.Route).Stay(10))
	for name, c := range map[string]struct {
		messages []sent
		believed bool
	}{
		"from its first message": {messages(readings, "m", true), true},
		"from its tenth":         {messages(readings, "m", true)[9:], false},
		"without numbers":        {messages(readings, "m", false), false},
	} {
		b := newBench(t, track.Robust)
		b.fleet.Doubt()
		b.deliver(t, c.messages, "d")
		if got := b.Estimates[len(b.Estimates)-1].FloorConfidence; (got > 0.5) != c.believed {
			t.Errorf("%s: the confidence is %v", name, got)
		}
	}
}

var writeFixture = flag.Bool("write-fixture", false, "write the checkpoint fixture, which must not exist yet")

func TestACheckpointOfVersion1Opens(t *testing.T) {
	const path, savedAt = "testdata/checkpoint-1.base64", 250
	all := messages(rig.Readings(sim.PaperSensor, new(sim.Route).Stay(10).Move(28, sim.LiftMps).Stay(50)), "m", true)
	if _, err := os.Stat(path); *writeFixture && err != nil {
		b := newBench(t, track.Robust)
		b.receive("site", message.KindPlan, []byte(`{"toml":"floor_height_m = 4"}`))
		checkpoint, err := b.deliver(t, all[:savedAt], "d").fleet.checkpoint()
		rig.Check(t, err)
		rig.Check(t, os.WriteFile(path, []byte(base64.StdEncoding.EncodeToString(checkpoint)+"\n"), 0o600))
	}
	text, err := os.ReadFile(path)
	rig.Check(t, err)
	checkpoint, err := base64.StdEncoding.DecodeString(string(text))
	rig.Check(t, err)
	b := newBench(t, track.Robust)
	b.nowMs = all[savedAt].atMs
	b = b.restart(t, checkpoint).deliver(t, all[savedAt:], "d")
	b.wantStory(t, "")
	// The saved device still held one message, whose estimate comes first.
	if len(b.Estimates) != len(all)-savedAt+1 || slices.ContainsFunc(b.Estimates, func(e model.Estimate) bool { return e.Floor != model.Some(7) }) {
		t.Errorf("%d estimates for %d messages, the first %+v", len(b.Estimates), len(all)-savedAt, b.Estimates[0])
	}
}

func TestRedoingRaisesNoSilenceThatTheFirstRunDidNot(t *testing.T) {
	all := messages(rig.Readings(sim.PaperSensor, new(sim.Route).Stay(70)), "m", true)
	b := newBench(t, track.Robust).deliver(t, all[:50], "quick", "slow")
	b.waitUntil(sim.StartMs+60_000, false)
	b.waitUntil(b.nowMs+20, true)
	checkpoint, err := b.fleet.checkpoint()
	rig.Check(t, err)
	b.journal = nil
	b.deliver(t, all[50:320], "quick").restart(t, checkpoint).wantStory(t, "")
}
