package front

import (
	"errors"
	"log/slog"
	"strings"
	"sync"
	"time"

	"plumbline/internal/bus/message"
	"plumbline/internal/bus/refusal"
)

// topicLog reports the mistaken topics that no service gets to see. It is safe for concurrent use.
type topicLog struct {
	mu       sync.Mutex
	refusals *refusal.Log
}

func newTopicLog(log *slog.Logger) *topicLog { return &topicLog{refusals: refusal.For("front", log)} }

var errWhiteSpace = &message.Fault{Cause: message.BadTopic, Err: errors.New("the embedded broker takes no white space in a topic, and passes it on as ?")}

// check takes whether the topic is about to be masked.
func (l *topicLog) check(topic string, masked bool) {
	var err error
	switch {
	case nearlyOurs(topic) || masked && strings.HasPrefix(topic, topicRoot):
		_, err = message.ParseTopic(topic)
	case masked:
		err = errWhiteSpace
	default:
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.refusals.Note(time.Now(), topic, err)
}

const topicRoot = "plumb/v1/"

// nearlyOurs reports a topic that names Plumbline and a device's kind of message, but lies outside what the services subscribe to.
func nearlyOurs(topic string) bool {
	if strings.HasPrefix(topic, topicRoot) {
		return false
	}
	topic = strings.ToLower(strings.Trim(topic, "/ "))
	kind := message.Kind(topic[strings.LastIndexByte(topic, '/')+1:])
	// The relay's topics for Home Assistant begin plumbline/ too, but with no version.
	return kind.FromDevice() && (strings.HasPrefix(topic, "plumb/") || strings.HasPrefix(topic, "plumbline/v1/") || strings.Contains(topic, "/"+topicRoot))
}
