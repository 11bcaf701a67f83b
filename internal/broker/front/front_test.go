package front

import (
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"io"
	"net"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"
	"pgregory.net/rapid"

	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	rig "plumbline/internal/testrig"
)

const annaBaro = "plumb/v1/depot/anna/baro"

var anna = message.Device{Site: "depot", Name: "anna"}

func encode(t testing.TB, all ...packets.ControlPacket) []byte {
	var out bytes.Buffer
	for _, packet := range all {
		rig.Check(t, packet.Write(&out))
	}
	return out.Bytes()
}

func publishing(topic string, payload []byte) packets.ControlPacket {
	return &packets.PublishPacket{FixedHeader: packets.FixedHeader{MessageType: packets.Publish}, TopicName: topic, Payload: payload}
}

func connecting(user string) packets.ControlPacket {
	return &packets.ConnectPacket{
		FixedHeader: packets.FixedHeader{MessageType: packets.Connect}, ProtocolName: "MQTT", ProtocolVersion: 4, CleanSession: true,
		ClientIdentifier: rand.Text(), UsernameFlag: true, Username: user,
	}
}

// before starts a front before Mosquitto, and returns the address of each.
func before(t *testing.T, maxRate int, settings ...string) (f *Front, address, behind string) {
	address, behind = rig.FreeAddress(t), rig.FreeAddress(t)
	rig.Mosquitto(t, behind, settings...)
	listener, err := net.Listen("tcp", address)
	rig.Check(t, err)
	f = New(Config{Dial: rig.Endpoint(t, behind).Dial, Logins: true, MaxRate: maxRate, Log: rig.Quiet})
	t.Cleanup(f.Close)
	f.Serve(listener)
	return f, address, behind
}

func (f *Front) hasCharged(device message.Device) bool {
	f.throttle.mu.Lock()
	defer f.throttle.mu.Unlock()
	return f.throttle.devices.Wait(device, time.Now().Add(-time.Hour)) > 0
}

func TestPacketsPassUnchangedHoweverTheyAreCut(t *testing.T) {
	rig.Property(t, func(r *rapid.T) {
		sizes := rapid.SliceOfN(rapid.SampledFrom([]int{0, 1, 100, 128, bufferBytes - 3, bufferBytes, 20_000}), 1, 8)
		var stream []byte
		for _, size := range sizes.Draw(r, "payloads") {
			topic := strings.Repeat("t", sizes.Draw(r, "topics")[0])
			stream = append(append(stream, encode(t, publishing(topic, make([]byte, size)))...), packets.Pingreq<<4, 0)
		}
		cut := rapid.SampledFrom([]func(io.Reader) io.Reader{iotest.OneByteReader, iotest.HalfReader, iotest.DataErrReader}).Draw(r, "cut")
		var passed bytes.Buffer
		l := connection{in: bufio.NewReaderSize(cut(bytes.NewReader(stream)), bufferBytes), out: bufio.NewWriter(&passed), throttle: newThrottle(0, rig.Quiet), topics: newTopicLog(rig.Quiet)}
		if l.forward(t.Context()); !bytes.Equal(passed.Bytes(), stream) {
			r.Fatalf("%d of %d bytes pass", passed.Len(), len(stream))
		}
	})
}

func FuzzAClientsBytes(f *testing.F) {
	f.Add(encode(f, connecting("depot.anna"), publishing(annaBaro, []byte("{}"))))
	f.Add([]byte("\x10\x14\x00\x04MQTT\x05\x84\x00\x00\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"))
	f.Fuzz(func(t *testing.T, stream []byte) {
		var passed bytes.Buffer
		l := connection{in: bufio.NewReaderSize(bytes.NewReader(stream), bufferBytes), out: bufio.NewWriter(&passed), throttle: newThrottle(0, rig.Quiet), topics: newTopicLog(rig.Quiet)}
		login, err := readLogin(context.Background(), io.NopCloser(nil), l.in)
		if err != nil {
			return
		}
		if rewritten, err := login.forNATS(true, true); err == nil && rewritten.packet[0] != packets.Connect<<4 {
			t.Error("the login has become another packet")
		}
		if l.forward(t.Context()); !bytes.HasPrefix(stream, slices.Concat(login.packet, passed.Bytes())) {
			t.Error("other bytes pass than came")
		}
	})
}

func TestWhoPays(t *testing.T) {
	ben := message.Device{Site: "depot", Name: "ben"}
	for name, c := range map[string]struct {
		login *message.Device
		head  mqttlink.Head
		want  []message.Device
	}{
		"a device's own reading":       {&anna, mqttlink.Head{Topic: annaBaro}, []message.Device{anna}},
		"a reading that it forges":     {&ben, mqttlink.Head{Topic: annaBaro}, []message.Device{ben}},
		"anything else of its own":     {&ben, mqttlink.Head{}, []message.Device{ben}},
		"a reading through a gateway":  {nil, mqttlink.Head{Topic: annaBaro}, []message.Device{anna}},
		"a service's estimate":         {nil, mqttlink.Head{Topic: "plumb/v1/depot/anna/estimate"}, nil},
		"a service's acknowledgements": {nil, mqttlink.Head{}, nil},
	} {
		p, now := newThrottle(1, rig.Quiet), time.Now()
		p.charge(c.login, c.head, now)
		waiting := slices.DeleteFunc([]message.Device{anna, ben}, func(d message.Device) bool { return p.charge(&d, mqttlink.Head{}, now) == 0 })
		if !slices.Equal(waiting, c.want) {
			t.Errorf("%s: %v must wait", name, waiting)
		}
	}
}

func TestALoginIsKnownInEveryVersionOfMQTT(t *testing.T) {
	t.Parallel()
	program := rig.Program(t, "mosquitto_pub", "mosquitto-clients")
	f, address, behind := before(t, 1000)
	watcher := rig.Connect(t, behind, "elsewhere")
	host, port, _ := net.SplitHostPort(address)
	for i, version := range [][]string{{"mqttv31"}, {"mqttv311"}, {"mqttv5", "-D", "connect", "user-property", "a", "b", "-D", "will", "content-type", "text"}} {
		device := message.Device{Site: "depot", Name: version[0]}
		args := append([]string{"-h", host, "-p", port, "-u", "depot." + device.Name, "--will-topic", "gone", "--will-payload", "x.y", "-q", "1", "-t", "elsewhere", "-m", "{}", "-V"}, version...)
		if output, err := exec.Command(program, args...).CombinedOutput(); err != nil {
			t.Fatalf("%s: %v", output, err)
		}
		if watcher.Await(t, i+1); !f.hasCharged(device) {
			t.Errorf("%s has not paid", device.Name)
		}
	}
}

func TestAStrangerSpendsNobodysShare(t *testing.T) {
	t.Parallel()
	f, address, _ := before(t, 1000, "allow_anonymous false")
	conn, err := net.Dial("tcp", address)
	rig.Check(t, err)
	defer func() { _ = conn.Close() }()
	_, err = conn.Write(encode(t, connecting("depot.anna"), publishing(annaBaro, nil)))
	rig.Check(t, err)
	if answer, _ := io.ReadAll(conn); len(answer) != 4 || answer[3] == packets.Accepted || f.hasCharged(anna) {
		t.Errorf("the answer is %v, and anna has paid: %v", answer, f.hasCharged(anna))
	}
}

func TestWhatASlowedClientSentBeforeItLeftArrives(t *testing.T) {
	t.Parallel()
	const count = 300
	_, address, behind := before(t, 500)
	watcher := rig.Connect(t, behind, annaBaro)
	conn, err := net.Dial("tcp", address)
	rig.Check(t, err)
	_, err = conn.Write(encode(t, connecting("gateway")))
	rig.Check(t, err)
	_, err = packets.ReadPacket(conn)
	rig.Check(t, err)
	_, err = conn.Write(bytes.Repeat(encode(t, publishing(annaBaro, []byte("{}"))), count))
	rig.Check(t, err)
	rig.Check(t, conn.Close())
	watcher.Await(t, count)
}
