package front

import (
	"bufio"
	"context"
	"net"
	"strings"
	"sync"
	"time"

	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/wait"
)

const (
	// patience ends a connection of which one side has stopped reading, or will not hang up.
	patience = 30 * time.Second
	// Each client has both, so they are small. A topic must fit the first to be seen.
	bufferBytes, outBufferBytes = 4 << 10, 1 << 10
)

// connection joins one client to the broker. It acknowledges nothing that the broker lacks, and so can lose nothing that was promised.
type connection struct {
	client, broker net.Conn
	in             *bufio.Reader
	out            *bufio.Writer
	throttle       *throttle
	topics         *topicLog
	masksTopics    bool
	// device is nil unless the client's login is one's.
	device  *message.Device
	replies *replies
	// shortcut may be nil, and keepAlive is then zero.
	shortcut  *shortcutUser
	keepAlive time.Duration
}

func newConnection(client net.Conn, throttle *throttle, topics *topicLog, masksTopics bool) *connection {
	c := &connection{client: client, out: bufio.NewWriterSize(nil, outBufferBytes), throttle: throttle, topics: topics, masksTopics: masksTopics}
	c.in = bufio.NewReaderSize(c, bufferBytes)
	return c
}

// Read sends what has gathered before it waits for more from the client.
func (c *connection) Read(buffer []byte) (int, error) {
	if err := c.out.Flush(); err != nil {
		return 0, err
	}
	if c.keepAlive > 0 {
		// MQTT allows half as long again.
		_ = c.client.SetReadDeadline(time.Now().Add(c.keepAlive * 3 / 2))
	}
	return c.client.Read(buffer)
}

// run returns once the broker has hung up, and leaves the client closed.
func (c *connection) run(ctx context.Context, broker net.Conn, login []byte) {
	c.broker, c.replies = broker, newReplies(c.client, broker)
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
		if c.shortcut != nil {
			c.shortcut.leave(ctx)
		}
		// The broker reads what is left, and then hangs up.
		if half, ok := c.broker.(interface{ CloseWrite() error }); !ok || half.CloseWrite() != nil {
			_ = c.broker.Close()
		}
		_ = c.broker.SetDeadline(time.Now().Add(patience))
	})
	c.replies.relay(admitted)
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
		if delay > 0 && (out.Flush() != nil || wait.Sleep(ctx, delay) != nil) {
			return
		}
		taken := false
		if c.shortcut != nil {
			taken, err = c.shortcut.take(ctx, c, head)
		}
		if err != nil || !taken && pass(out, in, head.SizeBytes) != nil {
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
