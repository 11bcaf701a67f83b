package broker

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"plumbline/internal/message"
	"plumbline/internal/mqttlink"
	"plumbline/internal/retry"
)

const (
	handshakeTimeout = 10 * time.Second
	// writeTimeout ends a connection whose client has stopped reading.
	writeTimeout = 30 * time.Second
	bufferBytes  = 4 << 10
)

// caller is a connection through the front.
type caller struct {
	address net.Addr
	// admitted is closed once the caller is let in. By then device is set, if it logged in as one.
	admitted chan struct{}
	admit    func()
	device   *message.Device
}

// front is where clients connect. It passes their bytes to NATS, which has no limit on a
// client's rate, nor a hook in which to hold one up.
type front struct {
	listener net.Listener
	// inner is the address of NATS's listener.
	inner   string
	tls     *tls.Config
	pacer   *pacer
	log     *slog.Logger
	logNews *rate.Limiter
	serving sync.WaitGroup

	mu sync.Mutex
	// callers are keyed by the address from which NATS sees them come.
	callers map[string]*caller
}

func newFront(listener net.Listener, config Config) *front {
	return &front{
		listener: listener, tls: config.TLS, pacer: newPacer(config.MaxRate, config.Log),
		log: config.Log, logNews: rate.NewLimiter(1, 20), callers: map[string]*caller{},
	}
}

// accept serves until the listener is closed. Connections last until ctx ends.
func (f *front) accept(ctx context.Context) {
	backoff := retry.New(f.log, "cannot accept a connection")
	for {
		conn, err := f.listener.Accept()
		if errors.Is(err, net.ErrClosed) || err != nil && backoff.Wait(ctx, err) != nil {
			return
		}
		if err == nil {
			backoff.Reset()
			f.serving.Go(func() {
				if conn := f.handshake(ctx, conn); conn != nil {
					f.serve(ctx, conn)
				}
			})
		}
	}
}

// handshake returns nil if it fails.
func (f *front) handshake(ctx context.Context, conn net.Conn) net.Conn {
	if f.tls == nil {
		return conn
	}
	ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
	defer cancel()
	secure := tls.Server(conn, f.tls)
	if err := secure.HandshakeContext(ctx); err != nil {
		if !errors.Is(err, io.EOF) && f.logNews.Allow() {
			f.log.Warn("TLS handshake failed", "from", conn.RemoteAddr(), "error", err)
		}
		_ = conn.Close()
		return nil
	}
	return secure
}

func (f *front) dialInner(ctx context.Context) (net.Conn, error) {
	return (&net.Dialer{KeepAlive: -1}).DialContext(ctx, "tcp", f.inner)
}

func (f *front) serve(ctx context.Context, outer net.Conn) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	context.AfterFunc(ctx, func() { _ = outer.Close() })
	inner, err := f.dialInner(ctx)
	if err != nil {
		if ctx.Err() == nil && f.logNews.Allow() {
			f.log.Warn("cannot take a connection", "from", outer.RemoteAddr(), "error", err)
		}
		return
	}
	defer func() { _ = inner.Close() }()
	who := &caller{address: outer.RemoteAddr(), admitted: make(chan struct{})}
	who.admit = sync.OnceFunc(func() { close(who.admitted) })
	defer f.enrol(inner.LocalAddr(), who)()

	var forwarding sync.WaitGroup
	forwarding.Go(func() {
		f.forward(ctx, inner, outer, who)
		// NATS reads what is left, and then hangs up.
		if half, ok := inner.(*net.TCPConn); ok {
			_ = half.CloseWrite()
		}
	})
	answer(outer, inner)
	hangUp()
	forwarding.Wait()
}

func (f *front) enrol(seenAs net.Addr, who *caller) (leave func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.callers[seenAs.String()] = who
	return func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.callers, seenAs.String())
	}
}

// caller returns nil for a client that came to NATS's own listener, and so passed neither TLS nor the pacer.
func (f *front) caller(seenAs net.Addr) *caller {
	if seenAs == nil {
		return nil
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.callers[seenAs.String()]
}

// forward passes on a client's packets at its pace, until either side fails.
func (f *front) forward(ctx context.Context, inner io.Writer, outer io.Reader, who *caller) {
	out := bufio.NewWriterSize(inner, bufferBytes)
	in := bufio.NewReaderSize(flushingReader{outer, out}, bufferBytes)
	defer func() { _ = out.Flush() }()
	login, err := mqttlink.PeekHead(in)
	if err != nil || pass(out, in, login.SizeBytes) != nil || out.Flush() != nil {
		return
	}
	// A stranger must not spend a device's share.
	select {
	case <-who.admitted:
	case <-ctx.Done():
		return
	}
	for {
		head, err := mqttlink.PeekHead(in)
		if err != nil {
			return
		}
		wait := f.pacer.charge(who.device, head, time.Now())
		if wait > 0 && (out.Flush() != nil || retry.Sleep(ctx, wait) != nil) || pass(out, in, head.SizeBytes) != nil {
			return
		}
	}
}

// pass is io.CopyN without its allocations.
func pass(out *bufio.Writer, in *bufio.Reader, sizeBytes int) error {
	for sizeBytes > 0 {
		part, err := in.Peek(min(sizeBytes, max(in.Buffered(), 1)))
		if err != nil {
			return err
		}
		if _, err := out.Write(part); err != nil {
			return err
		}
		passed, _ := in.Discard(len(part))
		sizeBytes -= passed
	}
	return nil
}

// flushingReader sends what has gathered before it waits for more.
type flushingReader struct {
	io.Reader
	gathered *bufio.Writer
}

func (r flushingReader) Read(buffer []byte) (int, error) {
	if err := r.gathered.Flush(); err != nil {
		return 0, err
	}
	return r.Reader.Read(buffer)
}

// answer passes on what NATS sends, until NATS hangs up. It outlasts a client that has gone,
// whose last messages may still be waiting for their turn.
func answer(outer, inner net.Conn) {
	buffer := make([]byte, bufferBytes)
	for heard := true; ; {
		n, err := inner.Read(buffer)
		if heard && n > 0 {
			_ = outer.SetWriteDeadline(time.Now().Add(writeTimeout))
			_, failure := outer.Write(buffer[:n])
			if heard = failure == nil; errors.Is(failure, os.ErrDeadlineExceeded) {
				return
			}
		}
		if err != nil {
			return
		}
	}
}
