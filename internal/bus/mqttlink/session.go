package mqttlink

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"sync/atomic"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"plumbline/internal/ops/wait"
)

const (
	connectTimeout = 10 * time.Second
	keepAlive      = 10 * time.Second
	pingEvery      = keepAlive / 3
	// After this many pings with no sign of the broker, the connection counts as dead.
	maxUnheard   = 4
	writeTimeout = 20 * time.Second
	// natsWindow is known beforehand of a broker in this process.
	natsWindow = 1024
	// farewellTimeout is how long the broker may take to read the last acknowledgements.
	farewellTimeout = 500 * time.Millisecond
)

// ErrLoginRefused is a broker that is there, and says no.
var ErrLoginRefused = errors.New("the broker refuses the login")

// answer is the broker's word on a subscription, or else on the message with this id.
type answer struct {
	subscribed bool
	id         uint16
}

// session is one connection.
type session struct {
	link     *Link
	conn     net.Conn
	receipts *receipts
	answers  chan answer
	// holding is whether the reader leaves data in the socket on purpose.
	holding atomic.Bool
}

// runSession makes one connection, and returns why it ended.
func (l *Link) runSession(ctx context.Context) error {
	conn, err := l.config.Broker.Dial(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(farewellTimeout, func() { _ = conn.Close() }) })()
	s := &session{link: l, conn: conn, receipts: &receipts{wake: newSignal()}, answers: make(chan answer, window)}
	if l.audience != nil {
		s.receipts.deepest = natsWindow
	}
	if err := s.connect(); err != nil {
		return err
	}

	l.unheard.Store(0)
	reading, lost := context.WithCancelCause(ctx)
	readerDone := make(chan struct{})
	go func() {
		defer close(readerDone)
		lost((&reader{session: s, ctx: reading}).run())
	}()
	err = s.pump(reading)
	lost(err)
	if ctx.Err() != nil {
		// Closing with data unread would reset the connection, and the broker might lose the acknowledgements.
		if s.write(append(s.receipts.appendDue(nil), packets.Disconnect<<4, 0)) == nil {
			<-readerDone
		}
	}
	_ = conn.Close()
	<-readerDone
	if errors.Is(err, io.EOF) || errors.As(err, new(*net.OpError)) {
		return fmt.Errorf("connection lost (if this repeats, is another %s running?): %w", l.config.ClientID, err)
	}
	return err
}

func (s *session) connect() error {
	const mqtt311 = 4
	config := &s.link.config
	hello := &packets.ConnectPacket{
		FixedHeader: packets.FixedHeader{MessageType: packets.Connect}, ProtocolName: "MQTT", ProtocolVersion: mqtt311,
		ClientIdentifier: cmp.Or(config.Broker.session, config.ClientID), CleanSession: !config.Durable, Keepalive: uint16(keepAlive.Seconds()),
		UsernameFlag: config.Broker.user != "", Username: config.Broker.user,
		PasswordFlag: config.Broker.user != "" && config.Broker.password != "", Password: []byte(config.Broker.password),
	}
	if will := config.Will; will != nil {
		hello.WillFlag, hello.WillQos, hello.WillRetain, hello.WillTopic, hello.WillMessage = true, qos, will.Retain, will.Topic, will.Payload
	}
	if err := s.conn.SetDeadline(time.Now().Add(connectTimeout)); err != nil {
		return err
	}
	if err := hello.Write(s.conn); err != nil {
		return err
	}
	var reply [4]byte
	if _, err := io.ReadFull(s.conn, reply[:]); err != nil {
		return fmt.Errorf("no answer to the login: %w", err)
	}
	refusal, known := packets.ConnErrors[reply[3]]
	if reply[0] != packets.Connack<<4 || !known {
		return errMalformed
	}
	if reply[3] == packets.ErrRefusedServerUnavailable {
		return fmt.Errorf("the broker is not ready: %w", refusal)
	}
	if refusal != nil {
		return fmt.Errorf("%w: %w", ErrLoginRefused, refusal)
	}
	return s.conn.SetDeadline(time.Time{})
}

func (s *session) subscriptions() (out []byte, count int) {
	config := &s.link.config
	var subscriptions bytes.Buffer
	filters := slices.Concat(config.Filters, config.OptionalFilters)
	for i, filter := range filters {
		level := byte(qos)
		if i >= len(config.Filters) || s.link.unacknowledged {
			level = 0
		}
		// A buffer takes any write.
		_ = (&packets.SubscribePacket{
			FixedHeader: packets.FixedHeader{MessageType: packets.Subscribe, Qos: qos},
			MessageID:   uint16(i + 1), Topics: []string{filter}, Qoss: []byte{level},
		}).Write(&subscriptions)
	}
	return subscriptions.Bytes(), len(filters)
}

// opening returns the subscriptions and the greeting, and how many answers they will get.
func (s *session) opening() (out []byte, answers int) {
	out, answers = s.subscriptions()
	if greeting := s.link.config.Greeting; greeting != nil {
		return appendPublish(out, greetingID, new(greeting())), answers + 1
	}
	return out, answers
}

// pump sends until the connection or ctx ends.
func (s *session) pump(ctx context.Context) error {
	l := s.link
	pings := time.NewTicker(pingEvery)
	defer pings.Stop()
	out, awaited := s.opening()
	var gathering, resubscribing <-chan time.Time
	for {
		if awaited == 0 && !l.Connected() {
			l.setConnected(true)
			out = l.appendUnacked(out)
			if !l.config.Durable && len(l.config.Filters) > 0 {
				resubscribing = time.After(resubscribeAfter)
			}
		}
		if l.sending() && s.holding.Load() {
			wait.Signal(l.roomy)
		}
		out = s.receipts.appendDue(out)
		if err := s.write(out); err != nil {
			return err
		}
		out = out[:0]
		queue := l.queue
		if awaited > 0 || len(l.unacked) >= window || gathering != nil {
			queue = nil
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-s.receipts.wake:
		case message := <-queue:
			if l.audience != nil && len(queue) > 0 {
				gathering = time.After(gatherFor)
			}
			out = l.appendNew(out, message)
		case <-resubscribing:
			out, _ = s.subscriptions()
		case <-gathering:
			gathering = nil
		case a := <-s.answers:
			for more := true; more; {
				if a.subscribed || a.id == greetingID {
					awaited = max(awaited-1, 0)
				} else {
					l.acknowledged(a.id)
				}
				if more = len(s.answers) > 0; more {
					a = <-s.answers
				}
			}
		case <-pings.C:
			if !s.holding.Load() && l.unheard.Add(1) > maxUnheard {
				return errors.New("the broker has stopped answering")
			}
			out = append(out, packets.Pingreq<<4, 0)
		}
	}
}

func (s *session) write(out []byte) error {
	if len(out) == 0 {
		return nil
	}
	if err := s.conn.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
		return err
	}
	_, err := s.conn.Write(out)
	return err
}
