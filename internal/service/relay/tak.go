package relay

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"plumbline/internal/ops"
	"plumbline/internal/ops/retry"
	"plumbline/internal/ops/wait"
)

const (
	takTimeout = 10 * time.Second
	// A connection that ends sooner than this counts as a failure, so that the pauses still grow.
	takStableAfter = 5 * time.Second
)

var markers = ops.Metrics.NewCounter(prometheus.CounterOpts{Name: "plumb_tak_events_total", Help: "Cursor-on-Target events written."})

// TAK says where Cursor-on-Target goes, and how people appear in it.
type TAK struct {
	Destinations []Destination
	// TLS may be nil.
	TLS *tls.Config
	// ServerName is the name in the server's certificate. If it is empty, the address's host is.
	ServerName string
	// Type is the symbol. Under DefaultTAKType, drones and vehicles have their own.
	Type string
	// Position stands in for a device that has never had a fix. If it is nil, such a device is left out.
	Position *Position
}

// Destination is a TAK server, a client, or a multicast group.
type Destination struct{ scheme, address string }

func (d Destination) String() string { return d.scheme + "://" + d.address }

// Secure reports whether the destination speaks TLS.
func (d Destination) Secure() bool { return d.scheme == "tls" }

// ParseDestination reads udp://host:port, tcp://host:port or tls://host:port.
func ParseDestination(text string) (Destination, error) {
	parsed, err := url.Parse(text)
	if err == nil && parsed.Scheme == "ssl" {
		parsed.Scheme = "tls"
	}
	if err != nil || parsed.Scheme != "udp" && parsed.Scheme != "tcp" && parsed.Scheme != "tls" ||
		parsed.Hostname() == "" || parsed.User != nil || len(parsed.Path) > 1 {
		return Destination{}, errors.New("not an address like udp://239.2.3.1:6969, tcp://host:8087 or tls://host:8089")
	}
	if port, err := strconv.ParseUint(parsed.Port(), 10, 16); err != nil || port == 0 {
		return Destination{}, fmt.Errorf("%s needs a port from 1 to 65535", parsed.Host)
	}
	return Destination{parsed.Scheme, parsed.Host}, nil
}

// Position is a place on the map.
type Position struct{ LatDeg, LonDeg float64 }

// ParsePosition reads "latitude,longitude" in degrees.
func ParsePosition(text string) (*Position, error) {
	lat, lon, _ := strings.Cut(text, ",")
	latDeg, latErr := strconv.ParseFloat(strings.TrimSpace(lat), 64)
	lonDeg, lonErr := strconv.ParseFloat(strings.TrimSpace(lon), 64)
	if latErr == nil && lonErr == nil && math.Abs(latDeg) <= 90 && math.Abs(lonDeg) <= 180 {
		return &Position{latDeg, lonDeg}, nil
	}
	return nil, fmt.Errorf("%q is not a latitude and a longitude in degrees, like 40.8090,-73.9613", text)
}

// feedTAK keeps no queue: after an outage, only each person's latest position is of use.
func feedTAK(ctx context.Context, config Config, destination Destination, people *crew) {
	log := config.Log.With("tak", destination.String())
	backoff := retry.New(log, "waiting for TAK")
	for {
		conn, err := destination.dial(ctx, config.TAK)
		if err == nil {
			began := time.Now()
			log.Debug("connected")
			if err = stream(ctx, conn, config, people); time.Since(began) > takStableAfter {
				backoff.Reset()
			}
		}
		if backoff.Wait(ctx, err) != nil {
			return
		}
	}
}

func (d Destination) dial(ctx context.Context, config TAK) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: takTimeout}
	if d.Secure() {
		secure := cmp.Or(config.TLS.Clone(), &tls.Config{})
		secure.ServerName = config.ServerName
		return (&tls.Dialer{NetDialer: dialer, Config: secure}).DialContext(ctx, "tcp", d.address)
	}
	return dialer.DialContext(ctx, d.scheme, d.address)
}

// stream sends everyone, and then those who change, until the connection or ctx ends.
func stream(parent context.Context, conn net.Conn, config Config, people *crew) error {
	ctx, end := context.WithCancelCause(parent)
	defer end(nil)
	context.AfterFunc(ctx, func() { _ = conn.Close() })
	go func() {
		// A server sends its other users' traffic, and drops a client that does not read it.
		_, err := io.Copy(io.Discard, conn)
		if err == nil {
			err = errors.New("the server closed the connection")
		}
		end(err)
	}()
	told := emergencies{}
	for revision := int64(0); ctx.Err() == nil; _ = wait.Sleep(ctx, refreshEvery) {
		var changed []person
		changed, revision = people.placed(revision)
		events := told.due(people.matching(func(p person) bool { return len(p.alarms) > 0 || told[p.device].open }), config.TAK, time.Now())
		for _, p := range changed {
			events = append(events, cursorOnTarget(p, config.TAK, config.StaleAfter))
		}
		for _, event := range events {
			if event == nil {
				continue
			}
			_ = conn.SetWriteDeadline(time.Now().Add(takTimeout))
			// One write is one datagram.
			if _, err := conn.Write(event); err != nil {
				end(err)
				break
			}
			markers.Inc()
		}
	}
	return context.Cause(ctx)
}
