package alarm

import (
	"testing"

	"plumbline/fuser/model"
)

func TestVerdicts(t *testing.T) {
	type verdict struct {
		name          string
		alarm, urgent bool
	}
	alarms := map[model.Event]verdict{
		{Kind: model.EventDeviceSilent}:               {"critical", true, true},
		{Kind: model.EventDeviceSilent, Indoor: true}: {"critical", true, true},
		{Kind: model.EventSensorFailed}:               {"critical", true, true},
		{Kind: model.EventSensorFailed, Indoor: true}: {"critical", true, true},
		{Kind: model.EventFixLost}:                    {"warning", true, true},
		{Kind: model.EventDataGap}:                    {"minor", true, false},
		{Kind: model.EventDataGap, Indoor: true}:      {"minor", true, false},
	}
	for kind, name := range map[model.EventKind]string{
		model.EventMayday: "critical", model.EventFall: "critical", model.EventNoMotion: "critical", model.EventOverdue: "critical", model.EventBatteryLow: "warning",
	} {
		alarms[model.Event{Kind: kind}], alarms[model.Event{Kind: kind, Indoor: true}] = verdict{name, true, true}, verdict{name, true, true}
	}
	for _, kind := range append(Kinds(), "of_a_newer_fuser") {
		for _, event := range []model.Event{{Kind: kind}, {Kind: kind, Indoor: true}} {
			want, listed := alarms[event]
			if !listed {
				want = verdict{name: "info"}
			}
			delete(alarms, event)
			s := SeverityOf(event)
			if got := (verdict{s.String(), s.IsAlarm(), s.IsUrgent()}); got != want {
				t.Errorf("%s, indoor %v: got %+v, want %+v", kind, event.Indoor, got, want)
			}
		}
	}
	if len(alarms) > 0 {
		t.Errorf("Kinds leaves out %v", alarms)
	}
}

func TestAMaydayAnywhereIsGraverThanAnythingElse(t *testing.T) {
	for _, kind := range Kinds() {
		if kind != model.EventMayday && DangerOf(model.Event{Kind: kind, Indoor: true}) >= DangerOf(model.Event{Kind: model.EventMayday}) {
			t.Errorf("%s indoors comes before a mayday outdoors", kind)
		}
	}
}
