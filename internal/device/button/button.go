// Package button reads a mayday button that Linux presents as an input device, as it does GPIO keys.
package button

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"log/slog"
	"os"
	"strconv"
	"sync/atomic"
	"time"

	"plumbline/internal/bus/message"
	"plumbline/internal/ops/wait"
)

const (
	// An input_event is a time in two machine words, then a type, a code and a value.
	timeBytes  = 2 * strconv.IntSize / 8
	eventBytes = timeBytes + 8
	typeKey    = 1
	pressed    = 1

	reopenEvery = 500 * time.Millisecond
)

// Button is a publisher.Button. It is safe for concurrent use.
type Button struct {
	// Path is such as /dev/input/event0.
	Path string
	// Key is the code that calls. If it is 0, any key does. WithdrawKey withdraws the call, and is
	// another key so that no hand clenched on the first can; 0 is none.
	Key, WithdrawKey uint16
	Log              *slog.Logger

	state atomic.Pointer[string]
}

// State is message.SensorOK, or why a press would go unnoticed. It is empty before Run.
func (b *Button) State() string {
	if state := b.state.Load(); state != nil {
		return *state
	}
	return ""
}

// Run passes on each press until ctx ends, and waits for a device that is unplugged.
func (b *Button) Run(ctx context.Context, call func(raised bool)) {
	for {
		err := b.read(ctx, call)
		if ctx.Err() != nil {
			return
		}
		state := "unplugged: " + err.Error()
		if errors.Is(err, os.ErrPermission) {
			state = "not allowed to read it: add this user to the group input"
		}
		if state != b.State() {
			b.Log.Warn("mayday button", "state", state)
		}
		if b.state.Store(&state); wait.Sleep(ctx, reopenEvery) != nil {
			return
		}
	}
}

func (b *Button) read(ctx context.Context, call func(raised bool)) error {
	flags := os.O_RDONLY
	switch info, err := os.Stat(b.Path); {
	case err != nil:
		return err
	case info.Mode()&os.ModeNamedPipe != 0:
		// As its own writer, the reader neither waits to open a pipe nor sees it end.
		flags = os.O_RDWR
	case info.Mode()&os.ModeCharDevice == 0:
		return errors.New(b.Path + " is not an input device")
	}
	file, err := os.OpenFile(b.Path, flags, 0)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	defer context.AfterFunc(ctx, func() { _ = file.Close() })()
	b.state.Store(new(message.SensorOK))
	for event := make([]byte, eventBytes); ; {
		if _, err := io.ReadFull(file, event); err != nil {
			return err
		}
		order := binary.NativeEndian
		switch code := order.Uint16(event[timeBytes+2:]); {
		case order.Uint16(event[timeBytes:]) != typeKey || order.Uint32(event[timeBytes+4:]) != pressed:
		case b.WithdrawKey != 0 && code == b.WithdrawKey:
			call(false)
		case b.Key == 0 || code == b.Key:
			call(true)
		}
	}
}
