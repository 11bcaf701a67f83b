package message

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"plumbline/fuser/model"
)

// noTime marks a t_ms that the payload did not set.
const noTime = -1 << 63

const maxTextBytes = 200

// checkHeader fills in the defaults that all payloads share, and checks them.
func checkHeader(mission *string, timeMs *int64, arrivalMs int64) error {
	*mission = cmp.Or(*mission, DefaultMission)
	if err := ValidateName("mission", *mission); err != nil {
		return &Fault{BadName, err}
	}
	if *timeMs == noTime {
		*timeMs = arrivalMs
	}
	return model.ValidateTime(*timeMs)
}

func (g *GNSS) check(arrivalMs int64) error {
	if err := checkHeader(&g.Mission, &g.TimeMs, arrivalMs); err != nil {
		return err
	}
	if g.Kind == "" && !g.LatDeg.Valid && !g.HeightM.Valid {
		return &Fault{Malformed, errors.New("the payload has neither fix nor a position")}
	}
	g.Kind = cmp.Or(g.Kind, model.FixSingle)
	return g.Validate()
}

func (e *Estimate) check(arrivalMs int64) error {
	e.Fix = cmp.Or(e.Fix, model.FixNone)
	if e.FloorConfidence < 0 || e.FloorConfidence > 1 {
		return fmt.Errorf("floor_confidence %v is outside 0 to 1", e.FloorConfidence)
	}
	if model.ValidateTime(max(e.ClockOffsetMs, -e.ClockOffsetMs)) != nil {
		return fmt.Errorf("clock_offset_ms %d is more than two times can differ by", e.ClockOffsetMs)
	}
	return cmp.Or(checkHeader(&e.Mission, &e.TimeMs, arrivalMs), e.Fix.Validate(), e.FloorBasis.Validate(), e.Motion.validate(), checkText("warning", &e.Warning))
}

// An event of an unknown kind passes: a newer fuser may have sent it.
func (e *Event) check(arrivalMs int64) error {
	if err := cmp.Or(checkText("by", &e.By), model.ValidateTime(e.SetAtMs)); err != nil {
		return err
	}
	if err := ValidateName("kind", string(e.Kind)); err != nil {
		return &Fault{BadName, err}
	}
	return cmp.Or(checkHeader(&e.Mission, &e.TimeMs, arrivalMs), checkText("id", &e.ID), checkText("detail", &e.Detail), e.FloorBasis.Validate())
}

func (s *Status) check(arrivalMs int64) error {
	if pct := s.BatteryPct.Value; pct < 0 || pct > 100 {
		return fmt.Errorf("battery_pct %v is outside 0 to 100", pct)
	}
	return cmp.Or(checkHeader(&s.Mission, &s.TimeMs, arrivalMs), checkText("source", &s.Source), s.Carrier.Validate(),
		checkText("clock", &s.Clock), checkText("corrections.state", &s.Corrections.State),
		checkText("sensors.baro", &s.Sensors.Baro), checkText("sensors.gnss", &s.Sensors.GNSS), checkText("sensors.button", &s.Sensors.Button))
}

func (m *Mayday) check(arrivalMs int64) error {
	if m.Raised == nil {
		return &Fault{Malformed, errors.New(`expected {"mayday":true} or {"mayday":false}`)}
	}
	mission := m.Mission
	return checkHeader(&mission, &m.TimeMs, arrivalMs)
}

func (c *Command) check(int64) error {
	if !c.SetFloor.Valid {
		return &Fault{Malformed, errors.New(`no known command: expected {"set_floor":3}`)}
	}
	return cmp.Or(model.ValidateTime(c.TimeMs.Value), checkText("by", &c.By))
}

// checkText turns control characters into spaces, since line protocol cannot carry a newline.
func checkText(field string, text *string) error {
	if len(*text) > maxTextBytes {
		return fmt.Errorf("%s is longer than %d bytes", field, maxTextBytes)
	}
	*text = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, *text)
	return nil
}
