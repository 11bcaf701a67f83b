package relay

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/alarm"
	"plumbline/internal/bus/message"
	"plumbline/internal/ops/wait"
)

// The relay raises these itself, for the device fuserName. They are not on the broker.
const (
	fuserSilent model.EventKind = "fuser_silent"
	fuserBack   model.EventKind = "fuser_back"

	fuserName = "fuser"
	allSites  = "all"
)

func isUrgent(event model.Event) bool {
	return event.Kind == fuserSilent || alarm.SeverityOf(event).IsUrgent()
}

// isRoutine reports whether an event may wait behind alarms and their ends.
func isRoutine(event model.Event) bool {
	return !isUrgent(event) && event.Kind != fuserBack && !alarm.IsAllClear(event.Kind)
}

// alarmOf takes an urgent event to be open unless it is known to be closed: a needless sound is the lesser harm.
func (p person) alarmOf(event message.Event) message.Alarm {
	if a, listed := p.alarms.Find(event.ID); listed {
		return a
	}
	if isUrgent(event.Event) {
		return message.Alarm{Event: event}
	}
	return message.Alarm{Event: event, ClosedMs: 1}
}

// urgentAlarm returns the most dangerous of those that are open.
func (p person) urgentAlarm() (message.Alarm, bool) {
	if len(p.alarms) == 0 {
		return message.Alarm{}, false
	}
	a := slices.MinFunc(p.alarms, alarm.Compare)
	return a, a.IsOpen() && isUrgent(a.Event.Event)
}

type raisedEvent struct {
	device message.Device
	event  message.Event
}

// alarmFeed hands alarms from the crew to one webhook's sender. It is safe for concurrent use.
type alarmFeed struct {
	wake   chan struct{}
	mu     sync.Mutex
	raised []raisedEvent
}

func (f *alarmFeed) take() (raised []raisedEvent) {
	f.mu.Lock()
	defer f.mu.Unlock()
	raised, f.raised = f.raised, nil
	return raised
}

// newFeed must be called before watch.
func (c *crew) newFeed() *alarmFeed {
	c.feeds = append(c.feeds, &alarmFeed{wake: make(chan struct{}, 1)})
	return c.feeds[len(c.feeds)-1]
}

func (c *crew) raise(device message.Device, event message.Event) {
	// Without an id, the copy that the broker holds could not be known for the same event.
	if isRoutine(event.Event) || event.ID == "" {
		return
	}
	for _, f := range c.feeds {
		f.mu.Lock()
		f.raised = append(f.raised, raisedEvent{device, event})
		f.mu.Unlock()
		wait.Signal(f.wake)
	}
}

// checkFusers raises the silence of a site's fuser, and its return. Without one, no other alarm can come.
func (c *crew) checkFusers(sites []string, brokerAway bool, now time.Time) {
	raise := func(u alarm.Unwatched, event model.Event) {
		event.TimeMs, event.DurationS = now.UnixMilli(), model.Some(float64((now.UnixMilli()-u.HeardMs)/1000))
		id := fmt.Sprintf("%s-%d", event.Kind, u.HeardMs)
		c.raise(message.Device{Site: cmp.Or(u.Site, allSites), Name: fuserName}, message.Event{Mission: message.DefaultMission, ID: id, Event: event})
	}
	unwatched := c.fusers.Unwatched(sites, now)
	for _, u := range c.unwatched {
		if !slices.Contains(unwatched, u) {
			raise(u, model.Event{Kind: fuserBack})
		}
	}
	for _, u := range unwatched {
		if slices.Contains(c.unwatched, u) {
			continue
		}
		event := model.Event{Kind: fuserSilent}
		if brokerAway {
			event.Detail = "the relay cannot reach the broker"
		}
		raise(u, event)
	}
	c.unwatched = unwatched
}
