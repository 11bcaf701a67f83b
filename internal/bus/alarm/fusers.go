package alarm

import (
	"encoding/json"
	"slices"
	"time"

	"plumbline/internal/bus/message"
)

// FuserSilentAfter allows for one announcement that is lost.
const FuserSilentAfter = 2*message.AnnounceEvery + 2*time.Second

// FuserWatch notices a fuser that has stopped, which is the one alarm that a fuser cannot raise.
// It reads no clock, and is not safe for concurrent use. The zero value has heard of none.
type FuserWatch struct{ fusers map[string]heardFuser }

type heardFuser struct {
	message.Announcement
	at time.Time
}

// Hear takes a message under message.AnnouncePrefix. It returns the announcement, if that is the
// latest word on its sites. A retained one shows that a fuser once ran, and not that it still does.
func (w *FuserWatch) Hear(topic string, payload []byte, retained bool, at time.Time) (a message.Announcement, latest bool) {
	if len(payload) == 0 {
		delete(w.fusers, topic)
	}
	illegal := func(site string) bool { return message.ValidateName("site", site) != nil }
	if _, known := w.fusers[topic]; json.Unmarshal(payload, &a) != nil || a.ID == "" || slices.ContainsFunc(a.Sites, illegal) || retained && known {
		return a, false
	}
	if w.fusers == nil {
		w.fusers = map[string]heardFuser{}
	}
	w.fusers[topic] = heardFuser{a, at}
	return a, true
}

// Unwatched is a site whose fuser has stopped. An empty Site is every site without a fuser of its own.
type Unwatched struct {
	Site string `json:"site,omitzero"`
	// HeardMs is when the fuser was last heard, or first heard of.
	HeardMs int64 `json:"heard_ms"`
}

// Unwatched lists the sites that had a fuser and have none now, out of some sites or, if none is given, of all.
func (w *FuserWatch) Unwatched(sites []string, now time.Time) []Unwatched {
	asked, unwatched := slices.Clone(sites), []Unwatched{}
	for _, f := range w.fusers {
		switch {
		case len(sites) > 0:
		case len(f.Sites) == 0:
			asked = append(asked, "")
		default:
			asked = append(asked, f.Sites...)
		}
	}
	slices.Sort(asked)
	for _, site := range slices.Compact(asked) {
		var heard time.Time
		for _, f := range w.fusers {
			// Two fusers may not share a site, so one of some sites has replaced one of all.
			if (f.Serves(site) || site == "") && f.at.After(heard) {
				heard = f.at
			}
		}
		if !heard.IsZero() && now.Sub(heard) > FuserSilentAfter {
			unwatched = append(unwatched, Unwatched{site, heard.UnixMilli()})
		}
	}
	return unwatched
}
