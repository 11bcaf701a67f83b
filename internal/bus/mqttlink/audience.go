package mqttlink

import (
	"slices"
	"strings"
	"sync"

	"plumbline/internal/bus/message"
)

const (
	anyLevel = "+"
	// Past mostPatterns, a further subscription counts as one to everything.
	mostPatterns = 50_000
)

// bulkKinds make up nearly all messages.
var bulkKinds = []message.Kind{message.KindBaro, message.KindGNSS, message.KindIMU, message.KindReference, message.KindEstimate}

// Audience is a set of subscriptions, as far as they concern readings and estimates. A broker's has all
// that cannot take bundles. The zero value is empty. It is safe for concurrent use.
type Audience struct {
	mu sync.RWMutex
	// patterns counts subscriptions. A site or a device's name may be anyLevel.
	patterns map[message.Topic]int
}

// Add notes a subscription, which must not yet have reached the broker.
func (a *Audience) Add(filter string) (remove func()) {
	patterns := patternsOf(filter)
	a.mu.RLock()
	if len(a.patterns) > mostPatterns {
		patterns = patternsOf("#")
	}
	a.mu.RUnlock()
	a.count(patterns, 1)
	return sync.OnceFunc(func() { a.count(patterns, -1) })
}

func (a *Audience) count(patterns []message.Topic, change int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.patterns == nil {
		a.patterns = map[message.Topic]int{}
	}
	for _, pattern := range patterns {
		if a.patterns[pattern] += change; a.patterns[pattern] == 0 {
			delete(a.patterns, pattern)
		}
	}
}

// patternsOf returns one for each of the bulkKinds that the filter can match.
func patternsOf(filter string) (patterns []message.Topic) {
	const topicLevels = 5
	levels := strings.SplitN(filter, "/", topicLevels+2)
	if last := len(levels) - 1; levels[last] == "#" && last <= topicLevels {
		levels = append(levels[:last], slices.Repeat([]string{anyLevel}, topicLevels-last)...)
	}
	matches := func(level int, name string) bool { return levels[level] == anyLevel || levels[level] == name }
	isName := func(level int) bool {
		return levels[level] == anyLevel || message.ValidateName("", levels[level]) == nil
	}
	if len(levels) != topicLevels || !matches(0, "plumb") || !matches(1, "v1") || !isName(2) || !isName(3) {
		return nil
	}
	for _, kind := range bulkKinds {
		if matches(4, string(kind)) {
			patterns = append(patterns, message.Topic{Device: message.Device{Site: levels[2], Name: levels[3]}, Kind: kind})
		}
	}
	return patterns
}

// takesAll reports whether a filter matches every message of the bulkKinds, and with them the bundles.
func takesAll(filter string) bool {
	patterns := patternsOf(filter)
	return len(patterns) == len(bulkKinds) && patterns[0].Device == message.Device{Site: anyLevel, Name: anyLevel}
}

// ignores reports whether a topic is of the bulkKinds, and matches no subscription.
func (a *Audience) ignores(topicText string) bool {
	topic, err := message.ParseTopic(topicText)
	if err != nil || !slices.Contains(bulkKinds, topic.Kind) {
		return false
	}
	a.mu.RLock()
	defer a.mu.RUnlock()
	for _, site := range [...]string{anyLevel, topic.Site} {
		for _, name := range [...]string{anyLevel, topic.Name} {
			if a.patterns[message.Topic{Device: message.Device{Site: site, Name: name}, Kind: topic.Kind}] > 0 {
				return false
			}
		}
	}
	return true
}
