package fuser

import (
	"crypto/rand"
	"encoding/json"
	"os"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops"
)

const (
	// Each fuser announces itself under rollPrefix and its client id.
	rollPrefix  = "plumb/fusers/"
	rollEvery   = 5 * time.Second
	remindEvery = time.Minute
)

var rivalSeen = ops.Metrics.NewGauge(prometheus.GaugeOpts{Name: "plumb_fuser_rival", Help: "1 while another fuser serves one of this one's sites."})

// announcement says who a fuser is. No sites means all.
type announcement struct {
	ID    string   `json:"id"`
	Host  string   `json:"host"`
	Sites []string `json:"sites"`
}

// roll says so when two fusers serve one site. It shares the fuser's connection, since a broker
// may allow one for each login.
type roll struct {
	config Config
	own    announcement
	call   mqttlink.Outgoing
	// Until our own announcement has come back, the others may be old ones from the queue.
	echoed             bool
	called, seen, told time.Time
}

func newRoll(config Config, clientID string) *roll {
	host, _ := os.Hostname()
	own := announcement{rand.Text(), host, config.Sites}
	// Strings always encode.
	payload, _ := json.Marshal(own)
	return &roll{config: config, own: own, call: mqttlink.Outgoing{Topic: rollPrefix + clientID, Payload: payload}, called: time.Now()}
}

// greeting is retained for a twin with the very same sites: that one has our client id, and so
// is never connected while we are.
func (r *roll) greeting() mqttlink.Outgoing {
	greeting := r.call
	greeting.Retain = true
	return greeting
}

// due reports whether it is time to publish the call again.
func (r *roll) due(now time.Time) bool {
	if now.Sub(r.called) < rollEvery {
		return false
	}
	if r.called = now; now.Sub(r.seen) > 3*rollEvery {
		rivalSeen.Set(0)
	}
	return true
}

func (r *roll) hear(d *mqttlink.Delivery) {
	var other announcement
	if json.Unmarshal(d.Payload(), &other) != nil || other.ID == "" {
		return
	}
	if other.ID == r.own.ID {
		r.echoed = true
		return
	}
	old := !r.echoed || d.Repeated() || d.Retained() && d.Topic() != r.call.Topic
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
