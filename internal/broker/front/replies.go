package front

import (
	"bufio"
	"errors"
	"net"
	"os"
	"sync"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"plumbline/internal/bus/mqttlink"
)

// Most clients only publish, and get nothing longer than an acknowledgement.
const smallReplyBytes, largeReplyBytes = 64, 8 << 10

// replies writes to a client the broker's packets, and between them the front's own.
type replies struct {
	client, broker net.Conn

	// writing is held for a whole packet.
	writing sync.Mutex
	out     *bufio.Writer
	gone    bool

	mu  sync.Mutex
	due []byte
}

func newReplies(client, broker net.Conn) *replies {
	r := &replies{client: client, broker: broker}
	r.out = bufio.NewWriterSize(r, smallReplyBytes)
	return r
}

// Write never fails: a client that has gone may still have messages that wait for their turn.
func (r *replies) Write(data []byte) (int, error) {
	if !r.gone {
		_ = r.client.SetWriteDeadline(time.Now().Add(patience))
		_, err := r.client.Write(data)
		if r.gone = err != nil; errors.Is(err, os.ErrDeadlineExceeded) {
			_ = r.broker.Close()
		}
	}
	return len(data), nil
}

// send does not wait, so that a client that has stopped reading holds up nobody else.
func (r *replies) send(packet ...byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.due) == 0 {
		go r.flush()
	}
	r.due = append(r.due, packet...)
}

func (r *replies) flush() {
	r.writing.Lock()
	defer r.writing.Unlock()
	r.writeDue()
	_ = r.out.Flush()
}

func (r *replies) writeDue() {
	r.mu.Lock()
	due := r.due
	r.due = nil
	r.mu.Unlock()
	_, _ = r.out.Write(due)
}

// relay passes on what the broker sends, until it hangs up. It closes admitted if the broker accepts the login.
func (r *replies) relay(admitted chan<- struct{}) {
	defer r.flush()
	in := bufio.NewReaderSize(r.broker, smallReplyBytes)
	for first := true; ; first = false {
		head, err := mqttlink.PeekHead(in)
		if err != nil {
			return
		}
		r.writing.Lock()
		if first && accepts(in, head) {
			close(admitted)
		}
		if head.Type() == packets.Publish && in.Size() < largeReplyBytes {
			_ = r.out.Flush()
			in, r.out = bufio.NewReaderSize(in, largeReplyBytes), bufio.NewWriterSize(r, largeReplyBytes)
		}
		if !first {
			r.writeDue()
		}
		if err = pass(r.out, in, head.SizeBytes); in.Buffered() == 0 {
			_ = r.out.Flush()
		}
		if r.writing.Unlock(); err != nil {
			return
		}
	}
}

// accepts peeks at the broker's answer to a login. In every version the verdict is the body's second byte.
func accepts(in *bufio.Reader, head mqttlink.Head) bool {
	start, err := in.Peek(min(head.BodyStart+2, head.SizeBytes))
	return err == nil && len(start) == head.BodyStart+2 && start[0] == packets.Connack<<4 && start[len(start)-1] == packets.Accepted
}
