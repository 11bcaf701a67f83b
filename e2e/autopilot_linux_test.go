package e2e

import (
	encoding "encoding/binary"
	"fmt"
	"math"
	"net"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"plumbline/internal/device/mavlink"
	rig "plumbline/internal/testrig"
)

func mavlinkFrame(system byte, v2 bool, id mavlink.MessageID, values ...any) []byte {
	frame, at := mavlink.Frame{V2: v2, From: mavlink.Address{System: system, Component: 1}, ID: id}, 0
	for _, value := range values {
		n, _ := encoding.Encode(frame.Payload[at:], encoding.LittleEndian, value)
		at += n
	}
	return frame.Encode()
}

// vehicleTurn is a tenth of a second of a quadcopter that sends only what it has been asked for.
func vehicleTurn(system byte, v2 bool, turn int, asked []mavlink.MessageID) []byte {
	data := mavlinkFrame(system, v2, mavlink.Heartbeat, uint32(0), uint8(2), uint8(3))
	if slices.Contains(asked, mavlink.ScaledPressure) {
		data = append(data, mavlinkFrame(system, v2, mavlink.ScaledPressure2, uint32(turn*100), float32(800))...)
		// One that never changed would be reported as stuck after five seconds.
		hPa := 1000 + float32(system) + float32(turn/20%2)/4
		data = append(data, mavlinkFrame(system, v2, mavlink.ScaledPressure, uint32(turn*100), hPa)...)
	}
	if slices.Contains(asked, mavlink.GPSRawInt) {
		data = append(data, mavlinkFrame(system, v2, mavlink.GPSRawInt, uint64(turn*100_000), int32(475e6), int32(825e5), int32(400e3), [4]uint16{}, uint8(3), uint8(12), int32(448_500))...)
	}
	return data
}

// requested returns the messages that system 7 is asked for, and an error if anything else was sent.
func requested(sent []byte, v2 bool) (ids []mavlink.MessageID, err error) {
	for len(sent) > 0 {
		frame, size, outcome := mavlink.Parse(sent)
		id := mavlink.MessageID(math.Float32frombits(encoding.LittleEndian.Uint32(frame.Payload[:])))
		isInterval := frame.ID == mavlink.CommandLong && encoding.LittleEndian.Uint16(frame.Payload[28:]) == 511
		if outcome != mavlink.Whole || !isInterval || frame.V2 != v2 || frame.Payload[30] != 7 || id != mavlink.ScaledPressure && id != mavlink.GPSRawInt {
			return ids, fmt.Errorf("the autopilot was sent %x", sent)
		}
		ids, sent = append(ids, id), sent[size:]
	}
	return ids, nil
}

func checkDrone(t *testing.T, height string, args ...string) {
	broker := rig.FreeMosquitto(t)
	watcher := rig.Connect(t, broker, "plumb/v1/s/d/#")
	publisher := plumb(t, append([]string{"publisher", "--site=s", "--device=d", "--broker", broker}, args...)...)
	var all string
	rig.Eventually(t, func() error {
		all = ""
		for _, delivery := range watcher.Received() {
			all += string(delivery.Payload())
		}
		for _, want := range []string{`"pa":[100700,100700`, height, `"carrier":"drone"`, `"sensors":{"baro":"ok","gnss":"ok"}`} {
			if !strings.Contains(all, want) {
				return fmt.Errorf("no %s in %.2000s", want, all)
			}
		}
		return nil
	})
	if regexp.MustCompile(`[\[,](80000|100100|100125)`).MatchString(all) {
		t.Errorf("another barometer's pressure is published: %s", all)
	}
	stopCleanly(t, publisher, os.Interrupt)
}

func TestAnAutopilotOnASerialPort(t *testing.T) {
	t.Parallel()
	device := rig.NewDevice(t)
	device.Keep(t, 100*time.Millisecond, func(turn int) []byte {
		asked, _ := requested(device.Received(), false)
		return vehicleTurn(7, false, turn, asked)
	})
	checkDrone(t, `"height_m":430`, "--mavlink", device.Path, "--geoid-separation=30")
	_, err := requested(device.Received(), false)
	rig.Check(t, err)
}

// udpVehicle sends to an address, or without one to whoever has sent to it. It returns its own, and what it gets.
func udpVehicle(t *testing.T, system byte, to net.Addr, unasked ...mavlink.MessageID) (string, *rig.Output) {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	rig.Check(t, err)
	received := &rig.Output{}
	go func() {
		defer func() { _ = socket.Close() }()
		for turn, buffer := 0, make([]byte, 512); t.Context().Err() == nil; turn++ {
			_ = socket.SetReadDeadline(time.Now().Add(100 * time.Millisecond))
			if n, sender, err := socket.ReadFrom(buffer); err == nil {
				_, _ = received.Write(buffer[:n])
				to = sender
			}
			if asked, _ := requested([]byte(received.String()), true); to != nil {
				_, _ = socket.WriteTo(vehicleTurn(system, true, turn, append(asked, unasked...)), to)
			}
		}
	}()
	return socket.LocalAddr().String(), received
}

func TestOneOfTwoAutopilotsOnUDP(t *testing.T) {
	t.Parallel()
	address, err := net.ResolveUDPAddr("udp", rig.FreeAddress(t))
	rig.Check(t, err)
	_, toOther := udpVehicle(t, 1, address, mavlink.ScaledPressure)
	_, toOurs := udpVehicle(t, 7, address)
	checkDrone(t, `"height_m":448.5`, "--mavlink", "udp://"+address.String(), "--mavlink-system=7")
	if _, err := requested([]byte(toOurs.String()), true); err != nil || toOther.String() != "" {
		t.Errorf("%v; the other vehicle was sent %x", err, toOther.String())
	}
}

func TestAnAutopilotThatWaitsToBeAsked(t *testing.T) {
	t.Parallel()
	address, received := udpVehicle(t, 7, nil)
	checkDrone(t, `"height_m":448.5`, "--mavlink", "udpout://"+address, "--mavlink-system=7")
	_, err := requested([]byte(received.String()), true)
	rig.Check(t, err)
}

func TestAPublishedRecordingKeepsItsCarrier(t *testing.T) {
	t.Parallel()
	broker := rig.FreeMosquitto(t)
	file := rig.WriteFile(t, "sensor_baro_0.csv", "timestamp,error_count,pressure,temperature\n1000000,0,1001.3,20\n1100000,0,1001.3,20\n")
	for want, args := range map[string][]string{"drone": nil, "vehicle": {"--carrier=vehicle"}} {
		watcher := rig.Connect(t, broker, "plumb/v1/s/"+want+"/#")
		succeed(t, append([]string{"publisher", "--site=s", "--device", want, "--broker", broker, "--replay", file, "--speed=0"}, args...)...)
		if first := watcher.Await(t, 1)[0]; !strings.Contains(string(first.Payload()), `"carrier":"`+want+`"`) {
			t.Errorf("the first message is %s", first.Payload())
		}
	}
}
