package front

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/wait"
)

const (
	// patience ends a connection of which one side has stopped reading, or will not hang up.
	patience    = 30 * time.Second
	bufferBytes = 4 << 10
)

// connection joins one client to the broker. It acknowledges nothing itself, and so can lose nothing that was promised.
type connection struct {
	client, broker net.Conn
	in             *bufio.Reader
	out            *bufio.Writer
	throttle       *throttle
	topics         *topicLog
	masksTopics    bool
	// device is nil unless the client's login is one's.
	device *message.Device
}

func newConnection(client net.Conn, throttle *throttle, topics *topicLog, masksTopics bool) *connection {
	out := bufio.NewWriterSize(nil, bufferBytes)
	return &connection{client: client, in: bufio.NewReaderSize(flushingReader{client, out}, bufferBytes), out: out, throttle: throttle, topics: topics, masksTopics: masksTopics}
}

// run returns once the broker has hung up, and leaves the client closed.
func (c *connection) run(ctx context.Context, broker net.Conn, login []byte) {
	c.broker = broker
	c.out.Reset(broker)
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	context.AfterFunc(ctx, func() {
		_ = c.broker.SetDeadline(time.Now().Add(patience))
		_ = c.client.Close()
	})
	// Until the broker has let it in, a stranger could spend a device's share.
	admitted := make(chan struct{})
	var forwarding sync.WaitGroup
	forwarding.Go(func() {
		if _, err := c.broker.Write(login); err == nil {
			select {
			case <-admitted:
				c.forward(ctx)
			case <-ctx.Done():
			}
		}
		// The broker reads what is left, and then hangs up.
		if half, ok := c.broker.(interface{ CloseWrite() error }); !ok || half.CloseWrite() != nil {
			_ = c.broker.Close()
		}
		_ = c.broker.SetDeadline(time.Now().Add(patience))
	})
	c.answer(admitted)
	hangUp()
	forwarding.Wait()
}

// forward passes on the client's packets at its pace, until either side fails.
func (c *connection) forward(ctx context.Context) {
	in, out := c.in, c.out
	defer func() { _ = out.Flush() }()
	for {
		head, err := mqttlink.PeekHead(in)
		if err != nil {
			return
		}
		c.checkTopic(head)
		delay := c.throttle.charge(c.device, head, time.Now())
		if delay > 0 && (out.Flush() != nil || wait.Sleep(ctx, delay) != nil) || pass(out, in, head.SizeBytes) != nil {
			return
		}
	}
}

// checkTopic may change the topic where it lies, in the reader's buffer.
func (c *connection) checkTopic(head mqttlink.Head) {
	masked := c.masksTopics && strings.ContainsAny(head.Topic, notInTopic)
	if c.topics.check(head.Topic, masked); masked {
		const lengthBytes = 2
		start, _ := c.in.Peek(head.BodyStart + lengthBytes + len(head.Topic)) // PeekHead has buffered it.
		maskTopic(start[head.BodyStart+lengthBytes:])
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

// answer passes on what the broker sends, until it hangs up. That may be after the client
// has gone, whose last messages may still be waiting for their turn.
func (c *connection) answer(admitted chan<- struct{}) {
	in, buffer := bufio.NewReaderSize(c.broker, 16), make([]byte, bufferBytes)
	if accepts(in) {
		close(admitted)
	}
	for heard := true; ; {
		n, err := in.Read(buffer)
		if heard && n > 0 {
			_ = c.client.SetWriteDeadline(time.Now().Add(patience))
			_, failure := c.client.Write(buffer[:n])
			if heard = failure == nil; errors.Is(failure, os.ErrDeadlineExceeded) {
				return
			}
		}
		if err != nil {
			return
		}
	}
}

// accepts peeks at the broker's answer to a login. In every version the verdict is the body's second byte.
func accepts(in *bufio.Reader) bool {
	head, err := mqttlink.PeekHead(in)
	if err != nil {
		return false
	}
	start, err := in.Peek(min(head.BodyStart+2, head.SizeBytes))
	return err == nil && len(start) == head.BodyStart+2 && start[0] == packets.Connack<<4 && start[len(start)-1] == packets.Accepted
}
