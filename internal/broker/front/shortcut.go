package front

import (
	"context"
	"io"
	"slices"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"
	"golang.org/x/crypto/cryptobyte"

	"plumbline/internal/auth/access"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/wait"
)

const (
	// longestSharedBytes bounds the memory of the shared link's queue.
	longestSharedBytes = 16 << 10
	// farewellWait is how long a connection that has been cut off waits for its last messages to be stored.
	farewellWait = time.Second
)

// Shortcut takes all devices' messages to a broker in this process over one link, many to a system call.
// A client's own connection to the broker then has only its login, will and subscriptions. A message is
// still acknowledged only once the broker has it.
type Shortcut struct {
	// Link may publish anything, so the front checks permissions.
	Link *mqttlink.Link
	// Accounts is nil if anyone may publish anything.
	Accounts *access.Accounts
	// Audience is told of every subscription.
	Audience *mqttlink.Audience
}

// shortcutUser is one client's use of a Shortcut.
type shortcutUser struct {
	*Shortcut
	login login
	// permitted lists the topics that it may publish.
	permitted []string
	// direct is set once it has published over its own connection, which the shared link might overtake.
	direct bool
	// unflushed is whether it has messages that its own connection might overtake.
	unflushed bool
	// subscriptions end with the connection. Each filter leads to its removal from the Audience.
	subscriptions map[string]func()
}

func (s *Shortcut) newUser(l login) *shortcutUser {
	u := &shortcutUser{Shortcut: s, login: l, permitted: []string{"#"}}
	if s.Accounts != nil {
		// The broker checks the password, and cuts the connection if the account changes.
		account, _ := s.Accounts.Roster().Find(l.user)
		u.permitted = account.Permissions().Publish
	}
	return u
}

// take deals with the client's next packet, or else makes ready for it to go to the broker.
func (u *shortcutUser) take(ctx context.Context, c *connection, head mqttlink.Head) (taken bool, err error) {
	switch head.Type() {
	case packets.Pingreq:
		c.replies.send(packets.Pingresp<<4, 0)
		_, err = c.in.Discard(head.SizeBytes)
		return true, err
	case packets.Puback, packets.Pubrec, packets.Pubcomp:
		return false, nil
	case packets.Publish:
		if u.direct = u.direct || !u.mayShare(head); !u.direct {
			return true, u.publish(ctx, c, head)
		}
	case packets.Subscribe:
		u.noteSubscription(c, head)
	}
	return false, u.flush(ctx)
}

func (u *shortcutUser) mayShare(head mqttlink.Head) bool {
	topic, err := message.ParseTopic(head.Topic)
	return err == nil && topic.Kind.FromDevice() && head.IsAtLeastOnce() && head.SizeBytes <= longestSharedBytes &&
		(slices.Contains(u.permitted, head.Topic) || slices.Contains(u.permitted, "#"))
}

func (u *shortcutUser) publish(ctx context.Context, c *connection, head mqttlink.Head) error {
	const lengthBytes, idBytes = 2, 2
	idStart := head.BodyStart + lengthBytes + len(head.Topic)
	if idStart+idBytes > head.SizeBytes {
		return io.ErrUnexpectedEOF
	}
	_, _ = c.in.Discard(idStart) // PeekHead has buffered it.
	rest := make([]byte, head.SizeBytes-idStart)
	if _, err := io.ReadFull(c.in, rest); err != nil {
		return err
	}
	idHigh, idLow := rest[0], rest[1]
	u.unflushed = true
	return u.Link.Publish(ctx, mqttlink.Outgoing{
		Topic: head.Topic, Payload: rest[idBytes:], Retain: head.IsRetained(),
		Acked: func() { c.replies.send(packets.Puback<<4, idBytes, idHigh, idLow) },
	})
}

// noteSubscription takes a packet that it cannot read for a subscription to everything.
func (u *shortcutUser) noteSubscription(c *connection, head mqttlink.Head) {
	packet, err := c.in.Peek(head.SizeBytes)
	body := cryptobyte.String(packet)
	whole := err == nil && body.Skip(head.BodyStart+2)
	for whole && !body.Empty() {
		var filter cryptobyte.String
		if whole = body.ReadUint16LengthPrefixed(&filter) && body.Skip(1); whole {
			u.subscribe(string(filter))
		}
	}
	if !whole {
		u.subscribe("#")
	}
}

func (u *shortcutUser) subscribe(filter string) {
	const mostKept = 100
	if u.subscriptions[filter] != nil {
		return
	}
	// A durable session goes on listening while its client is away.
	if remove := u.Audience.Add(filter); !u.login.durable && len(u.subscriptions) < mostKept {
		if u.subscriptions == nil {
			u.subscriptions = map[string]func(){}
		}
		u.subscriptions[filter] = remove
	}
}

// flush returns once the broker has all that the client has published.
func (u *shortcutUser) flush(ctx context.Context) error {
	if !u.unflushed {
		return nil
	}
	u.unflushed = false
	ctx, giveUp := wait.WithGrace(ctx, farewellWait)
	defer giveUp()
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return u.Link.Flush(ctx)
}

// leave lets the client's last will follow its last message.
func (u *shortcutUser) leave(ctx context.Context) {
	_ = u.flush(ctx)
	for _, remove := range u.subscriptions {
		remove()
	}
}
