package phones

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"plumbline/internal/auth/access"
	"plumbline/internal/auth/guesses"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
)

const (
	// maxLogins bounds the connections to the broker.
	maxLogins = 1000
	// One address may fail failureBurst logins, and then one a second.
	failureBurst = 20
)

var (
	errLogin     = &message.Fault{Cause: causeLogin, Err: errors.New("the password is missing, or is not this device's")}
	errThrottled = &message.Fault{Cause: causeLogin, Err: errors.New("too many wrong passwords have come from this address: wait a moment")}
	errFull      = &message.Fault{Cause: causeLimit, Err: errors.New("too many phones are pushing")}
	errNoBroker  = errors.New("the broker is out of reach")
)

type credentials struct {
	device message.Device
	// A hash, so that the time of a look-up says nothing of a password.
	password [sha256.Size]byte
}

// login is a pushing phone's own connection to the broker, made with the phone's password.
// So the broker alone decides who is let in and what they may write, and a revocation cuts
// a phone off as it does any device.
type login struct {
	// accepted is closed once the broker has let the phone in, and over ends with why it no longer does.
	accepted chan struct{}
	over     context.Context
	end      context.CancelCauseFunc
	used     time.Time // guarded by logins.mu

	mu    sync.Mutex
	phone phone
}

// logins is safe for concurrent use.
type logins struct {
	broker  mqttlink.Endpoint
	mission string
	links   sync.WaitGroup

	mu       sync.Mutex
	all      map[credentials]*login
	failures *guesses.Throttle[string]
}

func newLogins(broker mqttlink.Endpoint, mission string) *logins {
	return &logins{broker: broker, mission: mission, all: map[credentials]*login{}, failures: guesses.New[string](failureBurst, time.Second)}
}

// enter returns once the broker has accepted the password, now or earlier. An empty one is anonymous.
func (ls *logins) enter(ctx context.Context, device message.Device, password, address string) (*login, error) {
	l, err := ls.find(device, password, address)
	if err != nil {
		return nil, err
	}
	select {
	case <-l.accepted:
	case <-l.over.Done():
	case <-ctx.Done():
		return nil, errNoBroker
	}
	return l, context.Cause(l.over)
}

func (ls *logins) find(device message.Device, password, address string) (*login, error) {
	key := credentials{device, sha256.Sum256([]byte(password))}
	ls.mu.Lock()
	defer ls.mu.Unlock()
	// A refusal stands until the next sweep, so a phone that repeats a wrong password
	// neither loads the broker nor shuts out others behind the same router.
	l := ls.all[key]
	switch {
	case l != nil:
	case ls.failures.Blocked(address, time.Now()):
		return nil, errThrottled
	case len(ls.all) >= maxLogins:
		return nil, errFull
	default:
		l = ls.open(device, password, address)
		ls.all[key] = l
	}
	l.used = time.Now()
	return l, nil
}

func (ls *logins) open(device message.Device, password, address string) *login {
	l := &login{accepted: make(chan struct{})}
	l.over, l.end = context.WithCancelCause(context.Background())
	var user string
	if password != "" {
		user = access.DeviceLogin(device)
	}
	l.phone = phone{device: device, mission: ls.mission, link: mqttlink.Open(mqttlink.Config{
		// The random end keeps a wrong password from pushing off the connection with the right one.
		Broker: ls.broker.As(user, password), ClientID: mqttlink.ClientID("device", device.Site, device.Name) + "-" + rand.Text()[:8],
		Inessential: true, Log: slog.New(slog.DiscardHandler),
		Ready: func() { close(l.accepted) },
		Failed: func(err error) {
			if errors.Is(err, packets.ErrorRefusedNotAuthorised) || errors.Is(err, packets.ErrorRefusedBadUsernameOrPassword) {
				ls.noteFailure(address)
				l.end(errLogin)
			}
		},
	})}
	ls.links.Go(func() {
		<-l.over.Done()
		l.phone.link.Close()
	})
	return l
}

func (ls *logins) noteFailure(address string) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	ls.failures.Spend(address, time.Now())
}

// sweep drops the logins that were refused or never answered, and those unused since a time.
func (ls *logins) sweep(since time.Time) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for key, l := range ls.all {
		if l.over.Err() != nil || !l.used.After(since) || !l.wasAccepted() && time.Since(l.used) > sweepEvery {
			delete(ls.all, key)
			ls.links.Go(l.close)
		}
	}
}

// close returns once every connection has ended.
func (ls *logins) close() {
	ls.sweep(time.Now())
	ls.links.Wait()
}

func (l *login) wasAccepted() bool {
	select {
	case <-l.accepted:
		return true
	default:
		return false
	}
}

// deliver returns once the broker has the report. If ctx ends first, the readings stay queued
// for when the broker is back, since the app does not send them again.
func (l *login) deliver(ctx context.Context, r report) (advice string, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(l.over, cancel)()
	l.mu.Lock()
	advice, err = l.phone.take(ctx, r, time.Now())
	l.mu.Unlock()
	if err == nil && l.phone.link.Flush(ctx) == nil {
		return advice, nil
	}
	if cause := context.Cause(l.over); cause != nil {
		return "", cause
	}
	return "", errNoBroker
}

func (l *login) close() {
	defer l.end(errNoBroker)
	if !l.phone.link.Connected() {
		return
	}
	ctx, cancel := context.WithTimeout(l.over, shutdownGrace)
	defer cancel()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.phone.leave(ctx, time.Now()) == nil {
		_ = l.phone.link.Flush(ctx)
	}
}
