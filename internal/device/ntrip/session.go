package ntrip

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"plumbline/internal/device/wire"
	"plumbline/internal/ops/wait"
)

var (
	// ErrUnreachable wraps a failure that the caster never saw, and so cannot hold against the client.
	ErrUnreachable = errors.New("cannot reach the caster")

	errIdle    = errors.New("stale: the caster has stopped sending")
	errNeedFix = errors.New("the caster sends nothing: the mount may be waiting for the receiver to have a fix")
	errNotRTCM = errors.New("the mount sends data, but no valid RTCM 3")
	errClosed  = errors.New("the caster has closed the connection")
)

// session makes one connection, passes on its frames, and returns why it ended.
func (c *Client) session(ctx context.Context, caster Caster, use func(wire.Frame)) error {
	conn, err := caster.dial(ctx)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnreachable, err)
	}
	ctx, end := context.WithCancel(ctx)
	defer end()
	context.AfterFunc(ctx, func() { _ = conn.Close() })

	_ = conn.SetReadDeadline(time.Now().Add(c.timing.idle))
	if _, err := conn.Write(caster.request(c.version)); err != nil {
		return fmt.Errorf("%w: %w", errClosed, err)
	}
	in, answered := bufio.NewReader(conn), make(chan struct{})
	if c.config.SendPosition {
		go c.upload(ctx, conn, answered)
	}
	// The error comes again in readReply.
	_, _ = in.Peek(1)
	close(answered)
	body, err := readReply(in)
	if err != nil {
		return err
	}
	return c.stream(conn, body, use)
}

// stream is watched by the frames that pass their CRC: a caster that sends only noise is idle too.
func (c *Client) stream(conn net.Conn, body io.Reader, use func(wire.Frame)) error {
	scanner, buffer, delivered := wire.Scanner{Accept: wire.RTCM3}, make([]byte, 4096), false
	take := func(frame wire.Frame) {
		use(frame)
		delivered = true
		_ = conn.SetReadDeadline(time.Now().Add(c.timing.idle))
	}
	for {
		n, err := body.Read(buffer)
		if scanner.Feed(buffer[:n], take); err == nil {
			continue
		}
		scanner.Flush(take)
		switch {
		case !delivered && scanner.Skipped > int64(len(buffer)/8):
			return errNotRTCM
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return errClosed
		case !delivered && c.config.Position().GGA() == nil:
			return errNeedFix
		}
		return errIdle
	}
}

// upload sends GGA and nothing else. A VRS mount is silent until it has one, and some do not
// even answer the request.
func (c *Client) upload(ctx context.Context, conn net.Conn, answered <-chan struct{}) {
	select {
	case <-answered:
	case <-time.After(2 * c.timing.brief):
	}
	for {
		pause := c.timing.brief / 4
		if sentence := c.config.Position().GGA(); sentence != nil {
			if _, err := conn.Write(sentence); err != nil {
				return
			}
			pause = c.timing.upload
		}
		if wait.Sleep(ctx, pause) != nil {
			return
		}
	}
}
