package front

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"
	"golang.org/x/crypto/cryptobyte"

	"plumbline/internal/auth/access"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
)

const (
	loginTimeout = 10 * time.Second
	// longestLoginBytes has room for each of a login's five texts at its longest.
	longestLoginBytes = 6 << 16
)

var errNoLogin = errors.New("it is not MQTT: check mqtt:// against mqtts://")

// login is a client's first packet.
type login struct {
	packet  []byte
	version uint8
	user    string
	// These are known only after forNATS. Zero keepAlive means that the front does not watch it.
	durable   bool
	keepAlive time.Duration
	// device is nil unless the user's name is a device's.
	device *message.Device
}

// readLogin closes the client if that takes too long.
func readLogin(ctx context.Context, client io.Closer, in *bufio.Reader) (l login, err error) {
	ctx, cancel := context.WithTimeout(ctx, loginTimeout)
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = client.Close() })()
	if first, err := in.Peek(1); err != nil {
		return l, err
	} else if first[0] != packets.Connect<<4 {
		return l, errNoLogin
	}
	head, err := mqttlink.PeekHead(in)
	if err != nil || head.SizeBytes > longestLoginBytes {
		return l, cmp.Or(err, errNoLogin)
	}
	var packet bytes.Buffer
	if _, err := io.CopyN(&packet, in, int64(head.SizeBytes)); err != nil {
		return l, err
	}
	l.packet = packet.Bytes()
	l.version, l.user = versionAndUser(l.packet[head.BodyStart:])
	if device, isDevice := access.ParseDeviceLogin(l.user); isDevice {
		l.device = &device
	}
	return l, nil
}

// versionAndUser reads a CONNECT packet of MQTT 3.1, 3.1.1 or 5. paho's codec lacks
// version 5, which Mosquitto speaks. The user is "" if there is none, and the broker judges the rest.
func versionAndUser(body cryptobyte.String) (version uint8, user string) {
	const flagWill, flagUser = 0x04, 0x80
	var text cryptobyte.String
	var flags uint8
	skipProperties := func() bool {
		if version < mqtt5 {
			return true
		}
		sizeBytes, read := binary.Uvarint(body)
		return read > 0 && sizeBytes < longestLoginBytes && body.Skip(read+int(sizeBytes))
	}
	next := func() bool { return body.ReadUint16LengthPrefixed(&text) }
	whole := next() && body.ReadUint8(&version) && body.ReadUint8(&flags) && body.Skip(2)
	// A bridge sets the version's top bit.
	version &= 0x7f
	whole = whole && skipProperties() && next()
	if flags&flagWill != 0 {
		whole = whole && skipProperties() && next() && next()
	}
	if !whole || flags&flagUser == 0 || !next() {
		return version, ""
	}
	return version, string(text)
}
