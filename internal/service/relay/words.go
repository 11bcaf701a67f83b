package relay

import (
	"cmp"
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

// wideRange gives "35 m up, floor 8 to 13", or nothing where one floor says enough.
func wideRange(event model.Event) string {
	low, high := event.FloorLow, event.FloorHigh
	if !isDoubtful(event) || !low.Valid || !high.Valid || high.Value-low.Value+1 < message.WideFloors {
		return ""
	}
	floors := fmt.Sprintf("%s to %d", words.Floor(low.Value), high.Value)
	switch metres := event.SiteM; {
	case !metres.Valid:
		return floors
	case metres.Value < 0:
		return fmt.Sprintf("%.0f m down, %s", -metres.Value, floors)
	default:
		return fmt.Sprintf("%.0f m up, %s", metres.Value, floors)
	}
}

// at gives an event's floor, or its height and range, after a preposition that suits both.
func (p person) at(event model.Event) (preposition, place string) {
	wide := wideRange(event)
	if wide != "" && event.SiteM.Valid {
		return "", wide
	}
	return "on ", cmp.Or(wide, p.floorWords(event.Floor))
}

func describeFuser(site string, event model.Event) string {
	where, lasted := "", words.RoughDuration(event.DurationS.Value)
	if site != allSites {
		where = " at " + site
	}
	if event.Kind == fuserBack {
		return fmt.Sprintf("The fuser is back%s, after %s.", where, lasted)
	}
	return fmt.Sprintf("Nobody is being watched%s: no word from the fuser for %s%s. No other alarm can come until it is back.", where, lasted, detailWords(event))
}

func detailWords(event model.Event) string {
	if event.Detail == "" {
		return ""
	}
	return " (" + oneLine(event.Detail) + ")"
}

// describe says what happened in the past tense, which is also true of a late event.
func (p person) describe(event model.Event) string {
	if event.Kind == fuserSilent || event.Kind == fuserBack {
		return describeFuser(p.device.Site, event)
	}
	var on, from string
	preposition, place := p.at(event)
	if event.Floor.Valid {
		on = ", " + preposition + place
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
		deed = "reached " + place + from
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
		deed = "fell silent" + detailWords(event) + p.lastKnown(event)
	case kind == model.EventDeviceBack:
		deed = "came back, having been silent" + lasted + p.lastKnown(event)
	case kind == model.EventDataGap:
		deed = "sent no readings" + lasted + p.lastKnown(event)
	case kind == model.EventSensorFailed:
		deed = "has a failed sensor" + detailWords(event) + " and cannot be followed" + p.lastKnown(event)
	case kind == model.EventSensorBack:
		deed = "can be followed again: the sensor is back" + on
	case kind == model.EventPlanChanged && event.Floor.Valid:
		deed = "has not moved, and is " + preposition + place + " of the new plan"
	case kind == model.EventPlanChanged:
		deed = "is on a new plan"
	case kind == model.EventMayday:
		deed = "called MAYDAY" + p.whereNow(event)
	case kind == model.EventMaydayCancelled && event.Detail == message.ClosedByCommander:
		deed = "had the mayday closed by a commander"
	case kind == model.EventMaydayCancelled:
		deed = "withdrew the mayday" + on
	case kind == model.EventFall:
		deed = "has fallen" + p.whereNow(event)
	case kind == model.EventNoMotion:
		deed = "has not moved" + lasted + p.whereNow(event)
	case kind == model.EventMovingAgain:
		deed = "is moving again" + on
	case kind == model.EventAccountedFor:
		deed = "is no longer overdue" + detailWords(event) + on
	case kind == model.EventOverdue:
		deed = "is overdue" + detailWords(event) + on
	case kind == model.EventBatteryLow:
		deed = "has a low battery" + detailWords(event) + on
	default:
		deed = "raised " + string(kind) + on
	}
	text := p.name() + " " + deed + "."
	if event.Floor.Valid && event.FloorBasis == model.BasisAssumed {
		text += " The floor is assumed: it is counted from where the device was switched on."
	}
	if isDoubtful(event) && wideRange(event) == "" {
		text += fmt.Sprintf(" The floor is doubtful: %d%% sure.", message.Percent(event.FloorConfidence.Value))
	}
	return text + p.sourceWords()
}

func (p person) lastKnown(event model.Event) string {
	if event.Floor.Valid {
		preposition, place := p.at(event)
		return ", last known " + preposition + place
	}
	if p.isMachine() {
		return " (a " + string(p.carrier) + ")"
	}
	// The fuser leaves the floor out both outdoors and before a first estimate.
	return ", on no known floor"
}

// whereNow is for someone who needs help. The detail says what is wrong with the place, if anything is.
func (p person) whereNow(event model.Event) string {
	if !event.Floor.Valid {
		return ", on no known floor" + detailWords(event)
	}
	preposition, place := p.at(event)
	return ", " + preposition + place + detailWords(event)
}

func (p person) sourceWords() string {
	if p.source == "" {
		return ""
	}
	return fmt.Sprintf(" Not live: %.20s.", oneLine(p.source))
}

func (p person) isMachine() bool { return p.carrier != "" && p.carrier != model.CarrierPerson }

func kindWords(kind model.EventKind) string { return strings.ReplaceAll(string(kind), "_", " ") }

// alarmWords go before a place, which would else look well until it is stale.
func (p person) alarmWords() string {
	if a, open := p.urgentAlarm(); open {
		return "ALARM: " + kindWords(a.Kind) + ". "
	}
	return ""
}

// place says where the latest estimate puts the wearer.
func (p person) place() string {
	e := p.estimate
	switch {
	case !e.Floor.Valid && p.isMachine():
		return capitalised(string(p.carrier))
	case !e.Floor.Valid && e.Indoor:
		return "Indoors, floor unknown"
	case !e.Floor.Valid:
		return "Outdoors"
	}
	text := "On " + p.floorWords(e.Floor)
	if !e.FloorSettled {
		text = "Between floors, near " + p.floorWords(e.Floor)
	}
	if wide := wideRange(e.Event("")); wide != "" {
		text = capitalised(wide)
	} else if e.FloorConfidence < message.DoubtfulBelow {
		text += ", doubtful"
		if e.FloorAlt.Valid {
			text += ": maybe " + p.floorWords(e.FloorAlt)
		}
	}
	if e.FloorBasis == model.BasisAssumed {
		text += ", assumed"
	}
	return text
}

// capitalised is for the relay's own words, which are ASCII.
func capitalised(text string) string { return strings.ToUpper(text[:1]) + text[1:] }
