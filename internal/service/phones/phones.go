// Package phones turns what Sensor Logger and OwnTracks send into the messages of ordinary
// devices. docs/phones.md describes it.
//
// For each phone that pushes over HTTP, the service logs in to the broker as the device in the URL, with
// the phone's password. So the broker alone decides, and revoking a device cuts its phone off. A mistake
// that the user can mend is answered with 499, the one status whose text Sensor Logger shows. OwnTracks'
// alt is above sea level on an iPhone and above the ellipsoid on Android, so it is used only once a
// message shows the phone to be an Android.
package phones

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
)

const (
	// goneAfter is the silence after which a phone is called offline, and forgotten.
	goneAfter  = 2 * time.Minute
	sweepEvery = 10 * time.Second
	// shutdownGrace is how long the last readings may take to reach the broker.
	shutdownGrace = 3 * time.Second
	// defaultSite is for a phone that names no site, if the service serves all.
	defaultSite = "phones"

	causeLogin message.Cause = "bad_login"
	causeLimit message.Cause = "too_many_phones"
)

// Config describes the service.
type Config struct {
	// Sites are those to serve; none means all.
	Sites   []string
	Mission string
	// Listener takes Sensor Logger's HTTP push. If it is nil, only MQTT is served.
	Listener net.Listener
	// Addresses.Login also refuses a push without a password, whatever the broker would say to it.
	Addresses Addresses
	Log       *slog.Logger
}

// Run translates until ctx ends. It calls ready, which may be nil, once it is subscribed.
func (c Config) Run(ctx context.Context, broker mqttlink.Endpoint, ready func()) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		runBridge(ctx, c, broker, ready)
		return nil
	})
	if c.Listener != nil {
		group.Go(func() error { return servePush(ctx, c, broker) })
	}
	return group.Wait()
}

func (c Config) admit(device message.Device) error {
	if err := device.Validate(); err != nil {
		return &message.Fault{Cause: message.BadName, Err: err}
	}
	if len(c.Sites) > 0 && !slices.Contains(c.Sites, device.Site) {
		return &message.Fault{Cause: message.BadName, Err: fmt.Errorf("site %s is not served here", device.Site)}
	}
	return nil
}

// Announcement returns a line with a push URL to try, or nothing if the push is off.
func (c Config) Announcement() string {
	if c.Listener == nil {
		return ""
	}
	address, _ := c.Addresses.pushAddress(message.Device{Site: c.firstSite(), Name: "me"}, "", "")
	return "Phones:  " + address + "\n"
}

func (c Config) firstSite() string {
	if len(c.Sites) == 0 {
		return defaultSite
	}
	return c.Sites[0]
}
