package phones

import (
	"encoding/base64"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

var anna = message.Device{Site: "depot", Name: "anna"}

func TestGuidesGiveAddressesThatAPhoneCanReach(t *testing.T) {
	for _, c := range []struct {
		addresses               Addresses
		browser, password, want string
	}{
		{Addresses{PushURL: "http://[::]:8081"}, "192.0.2.7:8080", "", `^\{Sensor Logger .* http://192.0.2.7:8081/sensor-logger/depot/anna true}] }`},
		{Addresses{PushURL: "http://0.0.0.0:8081"}, "[2001:db8::1]:8080", "", `http://\[2001:db8::1]:8081/`},
		{Addresses{PushURL: "http://0.0.0.0:8081"}, "localhost:8080", "", `http://[1-9][\d.]+:8081/`},
		{Addresses{PushURL: "https://ops.example/push/", Login: true}, "", "a&b", `https://ops.example/push/sensor-logger/depot/anna\?password=a%26b true`},
		{Addresses{PushURL: "https://ops.example", Login: true}, "", "", `Add \?password= .* depot.anna`},
		{Addresses{PushURL: "http://127.0.0.1:8081"}, "192.0.2.7", "", `push: it listens on this computer only`},
		{Addresses{}, "", "", `push: it is off.* --phones-listen :8081.*broker: it is off`},
		{Addresses{BrokerURL: "mqtts://svc:s3cret@ops.example", Login: true}, "", "", `{Host ops.example false} {Port 8883 false} {TLS on false} {User name depot.anna false}] }`},
	} {
		got := strings.TrimPrefix(fmt.Sprint(c.addresses.Guides(anna, c.browser, c.password)), "[")
		if !regexp.MustCompile(c.want).MatchString(got) || strings.Contains(got, "s3cret") {
			t.Errorf("%+v gives %s", c, got)
		}
	}
}

func TestNoCodeLeadsToAListenerThatIsOff(t *testing.T) {
	guides := Addresses{BrokerURL: "mqtts://ops.example", Login: true}.Guides(anna, "", "")
	if first, push := guides[0], guides[2]; first.Warning != "" || len(push.Fields) > 0 || !strings.Contains(push.Warning, "--phones-listen") {
		t.Errorf("after a team's set-up, the guides are %v", guides)
	}
	if steps := strings.Join(guides[1].Steps, " "); !regexp.MustCompile(`allow configuration by URI.*Scan`).MatchString(steps) {
		t.Errorf("OwnTracks would refuse the code: %s", steps)
	}
}

func TestOwnTracksLinkHoldsTheDevicesTopicAndLogin(t *testing.T) {
	link, err := url.Parse(Addresses{BrokerURL: "mqtt://0.0.0.0:1884", Login: true}.Guides(anna, "ops.example", "p>>>???")[1].Fields[0].Value)
	rig.Check(t, err)
	settings, err := base64.StdEncoding.DecodeString(link.Query().Get("inline"))
	rig.Check(t, err)
	for _, want := range []string{
		`"_type":"configuration","mode":0,"host":"ops.example","port":1884,"tls":false`, `"auth":true,"username":"depot.anna","password":"p`,
		`"pubTopicBase":"owntracks/depot/anna"`, `"sub":false`, `"extendedData":true`,
	} {
		if !strings.Contains(string(settings), want) {
			t.Errorf("no %s in %s", want, settings)
		}
	}
}

func TestSetUpPageHandsThePushURLToTheApp(t *testing.T) {
	t.Parallel()
	s := start(t, Config{Addresses: Addresses{Login: true}}, rig.Endpoint(t, rig.FreeMosquitto(t)))
	if page := s.ask(t, http.MethodGet, "/sensor-logger/depot/anna", ""); !strings.Contains(page, `name="password"`) {
		t.Errorf("it does not ask for the password: %s", page)
	}
	const path = "/sensor-logger/depot/anna?password=%3Cscript%3E"
	page := s.ask(t, http.MethodGet, path, "")
	found := regexp.MustCompile(`href="sensorlogger://config/([^"]+)"`).FindStringSubmatch(page)
	if found == nil || strings.Contains(page, "<script") {
		t.Fatal(page)
	}
	packed, err := base64.StdEncoding.DecodeString(html.UnescapeString(found[1]))
	rig.Check(t, err)
	unpacker, err := zstd.NewReader(nil)
	rig.Check(t, err)
	defer unpacker.Close()
	settings, err := unpacker.DecodeAll(packed, nil)
	rig.Check(t, err)
	if !strings.Contains(string(settings), `"Barometer":{"enabled":true`) || !strings.Contains(string(settings), `"http":{"enabled":true,"url":"`+s.url+path+`"`) {
		t.Errorf("the app is given %s", settings)
	}
}
