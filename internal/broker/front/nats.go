package front

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"plumbline/internal/auth/access"
	"plumbline/internal/bus/mqttlink"
)

// ReservedIDs begins the client ids of Plumbline's own programs.
const ReservedIDs = "plumb-"

const (
	mqtt31, mqtt311, mqtt5 = 3, 4, 5
	// NATS hangs up on a topic with one of these, and refuses a client id with one of those.
	notInTopic    = " \t\r\n\f\x7f"
	notInClientID = " \t\r\n\f.*>"
)

var errMQTT5 = errors.New("it speaks MQTT 5, and the embedded broker only 3.1 and 3.1.1: " +
	"set the client to 3.1.1, or run Mosquitto and give plumb its address with --broker")

// refuseMQTT5 answers "Unsupported Protocol Version" in MQTT 5's own form, which such a client can read.
func refuseMQTT5(client io.Writer) {
	const unsupportedVersion = 0x84
	_, _ = client.Write([]byte{packets.Connack << 4, 3, 0, unsupportedVersion, 0})
}

// forNATS rewrites the login as NATS takes it. The rest of MQTT 3.1 is the same as 3.1.1.
// With logins, it gives each device client ids of its own, so that it can take nobody else's.
// With a shortcut the broker hears nothing of a busy client, so the front takes over its keep-alive.
func (l login) forNATS(logins, shortcut bool) (login, error) {
	if l.version == mqtt5 {
		return l, errMQTT5
	}
	packet, err := packets.ReadPacket(bytes.NewReader(l.packet))
	connect, isConnect := packet.(*packets.ConnectPacket)
	if err != nil || !isConnect {
		return l, errors.New("its CONNECT packet is malformed")
	}
	if connect.ProtocolName == "MQIsdp" && connect.ProtocolVersion == mqtt31 {
		connect.ProtocolName, connect.ProtocolVersion = "MQTT", mqtt311
	}
	id := escapeClientID(connect.ClientIdentifier)
	// The broker makes up an empty id, and judges a reserved one.
	if device, isDevice := access.ParseDeviceLogin(connect.Username); logins && isDevice && id != "" && !strings.HasPrefix(id, ReservedIDs) {
		id = mqttlink.ClientID("device", device.Site, device.Name) + "+" + id
	}
	if l.durable = !connect.CleanSession; shortcut {
		l.keepAlive, connect.Keepalive = time.Duration(connect.Keepalive)*time.Second, 0
	}
	willTopic := []byte(connect.WillTopic)
	maskTopic(willTopic)
	connect.ClientIdentifier, connect.WillTopic = id, string(willTopic)
	var rewritten bytes.Buffer
	err = connect.Write(&rewritten)
	l.packet = rewritten.Bytes()
	return l, err
}

// escapeClientID leaves an id that NATS takes as it is, and with it the client's session.
func escapeClientID(id string) string {
	var escaped []byte
	for _, c := range []byte(id) {
		if strings.IndexByte(notInClientID, c) >= 0 {
			escaped = fmt.Appendf(escaped, "%%%02X", c)
		} else {
			escaped = append(escaped, c)
		}
	}
	return string(escaped)
}

// maskTopic puts a question mark, which no name may hold either, for what NATS would hang up on.
// The broker then acknowledges the message in its turn, and the connection lives.
func maskTopic(topic []byte) {
	for i, c := range topic {
		if strings.IndexByte(notInTopic, c) >= 0 {
			topic[i] = '?'
		}
	}
}
