package deviceclock

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

const startMs = 1_765_000_000_000

// stream feeds a clock with a message a second.
type stream struct {
	Clock
	nowMs int64
}

func (s *stream) send(count int, offMs int64, pressurePa float64) (verdicts []Verdict) {
	for range count {
		s.nowMs += 1000
		verdicts = append(verdicts, s.Observe(Sample{TimeMs: s.nowMs + offMs, Arrived: time.UnixMilli(s.nowMs), PressurePa: pressurePa}))
	}
	return verdicts
}

func drawOffMs(r *rapid.T) int64 {
	return rapid.Int64Range(10_000, 30*24*hourMs).Draw(r, "offMs") * rapid.SampledFrom([]int64{-1, 1}).Draw(r, "sign")
}

func TestOneBadTimeCostsOneMessage(t *testing.T) {
	rig.Property(t, func(r *rapid.T) {
		s := stream{nowMs: startMs}
		s.send(rapid.IntRange(1, 20).Draw(r, "before"), 0, 1e5)
		if got := s.send(1, drawOffMs(r), 1e5)[0]; got != Past && got != Ahead {
			r.Fatalf("the bad time is judged %v", got)
		}
		if got := s.send(3, 0, 1e5); !slices.Equal(got, []Verdict{Present, Present, Present}) {
			r.Fatalf("after it: %v", got)
		}
	})
}

func TestAClockThatIsSetIsFollowedWithinThreeMessages(t *testing.T) {
	rig.Property(t, func(r *rapid.T) {
		s, offMs := stream{nowMs: startMs}, drawOffMs(r)
		s.send(10, 0, 1e5)
		if got := s.send(3, offMs, 1e5); !slices.Contains(got, Stepped) || s.StepMs != offMs || s.Doubtful {
			r.Fatalf("%v, and a step of %d", got, s.StepMs)
		}
		if age := s.Age(s.nowMs+offMs-4000, time.UnixMilli(s.nowMs)); age != 4*time.Second {
			r.Fatalf("a reading of 4 s ago is %v old", age)
		}
	})
}

func TestABacklogIsOldAndNeverThePresent(t *testing.T) {
	rig.Property(t, func(r *rapid.T) {
		s, speed := stream{nowMs: startMs}, rapid.Int64Range(2, 100).Draw(r, "speed")
		s.send(10, 0, 1e5)
		for i := range int64(300) {
			if got := s.send(1, -10*hourMs+i*(speed-1)*1000, 1e5)[0]; got != Past {
				r.Fatalf("message %d is judged %v", i, got)
			}
		}
		if age := s.Age(s.nowMs-hourMs, time.UnixMilli(s.nowMs)); age != time.Hour {
			r.Fatalf("a reading of an hour ago is %v old", age)
		}
	})
}

func TestOldTimesFromAnotherHeightAreFollowedOnlyLateAndInDoubt(t *testing.T) {
	s := stream{nowMs: startMs}
	s.send(10, 0, 1e5)
	if at := slices.Index(s.send(40, -hourMs, 1e5+150), Stepped); at != doubtfulAfterMs/1000 || !s.Doubtful {
		t.Errorf("stepped at message %d, doubtful %v", at, s.Doubtful)
	}
}

func TestAViewerThatHasJustStartedKnowsABacklogOnAnyClockForOld(t *testing.T) {
	rig.Property(t, func(r *rapid.T) {
		s, offMs := stream{nowMs: startMs}, drawOffMs(r)
		s.send(10, offMs, 1e5)
		e := &message.Estimate{ClockOffsetMs: s.OffsetToPublish(0)}
		e.TimeMs = s.nowMs + offMs
		var viewer Estimates
		now := time.UnixMilli(s.nowMs + 9000)
		if isNews := viewer.Observe(e, now); !isNews || now.Sub(viewer.When(e.TimeMs, now)) != 9*time.Second {
			r.Fatalf("news %v, from %v before", isNews, now.Sub(viewer.When(e.TimeMs, now)))
		}
		if viewer.Observe(e, now.Add(time.Second)) {
			r.Fatal("a repeat is news")
		}
	})
}

func TestDelaysOnTheWayLeaveThePublishedOffset(t *testing.T) {
	for _, offMs := range []int64{0, -hourMs} {
		s := stream{nowMs: startMs}
		s.send(10, offMs, 1e5)
		for i := range int64(30) {
			s.send(1, offMs-i%3*300, 1e5)
			if got := s.OffsetToPublish(-offMs); got != -offMs {
				t.Fatalf("a clock that is off by %d ms has the offset %d", offMs, got)
			}
		}
	}
}
