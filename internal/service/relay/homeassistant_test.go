package relay

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	rig "plumbline/internal/testrig"
)

// entityStates reads the broker as Home Assistant would: the text of each entity, by its name.
func entityStates(client *rig.Client) (map[string]string, error) {
	latest := map[string]string{}
	for _, delivery := range client.Received() {
		latest[delivery.Topic()] = string(delivery.Payload())
	}
	states := map[string]string{}
	for topic, payload := range latest {
		if !strings.HasPrefix(topic, "homeassistant/") {
			continue
		}
		var config struct {
			Name          string
			StateTopic    string `json:"state_topic"`
			ValueTemplate string `json:"value_template"`
			Availability  []homeTopic
			Device        struct{ Name string }
		}
		var state map[string]json.RawMessage
		if err := json.Unmarshal([]byte(payload), &config); err != nil {
			return nil, err
		}
		_ = json.Unmarshal([]byte(latest[config.StateTopic]), &state)
		name := config.Device.Name + " " + config.Name
		states[name] = string(state[strings.TrimSuffix(strings.TrimPrefix(config.ValueTemplate, "{{ value_json."), " }}")])
		for _, availability := range config.Availability {
			if latest[availability.Topic] != "online" {
				states[name] = "unavailable"
			}
		}
	}
	return states, nil
}

func TestHomeAssistantFollowsAPersonOnItsOwnBroker(t *testing.T) {
	t.Parallel()
	broker, home := rig.FreeMosquitto(t), rig.FreeAddress(t)
	retain(t, broker, "plumb/v1/depot/anna/label", `{"name":"Anna"}`)
	// The relay must be ready although Home Assistant's broker is not.
	_, stop := start(t, Config{HomeAssistant: &HomeAssistant{rig.Endpoint(t, home), "homeassistant"}, StaleAfter: time.Hour}, broker)
	fuser := rig.Connect(t, broker)
	homeBroker := rig.Mosquitto(t, home)
	assistant := rig.Connect(t, home, "#")
	expect := func(want map[string]string) {
		t.Helper()
		rig.Eventually(t, func() error {
			states, err := entityStates(assistant)
			for name, state := range want {
				if states[name] != state {
					return fmt.Errorf("%s is not %s: %v, %w", name, state, states, err)
				}
			}
			return err
		})
	}
	fresh := strings.Replace(upstairs, `"t_ms":1765000000000,`, "", 1)
	fuser.Publish(t, estimateTopic, fresh)
	expect(map[string]string{
		"Anna Floor": "2", "Anna Floor confidence": "62", "Anna Indoors": `"ON"`, "Anna Place": `"On floor 2, doubtful: maybe floor 0"`,
		"Anna Height above the ellipsoid": "39.3", "Anna Height uncertainty": "0.4", "Anna Height above the start": "7",
	})
	fuser.Publish(t, estimateTopic, `{"relative_m":-0.01}`)
	expect(map[string]string{"Anna Floor": "null", "Anna Indoors": `"OFF"`, "Anna Height above the ellipsoid": "null", "Anna Height above the start": "0"})
	// Old data is stale, and does not take the place of the present.
	fuser.Publish(t, estimateTopic, upstairs)
	fuser.Publish(t, "plumb/v1/depot/ben/estimate", upstairs)
	expect(map[string]string{"ben Floor": "unavailable", "Anna Floor": "null"})
	fuser.Publish(t, "plumb/v1/depot/cara/event", `{"id":"a","kind":"mayday"}`)
	expect(map[string]string{"cara Mayday": `"ON"`, "cara Floor": "unavailable", "Anna Mayday": `"OFF"`, "Anna Man down": `"None"`})
	fuser.Publish(t, estimateTopic, `{"motion":"moving"}`)
	expect(map[string]string{"Anna Man down": `"OFF"`})
	fuser.Publish(t, eventTopic, `{"id":"b","kind":"fall"}`)
	expect(map[string]string{"Anna Man down": `"ON"`})

	homeBroker.Stop(t, os.Kill)
	rig.Mosquitto(t, home)
	assistant = rig.Connect(t, home, "#")
	fuser.Publish(t, estimateTopic, fresh)
	expect(map[string]string{"Anna Floor": "2"})
	stop()
	expect(map[string]string{"Anna Floor": "unavailable"})
}

func TestHomeAssistantHearsOfChangesAndBeforeAStateExpires(t *testing.T) {
	var sent []string
	feed := homeFeed{prefix: "ha", staleAfter: 30 * time.Second, publish: func(topic string, payload []byte, retain bool) {
		switch kind := topic[strings.LastIndex(topic, "/")+1:]; {
		case (kind == "state") == retain:
			t.Errorf("%s has retain %v", topic, retain)
		case kind == "availability":
			sent = append(sent, string(payload))
		case kind == "state" || strings.Contains(topic, "/floor/"):
			sent = append(sent, kind)
		}
	}}
	began, last := time.Unix(1765000000, 0), told{}
	for _, step := range []struct {
		nowS, measuredS time.Duration
		heightM         float64
		label, want     string
	}{
		{0, 0, 5, "", "config state online"}, {1, 1, 5.01, "", ""}, {2, 2, 6, "", "state"}, {12, 2, 6, "", "state"},
		{13, 2, 6, "Anna", "config"}, {32, 2, 6, "Anna", "offline"}, {50, 2, 6, "Anna", ""}, {51, 51, 6, "Anna", "state online"},
	} {
		p := person{device: message.Device{Site: "s", Name: "d"}, label: step.label, measured: began.Add(step.measuredS * time.Second)}
		p.estimate.HeightM, sent = model.Some(step.heightM), nil
		if last = feed.update(p, last, began.Add(step.nowS*time.Second)); strings.Join(sent, " ") != step.want {
			t.Errorf("at %d s it sends %v, want %s", step.nowS, sent, step.want)
		}
	}
}
