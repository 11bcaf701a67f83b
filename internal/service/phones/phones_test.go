package phones

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	rig "plumbline/internal/testrig"
)

const onePressure = `{"messageId":4,"sessionId":"a","deviceId":"b","payload":[{"name":"barometer","time":1765000000000123400,"values":{"pressure":1001.29}}]}`

type service struct {
	url  string
	log  *rig.Output
	stop func()
}

func start(t *testing.T, config Config, broker mqttlink.Endpoint) service {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	s := service{url: "http://" + listener.Addr().String(), log: &rig.Output{}}
	config.Listener, config.Mission, config.Addresses.PushURL, config.Log = listener, "m", s.url, slog.New(slog.NewTextHandler(s.log, nil))
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error, 1)
	go func() { ended <- config.Run(ctx, broker, func() { config.Log.Info("all ready") }) }()
	s.stop = sync.OnceFunc(func() {
		cancel()
		rig.Check(t, <-ended)
	})
	t.Cleanup(s.stop)
	s.log.Await(t, "all ready")
	return s
}

// ask returns the status and the text of the answer. Headers come in pairs.
func (s service) ask(t *testing.T, method, path, body string, headers ...string) string {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, s.url+path, strings.NewReader(body))
	rig.Check(t, err)
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := http.DefaultClient.Do(request)
	rig.Check(t, err)
	text, err := io.ReadAll(response.Body)
	rig.Check(t, err)
	rig.Check(t, response.Body.Close())
	return fmt.Sprint(response.StatusCode, " ", string(text))
}

func (s service) expect(t *testing.T, want, path, body string, headers ...string) {
	t.Helper()
	if got := s.ask(t, http.MethodPost, path, body, headers...); !strings.Contains(got, want) {
		t.Errorf("%s %v with %.80s is answered %q, want %q", path, headers, body, got, want)
	}
}

// lines gives "topic payload" for at least count messages, each of which must fit its schema.
func lines(t *testing.T, client *rig.Client, count int) (all []string) {
	t.Helper()
	for _, delivery := range client.Await(t, count) {
		topic, err := message.ParseTopic(delivery.Topic())
		rig.Check(t, err)
		rig.Check(t, rig.Schema(t, string(topic.Kind))(string(delivery.Payload())))
		all = append(all, fmt.Sprintf("%s/%s/%s %s", topic.Site, topic.Name, topic.Kind, delivery.Payload()))
	}
	return all
}

func TestOwnTracksHeightIsUsedOnlyFromAndroid(t *testing.T) {
	t.Parallel()
	broker := rig.FreeMosquitto(t)
	start(t, Config{}, rig.Endpoint(t, broker))
	client := rig.Connect(t, broker, "plumb/v1/+/+/gnss")
	const place = `{"_type":"location","lat":1,"lon":2,"acc":5,"alt":80,"vac":3,`
	const plain, high = `"fix":"single","lat":1,"lon":2,"h_acc_m":5}`, `"fix":"single","lat":1,"lon":2,"height_m":80,"h_acc_m":5,"v_acc_m":3}`
	steps := [][3]string{
		{"iphone", `"tst":1765000000,"p":100.129}`, plain},
		{"iphone", `"tst":1765000000,"created_at":1765000004,"p":100.1}`, ""},
		{"iphone", `"tst":1765000005,"created_at":1765000007}`, plain},
		{"android", `"tst":1765000000,"created_at":1765000002,"_id":"5f1a"}`, high},
		{"older", `"tst":1765000000,"created_at":1765000002}`, plain},
		{"older", `"tst":1765000003,"created_at":1765000003}`, high},
		{"older", `"tst":1765000004,"created_at":1765000006}`, high},
		{"older", `"tst":1765000009,"p":100.1}`, plain},
	}
	count := 0
	for _, step := range steps {
		if client.Publish(t, "owntracks/s/"+step[0], place+step[1]); step[2] != "" {
			count++
			if got := lines(t, client, count)[count-1]; !strings.HasPrefix(got, "s/"+step[0]+"/") || !strings.HasSuffix(got, step[2]) {
				t.Errorf("%v gives %s", step, got)
			}
		}
	}
}

func TestBridgeTranslatesWhatIsNewAndNamesWhatIsWrong(t *testing.T) {
	t.Parallel()
	broker := rig.FreeMosquitto(t)
	const location = `{"_type":"location","lat":1,"lon":2,"tst":1765000000,"created_at":1765000009,"p":100.129,"topic":"owntracks/s/other"}`
	link := mqttlink.Open(mqttlink.Config{Broker: rig.Endpoint(t, broker), ClientID: "old", Log: rig.Quiet})
	defer link.Close()
	rig.Check(t, link.Publish(t.Context(), mqttlink.Outgoing{Topic: "owntracks/s/yesterday", Payload: []byte(location), Retain: true}))
	rig.Check(t, link.Flush(t.Context()))
	client := rig.Connect(t, broker, "plumb/#")
	start(t, Config{}, rig.Endpoint(t, broker)).stop()

	// The service is away, and the broker keeps these for it.
	client.Publish(t, "owntracks/s/d/event", location)
	client.Publish(t, "owntracks/jane doe/d", location)
	client.Publish(t, "sensor-logger/d", onePressure)
	client.Publish(t, "owntracks/s/d", `{"_type":"card"}`, `{"_type":"encrypted","data":""}`, location, `{"_type":"lwt","tst":1}`)
	client.Publish(t, "sensor-logger", onePressure)
	s := start(t, Config{}, rig.Endpoint(t, broker))
	want := []string{
		`s/d/gnss {"mission":"m","t_ms":1765000000000,"fix":"single","lat":1,"lon":2}`,
		`s/d/baro {"mission":"m","t_ms":[1765000009000],"pa":[100129]}`,
		`"online":true,"sensors":{"baro":"ok","gnss":"ok"}}`,
		`"online":false,"lost":true`,
		`phones/phone-3e23e816/baro {"mission":"m","seq":4,"t_ms":[1765000000000],"pa":[100129]}`,
		`"online":true,"sensors":{"baro":"ok"}}`,
		`"online":false`,
	}
	lines(t, client, len(want)-1)
	s.stop()
	if got := lines(t, client, len(want)); !slices.EqualFunc(got, want, strings.Contains) {
		t.Errorf("got\n%s", strings.Join(got, "\n"))
	}
	s.log.Await(t, `(?s)illegal_name.*is not sensor-logger/<site>/<device>.*clear the encryption key`)
}

func TestPushAnswersWhatThePhonesUserCanMend(t *testing.T) {
	t.Parallel()
	broker := rig.FreeMosquitto(t)
	s, client := start(t, Config{Sites: []string{"s"}}, rig.Endpoint(t, broker)), rig.Connect(t, broker, "plumb/v1/+/+/baro")
	s.expect(t, "200 ", "/sensor-logger/s/tester", `{"messageId":0,"payload":[{"name":"test"}]}`)
	s.expect(t, "499 Plumbline: not a message of Sensor Logger", "/sensor-logger/s/d", `{"pa":100129}`)
	s.expect(t, "499 Plumbline: the message is over 1 MiB", "/sensor-logger/s/d", onePressure+strings.Repeat(" ", message.MaxPayloadBytes))
	s.expect(t, "499 Plumbline: pressure 10012.9 is impossible", "/sensor-logger/s/d", strings.Replace(onePressure, "1001.29", "100.129", 1))
	s.expect(t, `499 Plumbline: device "a/baro"`, "/sensor-logger/s/a%2Fbaro", onePressure)
	s.expect(t, "499 Plumbline: site mall is not served", "/sensor-logger/mall/d", onePressure)
	s.expect(t, "499 Plumbline: the push URL must end in", "/", onePressure)
	s.expect(t, "403 ", "/sensor-logger/s/d", onePressure, "Sec-Fetch-Site", "cross-site")
	s.expect(t, "200 ", "/sensor-logger/s/d/", onePressure)
	s.expect(t, "200 ", "/data", onePressure)
	if got := lines(t, client, 2); !slices.EqualFunc(got, []string{"s/d/baro", "s/phone-3e23e816/baro"}, strings.HasPrefix) {
		t.Errorf("got %v", got)
	}
}

func TestPushIsNotConfirmedBeforeTheBrokerHasIt(t *testing.T) {
	t.Parallel()
	address := rig.FreeAddress(t)
	broker := rig.Mosquitto(t, address)
	phones := newLogins(rig.Endpoint(t, address), "m")
	defer phones.close()
	l, err := phones.enter(t.Context(), message.Device{Site: "s", Name: "d"}, "", "")
	rig.Check(t, err)
	pushed, err := parseSensorLogger([]byte(onePressure))
	rig.Check(t, err)
	broker.Stop(t, os.Kill)

	brief, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if _, err := l.deliver(brief, pushed); err == nil {
		t.Error("a push is confirmed without a broker")
	}
	if _, err := phones.enter(brief, message.Device{Site: "s", Name: "new"}, "", ""); err == nil {
		t.Error("a phone is let in without a broker")
	}
	// The app does not send again, so the service must. The status is retained, and follows the readings.
	rig.Mosquitto(t, address)
	if got := lines(t, rig.Connect(t, address, "plumb/v1/+/+/status"), 1)[0]; !strings.Contains(got, `"baro":"ok"`) {
		t.Errorf("got %s", got)
	}
}

func TestPhoneWithoutPressureIsToldOnce(t *testing.T) {
	t.Parallel()
	broker := rig.FreeMosquitto(t)
	link := mqttlink.Open(mqttlink.Config{Broker: rig.Endpoint(t, broker), ClientID: "phone", Log: rig.Quiet})
	defer link.Close()
	client, p := rig.Connect(t, broker, "plumb/v1/+/+/status"), phone{device: message.Device{Site: "s", Name: "d"}, mission: "m", link: link}
	var advised []int
	for second := range 25 {
		r, err := parseSensorLogger(fmt.Appendf(nil, `{"payload":[{"name":"location","time":17650000%02d000000000,"latitude":1,"longitude":2}]}`, second))
		rig.Check(t, err)
		advice, err := p.take(t.Context(), r, time.UnixMilli(r.fixes[0].TimeMs))
		if rig.Check(t, err); advice != "" {
			advised = append(advised, second)
		}
	}
	if got := lines(t, client, 2); !slices.Equal(advised, []int{10}) || !strings.Contains(got[1], `"baro":"no pressure: switch on Barometer`) {
		t.Errorf("advised at %v s, with the status %v", advised, got)
	}
}
