package broker_test

import (
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/eclipse/paho.mqtt.golang/packets"

	"plumbline/internal/broker"
	"plumbline/internal/bus/mqttlink"
	rig "plumbline/internal/testrig"
)

const burst = 600

// openService returns a link within the broker's process, once it is subscribed.
func openService(running *broker.Broker, filter string, durable bool) *mqttlink.Link {
	ready := make(chan struct{})
	link := mqttlink.Open(mqttlink.Config{
		Broker: running.ServiceEndpoint(), ClientID: mqttlink.ClientID("test", filter), Filters: []string{filter}, Durable: durable,
		Ready: func() { close(ready) }, Log: rig.Quiet,
	})
	<-ready
	return link
}

// sendBurst has anna and ben take turns with numbered readings, and returns once all are acknowledged.
func sendBurst(t *testing.T, address string) {
	var messages [][2]string
	for i := range burst {
		messages = append(messages, [2]string{[]string{anna + "baro", anna + "gnss", anna + "imu", ben + "baro"}[i%4], strconv.Itoa(i)})
	}
	rig.Connect(t, address).PublishEach(t, messages)
}

// awaitNumbers wants every step'th number of a burst, in order, and reports whether any came in a bundle at QoS 1.
func awaitNumbers(t *testing.T, link *mqttlink.Link, first, step int) (bundled bool) {
	t.Helper()
	var got, want []string
	for i := first; i < burst; i += step {
		want = append(want, strconv.Itoa(i))
	}
	var lastID uint16
	rig.Eventually(t, func() error {
		for _, d := range link.Take(burst) {
			// On a slow machine the broker may send one twice.
			if d.Ack(); !d.Repeated() || !slices.Contains(got, string(d.Payload())) {
				got, bundled, lastID = append(got, string(d.Payload())), bundled || lastID != 0 && d.PacketID() == lastID, d.PacketID()
			}
		}
		if len(got) < len(want) {
			return fmt.Errorf("%d of %d have come", len(got), len(want))
		}
		return nil
	})
	if !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
	return bundled
}

func openBroker(t *testing.T, address, dir string) *broker.Broker {
	return open(t, broker.Config{Address: address, Dir: dir, Log: rig.Quiet})
}

func TestEveryoneGetsWhatTheySubscribedToThoughServicesGetBundles(t *testing.T) {
	t.Parallel()
	address := rig.FreeAddress(t)
	running := openBroker(t, address, t.TempDir())
	defer running.Close()
	all, fixes := openService(running, "plumb/v1/#", true), openService(running, "plumb/v1/+/+/gnss", false)
	defer all.Close()
	defer fixes.Close()
	running.Admit()
	outsider := rig.Connect(t, address, ben+"#")
	sendBurst(t, address)
	if !awaitNumbers(t, all, 0, 1) {
		t.Error("nothing was bundled")
	}
	awaitNumbers(t, fixes, 1, 4)
	for _, d := range outsider.Await(t, burst/4) {
		if d.Topic() != ben+"baro" {
			t.Fatalf("an outsider gets %s", d.Topic())
		}
	}
}

func TestAnOutsiderThatIsAwayThroughARestartMissesNothing(t *testing.T) {
	t.Parallel()
	address, dir := rig.FreeAddress(t), t.TempDir()
	running := openBroker(t, address, dir)
	running.Admit()
	anonymous(address, "logger", true).connect(t, "plumb/v1/+/+/baro").leave()
	sendBurst(t, address)
	running.Close()

	running = openBroker(t, address, dir)
	defer running.Close()
	running.Admit()
	sendBurst(t, address)
	const end = "plumb/v1/depot/end/baro"
	rig.Connect(t, address).Publish(t, end, "")
	if got := anonymous(address, "logger", true).connect(t).await(end); len(got) <= burst {
		t.Errorf("%d of %d readings were kept", len(got)-1, burst)
	}
}

func TestBundlesOutlastAKill(t *testing.T) {
	t.Parallel()
	address, dir := rig.FreeAddress(t), t.TempDir()
	process := startBroker(t, address, dir, withServiceVariable+"=1")
	sendBurst(t, address)
	process.Stop(t, syscall.SIGKILL)

	running := openBroker(t, address, dir)
	defer running.Close()
	service := openService(running, "plumb/v1/#", true)
	defer service.Close()
	got := map[string]bool{}
	rig.Eventually(t, func() error {
		for _, d := range service.Take(burst) {
			d.Ack()
			got[string(d.Payload())] = true
		}
		if len(got) < burst {
			return fmt.Errorf("%d of %d have come", len(got), burst)
		}
		return nil
	})
}

func TestOnlySilenceEndsAKeepAliveAndTheWillComesLast(t *testing.T) {
	t.Parallel()
	const keepAliveS, every = 4, 100 * time.Millisecond
	const count = int(2 * keepAliveS * time.Second / every)
	address := rig.FreeAddress(t)
	running := openBroker(t, address, t.TempDir())
	defer running.Close()
	running.Admit()
	watcher := rig.Connect(t, address, anna+"#")
	device, err := net.Dial("tcp", address)
	rig.Check(t, err)
	defer func() { _ = device.Close() }()
	rig.Check(t, (&packets.ConnectPacket{
		FixedHeader: packets.FixedHeader{MessageType: packets.Connect}, ProtocolName: "MQTT", ProtocolVersion: 4, CleanSession: true, ClientIdentifier: "anna",
		Keepalive: keepAliveS, WillFlag: true, WillQos: 1, WillTopic: anna + "status", WillMessage: []byte("gone"),
	}).Write(device))
	want := []byte{packets.Connack << 4, 2, 0, 0}
	// It never pings, and the broker itself hears nothing on its connection.
	for i := range count {
		rig.Check(t, (&packets.PublishPacket{FixedHeader: packets.FixedHeader{MessageType: packets.Publish, Qos: 1}, TopicName: anna + "baro", MessageID: uint16(i + 1)}).Write(device))
		want = append(want, packets.Puback<<4, 2, 0, byte(i+1))
		time.Sleep(every)
	}
	rig.Check(t, device.SetReadDeadline(time.Now().Add(rig.Patience)))
	if got, err := io.ReadAll(device); !slices.Equal(got, want) || err != nil && !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("the device is told %x: %v", got, err)
	}
	if last := watcher.Await(t, count+1)[count]; string(last.Payload()) != "gone" {
		t.Errorf("the last message is on %s", last.Topic())
	}
}
