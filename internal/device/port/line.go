package port

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"plumbline/internal/ops/wait"
)

const (
	// dwell at each baud rate is a little over the period of the slowest usual sensor.
	dwell = 1250 * time.Millisecond
	// promptAfter that much silence at a rate, a sensor may be asked to speak.
	promptAfter = 600 * time.Millisecond
	// A rate that has given only noise for relockAfter is doubted.
	relockAfter = 3 * time.Second
	// A hung USB adapter, or a TCP peer that has vanished, gives no error: only silence.
	reopenAfter = 12 * time.Second
	reopenPause = 500 * time.Millisecond
)

// ErrNoise is the fault of a line whose bytes make no sense.
var ErrNoise = errors.New("bytes come, but no known message: a wrong baud rate, or another kind of device")

// Listener is a sensor's side of a Line. All its methods are called from Run.
type Listener interface {
	// Opened starts a connection, to what may be another device or one that has lost its settings.
	Opened()
	// Heard takes bytes, or none a few times a second, and reports whether they completed a message.
	Heard(data []byte) (understood bool)
	// Prompt is called when a baud rate has given only silence.
	Prompt()
}

// Line keeps one port open. It is safe for concurrent use.
type Line struct {
	Address string
	// Bauds are tried in turn until one gives messages.
	Bauds []int
	// Pause after a short read lets bytes gather, since waking for each few costs more than decoding them.
	Pause time.Duration
	// Open replaces the package's Open if it is not nil.
	Open func(ctx context.Context, address string, baud int) (Conn, error)

	mu    sync.Mutex
	conn  Conn
	rate  int // index into Bauds
	fault error
}

// Run reads until ctx ends.
func (l *Line) Run(ctx context.Context, listener Listener) {
	for {
		err := l.Listen(ctx, listener)
		if err != nil {
			// What the listener holds back must not wait for the port.
			listener.Heard(nil)
			_ = wait.Sleep(ctx, reopenPause)
		}
		if ctx.Err() != nil {
			return
		}
	}
}

// Listen opens the port once, and reads until ctx ends, the port fails, or it has long been silent.
func (l *Line) Listen(ctx context.Context, listener Listener) error {
	open := l.Open
	if open == nil {
		open = Open
	}
	conn, err := open(ctx, l.Address, l.Baud())
	if err == nil {
		l.set(conn, nil)
		listener.Opened()
		if err = l.read(ctx, conn, listener); err != nil {
			err = fmt.Errorf("unplugged: lost %s: %w", l.Address, err)
		}
		// A port that has gone cannot be closed cleanly either.
		_ = conn.Close()
	}
	if err != nil {
		l.set(nil, err)
	}
	return err
}

func (l *Line) read(ctx context.Context, conn Conn, listener Listener) error {
	buffer, now := make([]byte, 4096), time.Now()
	// noiseSince is the first byte since the last message. tuned is when the rate was set, or zero once it has proved right.
	var noiseSince time.Time
	heard, tuned := now, now
	var prompted, slept bool
	for n := 0; ctx.Err() == nil && now.Sub(heard) < reopenAfter; {
		if n > 0 && n < len(buffer)/4 {
			time.Sleep(l.Pause)
		}
		var err error
		n, err = conn.Read(buffer)
		understood := listener.Heard(buffer[:n])
		if err != nil {
			return err
		}
		if now = time.Now(); n > 0 {
			heard, prompted = now, true
		}
		switch {
		case understood:
			tuned, noiseSince = time.Time{}, time.Time{}
			l.set(conn, nil)
		case n > 0 && noiseSince.IsZero():
			noiseSince = now
		case n > 0 && now.Sub(noiseSince) > relockAfter && tuned.IsZero():
			tuned = now
		case tuned.IsZero():
		case now.Sub(tuned) > dwell:
			// A device that is slow to start was not there when the likeliest rates had their turn.
			awoke := slept && !noiseSince.IsZero()
			if slept = noiseSince.IsZero(); !slept {
				l.set(conn, ErrNoise)
			}
			l.nextRate(conn, awoke)
			tuned, prompted = now, false
		case !prompted && now.Sub(tuned) > promptAfter:
			prompted = true
			listener.Prompt()
		}
	}
	return nil
}

// nextRate passes over a rate that the adapter does not have.
func (l *Line) nextRate(conn Conn, fromFirst bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if fromFirst {
		l.rate = len(l.Bauds) - 1
	}
	for range len(l.Bauds) - 1 {
		if l.rate = (l.rate + 1) % len(l.Bauds); conn.SetBaud(l.Bauds[l.rate]) == nil {
			return
		}
	}
}

func (l *Line) set(conn Conn, fault error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.conn, l.fault = conn, fault
}

// SearchTime is about how long it takes to try every baud rate.
func (l *Line) SearchTime() time.Duration {
	if IsTCP(l.Address) {
		return relockAfter
	}
	return time.Duration(len(l.Bauds)) * (dwell + readTimeout)
}

// Baud returns the rate that is in use, or is being tried.
func (l *Line) Baud() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.Bauds[l.rate]
}

// Fault says why the port is closed, or that it gives only noise.
func (l *Line) Fault() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.fault
}

// Write sends bytes in one piece. It waits while the device takes no more, so never call it from a Listener.
func (l *Line) Write(data []byte) error {
	l.mu.Lock()
	conn := l.conn
	l.mu.Unlock()
	if conn == nil {
		return fmt.Errorf("%s is not open", l.Address)
	}
	if _, err := conn.Write(data); err != nil {
		return fmt.Errorf("cannot write to %s: %w", l.Address, err)
	}
	return nil
}

// IsOpen reports whether Write has a port to write to.
func (l *Line) IsOpen() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.conn != nil
}
