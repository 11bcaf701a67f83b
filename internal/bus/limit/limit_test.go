package limit_test

import (
	"errors"
	"testing"
	"time"

	"pgregory.net/rapid"

	"plumbline/fuser/model"
	"plumbline/internal/bus/limit"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

var start = time.UnixMilli(1765000000000)

func topic(device string) message.Topic {
	return message.Topic{Device: message.Device{Site: "s", Name: device}, Kind: message.KindGNSS}
}

func cause(err error) message.Cause {
	if fault, ok := errors.AsType[*message.Fault](err); ok {
		return fault.Cause
	}
	return ""
}

// rush offers 10,000 fixes in one instant, and returns how many get in.
func rush(quota *limit.Quota, device string, payloadBytes, caused int, sampleMs func(i int64) int64, now time.Time) (admitted int) {
	for i := range int64(10_000) {
		if pass, err := quota.Admit(topic(device), payloadBytes, now); err == nil {
			pass.Settle(&message.GNSS{Fix: model.Fix{TimeMs: sampleMs(i)}}, start, now)
			for range caused {
				quota.Charge(topic(device).Device)
			}
			admitted++
		}
	}
	return admitted
}

func TestRate(t *testing.T) {
	live := func(i int64) int64 { return start.UnixMilli() + i }
	backlog := func(i int64) int64 { return start.UnixMilli() - 10_000 + i }
	repeats := func(int64) int64 { return start.UnixMilli() - 5 }
	ancient := func(i int64) int64 { return i + 1 }
	quota := limit.NewQuota(limit.Config{MaxRate: 40})
	for _, c := range []struct {
		device        string
		bytes, caused int
		sampleMs      func(int64) int64
		after         time.Duration
		want          int
	}{
		{"flood", 100, 0, live, 0, 1000},
		{"flood", 100, 0, live, 2 * time.Second, 80},
		{"large", 4700, 0, live, 0, 100},
		{"costly", 100, 4, live, 0, 200},
		{"backlog", 100, 1, backlog, time.Minute, 10_000},
		{"repeats", 100, 0, repeats, time.Minute, 1001},
		{"ancient", 100, 0, ancient, time.Minute, 1000},
		{"endless", 100, 99_999, backlog, time.Minute, 21},
		{"backdated", 100, 0, backlog, time.Hour, 1000},
	} {
		if got := rush(quota, c.device, c.bytes, c.caused, c.sampleMs, start.Add(c.after)); got != c.want {
			t.Errorf("%s: %d get in, want %d", c.device, got, c.want)
		}
	}
	if got := rush(limit.NewQuota(limit.Config{}), "d", 100, 9, live, start); got != 10_000 {
		t.Errorf("%d get in with no limit", got)
	}
}

func TestIdleDevicesGiveWay(t *testing.T) {
	quota := limit.NewQuota(limit.Config{MaxDevices: 2})
	for _, c := range []struct {
		device string
		after  time.Duration
		want   message.Cause
	}{
		{"a", 0, ""}, {"b", 0, ""}, {"c", time.Minute, limit.TooManyDevices}, {"a", 5 * time.Minute, ""},
		{"c", 11 * time.Minute, ""}, {"b", 12 * time.Minute, limit.TooManyDevices},
	} {
		if _, err := quota.Admit(topic(c.device), 0, start.Add(c.after)); cause(err) != c.want {
			t.Errorf("%s after %v: %v", c.device, c.after, err)
		}
	}
}

func TestTimesAhead(t *testing.T) {
	config, hourOnMs := limit.Config{MaxAhead: time.Hour}, start.Add(time.Hour).UnixMilli()
	if config.CheckTime(hourOnMs, start) != nil || cause(config.CheckTime(hourOnMs+1, start)) != limit.TooFarAhead || (limit.Config{}).CheckTime(7e12, start) != nil {
		t.Error("the limit is not at one hour, or zero is not none")
	}
}

func TestPaceKeepsEachDeviceToItsRate(t *testing.T) {
	rig.Property(t, func(r *rapid.T) {
		perS, costs := rapid.SampledFrom([]int{1, 40, 4000}).Draw(r, "perS"), rapid.SliceOfN(rapid.IntRange(1, 2000), 1, 100).Draw(r, "costs")
		throttle, flood, now, spent := limit.NewThrottle(perS), topic("flood").Device, start, 0
		for _, cost := range costs {
			now = now.Add(throttle.Wait(flood, now))
			if want := max(time.Duration(spent)*time.Second/time.Duration(perS)-100*time.Millisecond, 0); now.Sub(start) != want {
				r.Fatalf("%d units took %v, want %v", spent, now.Sub(start), want)
			}
			throttle.Spend(flood, cost, now)
			if spent += cost; throttle.Wait(topic("other").Device, now) != 0 {
				r.Fatal("another device waits")
			}
		}
	})
	unlimited := limit.NewThrottle(0)
	if unlimited.Spend(topic("d").Device, 1e6, start); unlimited.Wait(topic("d").Device, start) != 0 {
		t.Error("zero is a limit")
	}
}
