package fuser

import (
	"crypto/rand"
	"encoding/json"
	"os"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/bus/siteplan"
	"plumbline/internal/ops"
)

const remindEvery = time.Minute

var rivalSeen = ops.Metrics.NewGauge(prometheus.GaugeOpts{Name: "plumb_fuser_rival", Help: "1 while another fuser serves one of this one's sites."})

// rivalWatch says so when two fusers serve one site. It shares the fuser's connection, since a broker
// may allow one for each login.
type rivalWatch struct {
	config  Config
	own     message.Announcement
	message mqttlink.Outgoing
	// Until our own announcement has come back, the others may be old ones from the queue.
	echoed                bool
	announced, seen, told time.Time
}

func newRivalWatch(config Config, clientID string) *rivalWatch {
	host, _ := os.Hostname()
	own := message.Announcement{ID: rand.Text(), Host: host, Sites: config.Sites}
	siteplan.Announce(&own, config.Plan)
	// Strings always encode.
	payload, _ := json.Marshal(own)
	return &rivalWatch{config: config, own: own, message: mqttlink.Outgoing{Topic: message.AnnouncePrefix + clientID, Payload: payload}, announced: time.Now()}
}

// greeting is retained for a twin with the very same sites: that one has our client id, and so
// is never connected while we are.
func (r *rivalWatch) greeting() mqttlink.Outgoing {
	greeting := r.message
	greeting.Retain = true
	return greeting
}

// due reports whether it is time to publish the announcement again.
func (r *rivalWatch) due(now time.Time) bool {
	if now.Sub(r.announced) < message.AnnounceEvery {
		return false
	}
	if r.announced = now; now.Sub(r.seen) > 3*message.AnnounceEvery {
		rivalSeen.Set(0)
	}
	return true
}

func (r *rivalWatch) hear(d *mqttlink.Delivery) {
	var other message.Announcement
	if json.Unmarshal(d.Payload(), &other) != nil || other.ID == "" {
		return
	}
	if other.ID == r.own.ID {
		r.echoed = true
		return
	}
	old := !r.echoed || d.Repeated() || d.Retained() && d.Topic() != r.message.Topic
	if old || len(other.Sites) > 0 && !slices.ContainsFunc(other.Sites, r.config.serves) {
		return
	}
	r.seen = d.Arrived
	if rivalSeen.Set(1); r.seen.Sub(r.told) > remindEvery {
		r.told = r.seen
		r.config.Log.Error("another fuser serves the same site: stop one, or give each its own --site",
			"other_host", other.Host, "other_sites", describe(other.Sites), "own_sites", describe(r.own.Sites))
	}
}

func describe(sites []string) []string {
	if len(sites) == 0 {
		return []string{"(all)"}
	}
	return sites
}
