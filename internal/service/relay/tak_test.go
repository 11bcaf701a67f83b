package relay

import (
	"crypto/tls"
	"encoding/xml"
	"fmt"
	"net"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

const (
	estimateTopic = "plumb/v1/depot/anna/estimate"
	upstairs      = `{"t_ms":1765000000000,"height_m":39.25,"sigma_m":0.4,"relative_m":7.04,"floor":2,"floor_alt":0,"floor_settled":true,` +
		`"floor_confidence":0.62,"indoor":true,"fix":"none","lat":30.5283,"lon":-0.0000001}`
	upstairsCoT = xml.Header + `<event version="2.0" uid="plumbline.depot.anna" type="a-f-G-U-C" how="m-f" ` +
		`time="2025-12-06T05:46:40.000Z" start="2025-12-06T05:46:40.000Z" stale="2025-12-06T05:47:10.000Z">` +
		`<point lat="30.5283" lon="-0.0000001" hae="39.25" ce="9999999" le="0.4"></point><detail><contact callsign="&#34;Zoë&#34; &lt;/event&gt;"></contact>` +
		`<remarks>On floor 2 (R&amp;D &lt;lab&gt;), doubtful: maybe floor 0 (Lobby). 62% sure. Shown at the last good position.</remarks></detail></event>`
)

// takServer listens on loopback, and collects what it is sent. It hangs up after each event.
func takServer(t *testing.T, scheme string, secure *tls.Config) (Destination, *rig.Output) {
	var got rig.Output
	var address net.Addr
	buffer := make([]byte, 1<<16)
	if scheme == "udp" {
		socket, err := net.ListenPacket("udp", "127.0.0.1:0")
		rig.Check(t, err)
		t.Cleanup(func() { rig.Check(t, socket.Close()) })
		address = socket.LocalAddr()
		go func() {
			for n, _, err := socket.ReadFrom(buffer); err == nil; n, _, err = socket.ReadFrom(buffer) {
				_, _ = got.Write(buffer[:n])
			}
		}()
	} else {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		rig.Check(t, err)
		t.Cleanup(func() { rig.Check(t, listener.Close()) })
		if address = listener.Addr(); secure != nil {
			listener = tls.NewListener(listener, secure)
		}
		go func() {
			for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
				n, _ := conn.Read(buffer)
				_, _ = got.Write(buffer[:n])
				_ = conn.Close()
			}
		}()
	}
	destination, err := ParseDestination(scheme + "://" + address.String())
	rig.Check(t, err)
	return destination, &got
}

func TestTAKOverEachTransport(t *testing.T) {
	t.Parallel()
	serverFiles, clientFiles := rig.Certificates(t)
	serverTLS, err := serverFiles.Server()
	rig.Check(t, err)
	clientTLS, err := clientFiles.Client()
	rig.Check(t, err)
	strangerFiles, _ := rig.Certificates(t)
	strangerFiles.CA = ""
	strangerTLS, err := strangerFiles.Server()
	rig.Check(t, err)
	udp, overUDP := takServer(t, "udp", nil)
	tcp, overTCP := takServer(t, "tcp", nil)
	secure, overTLS := takServer(t, "tls", serverTLS)
	stranger, toStranger := takServer(t, "tls", strangerTLS)
	dead := Destination{"tcp", rig.FreeAddress(t)}

	broker := rig.FreeMosquitto(t)
	retain(t, broker, "plumb/v1/depot/anna/label", `{"name":"\"Zoë\" </event>"}`)
	retain(t, broker, "plumb/v1/depot/site/plan", lobbyPlan)
	log, _ := start(t, Config{
		TAK: TAK{Destinations: []Destination{dead, stranger, udp, tcp, secure}, TLS: clientTLS, Type: "a-f-G-U-C"}, StaleAfter: 30 * time.Second,
	}, broker)
	rig.Connect(t, broker).Publish(t, estimateTopic, upstairs)
	overUDP.Await(t, "^"+regexp.QuoteMeta(upstairsCoT)+"$")
	// After each hang-up, the relay connects again and repeats the position.
	overTCP.Await(t, "^"+regexp.QuoteMeta(upstairsCoT+upstairsCoT))
	overTLS.Await(t, "^"+regexp.QuoteMeta(upstairsCoT+upstairsCoT))
	if log.Await(t, "unknown authority"); toStranger.String() != "" {
		t.Errorf("a server with a false certificate got %s", toStranger)
	}
}

func TestCursorOnTargetClaimsOnlyWhatIsKnown(t *testing.T) {
	arrived := time.UnixMilli(1765000000000)
	const outdoors = `{"t_ms":1765000000000,"fix":"fixed","lat":1,"lon":2,"height_m":3,"sigma_m":0.02}`
	for _, c := range []struct {
		messages [][2]string
		position *Position
		want     string
	}{
		{[][2]string{{"gnss", `{"t_ms":1765000000000,"fix":"fixed","h_acc_m":0.014}`}, {"estimate", outdoors}}, nil, `hae="3" ce="0.014" le="0.02".*<remarks>Outdoors\.<`},
		{[][2]string{{"gnss", `{"t_ms":1764999990000,"fix":"fixed","h_acc_m":0.014}`}, {"estimate", outdoors}}, nil, `ce="9999999"`},
		{[][2]string{{"gnss", `{"t_ms":1765000000000,"fix":"single","h_acc_m":65}`}, {"estimate", outdoors}}, nil, `ce="9999999"`},
		{[][2]string{{"status", `{"source":"simulated"}`}, {"estimate", outdoors}}, nil, `how="m-s".*Not live: simulated`},
		{[][2]string{{"estimate", `{"t_ms":1865000000000,"lat":1,"lon":2}`}}, nil, `stale="2025-12-06T05:47:40.000Z"`},
		{[][2]string{{"estimate", `{"floor":3,"floor_confidence":1,"indoor":true}`}}, nil, `^$`},
		{[][2]string{{"estimate", `{"floor":3,"floor_confidence":1,"indoor":true}`}}, &Position{5, 6},
			`lat="5" lon="6" hae="9999999" ce="9999999" le="9999999".*Between floors, near floor 3\. 99% sure\. Shown at the site's position`},
	} {
		people, device := newCrew(nil), message.Device{Site: "s", Name: "d"}
		for _, m := range c.messages {
			topic := message.Topic{Device: device, Kind: message.Kind(m[0])}
			payload, err := new(message.Decoder).Decode(topic, []byte(m[1]), arrived)
			rig.Check(t, err)
			rig.Check(t, people.note(topic, payload, arrived))
		}
		got := strings.ReplaceAll(string(cursorOnTarget(people.find(device), TAK{Position: c.position}, time.Minute)), "&#39;", "'")
		if !regexp.MustCompile(c.want).MatchString(got) {
			t.Errorf("%v gives %s, want %s", c.messages, got, c.want)
		}
	}
}

func TestAnyNameAndHeightSurviveXML(t *testing.T) {
	rig.Property(t, func(t *rapid.T) {
		p := person{device: message.Device{Site: "s", Name: "d"}, label: rapid.StringMatching(`[<>&"'\]\[!\-é\n a]{0,20}`).Draw(t, "label")}
		p.estimate = model.Estimate{LatDeg: model.Some(1.0), LonDeg: model.Some(2.0), HeightM: model.Some(rapid.Float64Range(-1e5, 1e5).Draw(t, "height"))}
		var event cotEvent
		err := xml.Unmarshal(cursorOnTarget(p, TAK{}, time.Minute), &event)
		heightM, _ := strconv.ParseFloat(event.Point.HAE, 64)
		if err != nil || event.Contact.Callsign != p.name() || heightM != p.estimate.HeightM.Value || strings.Contains(event.Point.HAE, "e") {
			t.Fatalf("%+v, %v", event, err)
		}
	})
}

func TestParseDestinationAndPosition(t *testing.T) {
	for text, want := range map[string]string{
		"udp://239.2.3.1:6969": "udp://239.2.3.1:6969 <nil>", "SSL://[::1]:8089/": "tls://[::1]:8089 <nil>",
		"host:8087": "not an address", "http://host:80": "not an address", "tcp://host": "needs a port", "tcp://host:70000": "needs a port",
	} {
		if got := fmt.Sprintln(ParseDestination(text)); !strings.Contains(got, want) {
			t.Errorf("%s gives %s", text, got)
		}
	}
	for text, valid := range map[string]bool{"40.8, -73.9": true, "40,8": true, "40.8": false, "91,0": false, "NaN,0": false, "40,8,-73,9": false} {
		if _, err := ParsePosition(text); (err == nil) != valid {
			t.Errorf("%s gives %v", text, err)
		}
	}
}
