package console

import (
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"plumbline/internal/bus/message"
	"plumbline/internal/ops/wait"
)

const (
	// Estimates are gathered for a frame. An event waits only for leastFrame, which bounds a storm of them.
	frame      = 100 * time.Millisecond
	leastFrame = 20 * time.Millisecond
	// A page waits restShare times as long as its last frame took to make, since each change of the alarms lists them all.
	restShare = 4
	// heartbeat lets the page tell a quiet crew from a dead server.
	heartbeat = time.Second
)

func (s *server) changes(seen cursor, traces bool) (update, cursor) {
	u, next := s.board.since(seen, time.Now(), traces)
	// A console that has just connected cannot have heard the fuser yet.
	if u.BrokerConnected = s.link.Connected(); u.BrokerConnected && time.Since(s.link.Since()) > message.AnnounceEvery+time.Second {
		u.Unwatched = s.board.unwatched(s.config.Sites, time.Now())
	}
	return u, next
}

func wantsTraces(r *http.Request) bool { return r.URL.Query().Get("trace") != "false" }

func (s *server) state(w http.ResponseWriter, r *http.Request) error {
	state, _ := s.changes(cursor{}, wantsTraces(r))
	return writeJSON(w, r, state)
}

func (s *server) device(w http.ResponseWriter, r *http.Request, id message.Device) error {
	detail, known := s.board.detail(id)
	if !known {
		return refuse(http.StatusNotFound, "site %s has no device %s", id.Site, id.Name)
	}
	return writeJSON(w, r, detail)
}

// stream sends the whole state, and then what changes, as server-sent events.
func (s *server) stream(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "text/event-stream")
	// A reverse proxy must not gather events.
	w.Header().Set("X-Accel-Buffering", "no")
	control := http.NewResponseController(w)
	var seen cursor
	var sent time.Time
	for {
		var u update
		var rest time.Duration
		began := time.Now()
		if u, seen = s.changes(seen, wantsTraces(r)); !u.isEmpty() || time.Since(sent) >= heartbeat {
			sent = time.Now()
			data, err := json.Marshal(u)
			if err != nil {
				return
			}
			rest = min(restShare*time.Since(began), heartbeat)
			if _, err := fmt.Fprintf(&transfer{w: w}, "data: %s\n\n", data); err != nil || control.Flush() != nil {
				return
			}
		}
		select {
		case <-seen.news:
		case <-time.After(frame):
		}
		if wait.Sleep(r.Context(), max(leastFrame, rest)-time.Since(sent)) != nil {
			return
		}
	}
}
