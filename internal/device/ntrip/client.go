package ntrip

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/device/gnss"
	"plumbline/internal/device/wire"
	"plumbline/internal/ops/wait"
)

// timing is a variable so that tests need not take minutes.
type timing struct {
	// brief is the least pause after any connection.
	brief, upload, stale, idle time.Duration
	// Attempts that reach the caster start at least a gap apart, however they end.
	firstGap, longestGap time.Duration
	// A stream that lasts for steady has the gaps start again from the first.
	steady time.Duration
}

// RTK2go, and other casters that run its software, ban a client that comes back within 10 s.
var usualTiming = timing{
	brief: time.Second, upload: 5 * time.Second, stale: 5 * time.Second, idle: 15 * time.Second,
	firstGap: 10 * time.Second, longestGap: 2 * time.Minute, steady: time.Minute,
}

// Config describes a client.
type Config struct {
	Caster Caster
	// Version is 1 or 2. With 0 it is 2, unless the caster does not understand that.
	Version int
	// Position returns the receiver's last fix, or a zero epoch. SendPosition tells the caster of it.
	Position     func() *gnss.Epoch
	SendPosition bool
	Log          *slog.Logger
}

// Client follows one mount. Only Status is safe for concurrent use.
type Client struct {
	config  Config
	timing  timing
	version int
	// probed is set once the other version has had its early turn, and proven once one has worked.
	probed, proven bool
	listed         *MountError

	mu        sync.Mutex
	delivered time.Time
	fault     error
}

// New returns a client that has not connected yet.
func New(config Config) *Client {
	return &Client{config: config, timing: usualTiming, version: cmp.Or(config.Version, 2), proven: config.Version != 0}
}

// Run gives each valid RTCM3 frame to deliver, and connects again and again until ctx ends.
func (c *Client) Run(ctx context.Context, deliver func(frame []byte) error) {
	log := c.config.Log.With("caster", c.config.Caster.String())
	gap, unreached, logged := c.timing.firstGap, c.timing.brief, ""
	for {
		var first, last time.Time
		began, err := c.attempt(ctx, func(frame wire.Frame) {
			if last = time.Now(); first.IsZero() {
				first, logged = last, ""
				log.Info("receiving corrections", "ntrip_version", c.version)
			}
			c.note(deliver(frame.Bytes))
		})
		if ctx.Err() != nil {
			return
		}
		c.note(err)
		if last.Sub(first) >= c.timing.steady {
			gap = c.timing.firstGap
		}
		pause := unreached
		if errors.Is(err, ErrUnreachable) {
			unreached = min(2*unreached, c.timing.firstGap)
		} else {
			pause, unreached = max(gap-time.Since(began), c.timing.brief), c.timing.brief
			gap = min(gap*3/2, c.longestGap())
		}
		// Hours out of coverage must not fill the log.
		if cause := err.Error(); cause != logged && (!errors.Is(err, ErrUnreachable) || pause == c.timing.brief) {
			logged = cause
			log.Warn("no corrections", "error", err, "retry_in", pause.Round(time.Second))
		}
		if wait.Sleep(ctx, pause) != nil {
			return
		}
	}
}

// longestGap is short until the first fix, since a VRS mount hangs up on a receiver without one.
func (c *Client) longestGap() time.Duration {
	if c.config.Position().GGA() == nil {
		return c.timing.longestGap / 4
	}
	return c.timing.longestGap
}

// Try connects once, or twice if it must change version, and returns why the stream ended.
func (c *Client) Try(ctx context.Context, use func(wire.Frame)) error {
	_, err := c.attempt(ctx, use)
	return err
}

func (c *Client) attempt(ctx context.Context, use func(wire.Frame)) (began time.Time, err error) {
	began = time.Now()
	err = c.session(ctx, c.config.Caster, func(frame wire.Frame) {
		c.proven = true
		use(frame)
	})
	// RTKLIB's caster hangs up on version 2 without a word.
	if errors.Is(err, errVersion) && !c.proven {
		if c.version = 3 - c.version; !c.probed && wait.Sleep(ctx, c.timing.brief) == nil {
			c.probed = true
			return c.attempt(ctx, use)
		}
	}
	if wrong, isMount := errors.AsType[*MountError](err); isMount {
		// A caster that speaks only version 2 answers 404 to the other.
		if wrong.unlisted && !c.proven {
			c.version = 2
		}
		c.suggest(ctx, wrong)
	}
	return began, err
}

func (c *Client) suggest(ctx context.Context, wrong *MountError) {
	// The pause also gives a receiver that has just started the time to say where it is.
	for range 2 {
		if c.config.Position().GGA() == nil {
			_ = wait.Sleep(ctx, c.timing.brief)
		}
	}
	if wrong.unlisted && c.listed == nil {
		root := c.config.Caster
		root.path, c.listed = "/", &MountError{}
		_ = wait.Sleep(ctx, c.timing.brief)
		listing, cancel := context.WithTimeout(ctx, c.timing.idle)
		errors.As(c.session(listing, root, func(wire.Frame) { cancel() }), &c.listed)
		cancel()
	}
	if wrong.unlisted {
		wrong.mounts = c.listed.mounts
	}
	wrong.wanted, wrong.from = c.config.Caster.mount(), c.config.Position().Fix
}

// note takes nil for a frame that has reached the receiver.
func (c *Client) note(fault error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.fault = fault; fault == nil {
		c.delivered = time.Now()
	}
}

// Status gives the time since a frame last reached the receiver, and what is wrong.
func (c *Client) Status() (status message.CorrectionsStatus) {
	c.mu.Lock()
	defer c.mu.Unlock()
	age := time.Since(c.delivered)
	if !c.delivered.IsZero() {
		status.AgeS = model.Some(float64(age.Milliseconds()/100) / 10)
	}
	switch {
	case c.fault != nil:
		status.State = c.fault.Error()
	case c.delivered.IsZero():
		status.State = "waiting for the first corrections"
	case age > c.timing.stale:
		status.State = errIdle.Error()
	default:
		status.State = message.SensorOK
	}
	return status
}
