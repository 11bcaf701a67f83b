package relay

import (
	"fmt"
	"strings"
	"unicode"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/text/words"
)

// oneLine keeps a name from adding lines to a message, or from turning the rest of it around.
func oneLine(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)
	}), " ")
}

func (p person) floorName(number model.Optional[int]) string {
	if !number.Valid || p.plan == nil {
		return ""
	}
	floor, _ := p.plan.Floor(number.Value)
	// Plans do not limit a name's length, but Home Assistant limits a state's.
	return fmt.Sprintf("%.60s", oneLine(floor.Name))
}

// floorWords gives "floor 3 (Workshop)".
func (p person) floorWords(number model.Optional[int]) string {
	return words.FloorWithNote(number.Value, p.floorName(number))
}

func isDoubtful(event model.Event) bool {
	return event.Floor.Valid && event.FloorConfidence.Or(1) < message.DoubtfulBelow
}

// describe says what happened in the past tense, which is also true of a late event.
func (p person) describe(event model.Event) string {
	var on, from string
	if event.Floor.Valid {
		on = ", on " + p.floorWords(event.Floor)
	}
	if event.FromFloor.Valid {
		from = " from " + p.floorWords(event.FromFloor)
	}
	var lasted string
	if event.DurationS.Valid {
		lasted = " for " + words.RoughDuration(event.DurationS.Value)
	}
	var deed string
	switch kind := event.Kind; {
	case kind == model.EventFloorChange && event.Floor.Valid:
		deed = "reached " + p.floorWords(event.Floor) + from
	case kind == model.EventFloorCorrected && event.Floor.Valid:
		deed = "was corrected to " + p.floorWords(event.Floor) + from
	case kind == model.EventEntered:
		deed = "went indoors" + on
	case kind == model.EventExited:
		deed = "came outdoors"
	case kind == model.EventFixLost && event.Indoor:
		deed = "lost the GNSS fix indoors" + on
	case kind == model.EventFixLost:
		deed = "lost the GNSS fix outdoors"
	case kind == model.EventFixRegained:
		deed = "regained the GNSS fix" + on
	case kind == model.EventDeviceSilent:
		deed = "fell silent" + p.lastKnown(event)
	case kind == model.EventDeviceBack:
		deed = "came back, having been silent" + lasted + p.lastKnown(event)
	case kind == model.EventDataGap:
		deed = "sent no readings" + lasted + p.lastKnown(event)
	default:
		deed = "raised " + string(kind) + on
	}
	text := p.name() + " " + deed + "."
	if isDoubtful(event) {
		text += fmt.Sprintf(" The floor is doubtful: %d%% sure.", message.Percent(event.FloorConfidence.Value))
	}
	return text + p.sourceWords()
}

func (p person) lastKnown(event model.Event) string {
	if event.Floor.Valid {
		return ", last known on " + p.floorWords(event.Floor)
	}
	// The fuser leaves the floor out both outdoors and before a first estimate.
	return ", on no known floor"
}

func (p person) sourceWords() string {
	if p.source == "" {
		return ""
	}
	return fmt.Sprintf(" Not live: %.20s.", oneLine(p.source))
}

// place says where the latest estimate puts the wearer.
func (p person) place() string {
	e := p.estimate
	switch {
	case !e.Floor.Valid && e.Indoor:
		return "Indoors, floor unknown"
	case !e.Floor.Valid:
		return "Outdoors"
	}
	text := "On " + p.floorWords(e.Floor)
	if !e.FloorSettled {
		text = "Between floors, near " + p.floorWords(e.Floor)
	}
	if e.FloorConfidence < message.DoubtfulBelow {
		text += ", doubtful"
		if e.FloorAlt.Valid {
			text += ": maybe " + p.floorWords(e.FloorAlt)
		}
	}
	return text
}
