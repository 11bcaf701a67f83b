package broker_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"plumbline/internal/auth/access"
	"plumbline/internal/auth/certs"
	"plumbline/internal/bus/mqttlink"
	rig "plumbline/internal/testrig"
)

const (
	anna = "plumb/v1/depot/anna/"
	ben  = "plumb/v1/depot/ben/"
)

// What depot.anna may and may not publish.
var (
	own    = []string{anna + "baro", anna + "gnss", anna + "status", anna + "imu", anna + "alarm", "sensor-logger/depot/anna", "owntracks/depot/anna", "owntracks/depot/anna/event"}
	others = []string{
		anna + "estimate", anna + "event", anna + "command", anna + "label", anna + "ack", anna + "plan", "plumb/v1/depot/site/plan",
		ben + "baro", ben + "status", "plumb/v1/yard/anna/baro", "plumb/v1/depot/Anna/baro", "plumb/v1/depot/anna2/baro",
		anna + "baro/more", "plumb/v1/depot/anna", "plumb/v1/depot.anna/baro", "plumb/fusers",
		anna + "reference", "sensor-logger", "sensor-logger/depot/ben", "owntracks/depot/ben", "homeassistant/sensor/x/config",
	}
)

func sameTopics(t *testing.T, got, want []string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
}

func TestADevicePublishesOnlyItsOwnRawTopics(t *testing.T) {
	onEach(t, false, func(t *testing.T, tm *team) {
		watcher, device := tm.as("plumb").connect(t, "#"), tm.as("depot.anna").connect(t)
		for _, topic := range others {
			for qos := range byte(3) {
				rig.Check(t, finish(device.Publish(topic, qos, qos == 1, "{}")))
			}
		}
		device.send(own...)
		sameTopics(t, watcher.await(own[len(own)-1]), own)

		// Nothing was retained either, and the same topics are open to a service.
		later := tm.as("plumb").connect(t, "#")
		watcher.send(others...)
		sameTopics(t, later.await(others[len(others)-1]), others)
	})
}

func TestAWillForgesNothing(t *testing.T) {
	onEach(t, false, func(t *testing.T, tm *team) {
		watcher := tm.as("plumb").connect(t, "#")
		for _, topic := range append(slices.Clone(others[:8]), anna+"status") {
			l := tm.as("depot.anna")
			l.options.SetWill(topic, "{}", 1, true)
			// A broker may refuse the will now, or drop it later.
			if device, err := l.try(t); err == nil {
				rig.Check(t, device.conn.Close())
			}
		}
		watcher.await(anna + "status")
		later := tm.as("plumb").connect(t, "#")
		watcher.send("end")
		sameTopics(t, watcher.await("end"), []string{anna + "status", "end"})
		sameTopics(t, later.await("end"), []string{anna + "status", "end"})
	})
}

func TestADeviceReadsOnlyItsOwnTopics(t *testing.T) {
	onEach(t, false, func(t *testing.T, tm *team) {
		service := tm.as("plumb").connect(t)
		foreign := []string{ben + "estimate", "plumb/v1/yard/anna/estimate", "plumb/v1/depot/site/plan", "owntracks/depot/ben", "plumb/fusers"}
		for _, topic := range foreign {
			rig.Check(t, finish(service.Publish(topic, 1, true, "{}")))
		}
		filters := []string{"#", "plumb/v1/+/anna/#", "plumb/v1/depot/+/estimate", "plumb/v1/*/*/*", "plumb/>", "$SYS/#", "$MQTT/#", "$JS/#"}
		device := tm.as("depot.anna").connect(t, slices.Concat(filters, foreign, []string{anna + "#"})...)
		service.send(append(foreign, anna+"command")...)
		sameTopics(t, slices.Compact(device.await(anna+"command")), []string{anna + "command"})
	})
}

func TestStrangersAreRefusedAndNoPasswordIsLogged(t *testing.T) {
	onEach(t, true, func(t *testing.T, tm *team) {
		tm.add("kim", access.Commander)
		tm.add("depot.cleo", access.Device)
		tm.as("depot.cleo").connect(t)
		_, foreign := rig.Certificates(t)
		for name, spoil := range map[string]func(*login){
			"no login":            func(l *login) { l.options.SetUsername("").SetPassword("") },
			"no password":         func(l *login) { l.options.SetPassword("") },
			"another's password":  func(l *login) { l.options.SetPassword(tm.passwords["depot.ben"]) },
			"swapped":             func(l *login) { l.options.SetUsername(tm.passwords["depot.anna"]).SetPassword("depot.anna") },
			"capitals":            func(l *login) { l.options.SetUsername("depot.Anna") },
			"a commander":         func(l *login) { l.options.SetUsername("kim").SetPassword(tm.passwords["kim"]) },
			"no certificate":      func(l *login) { l.files.Cert, l.files.Key = "", "" },
			"foreign certificate": func(l *login) { l.files.Cert, l.files.Key = foreign.Cert, foreign.Key },
			"no TLS":              func(l *login) { l.files = certs.Files{} },
		} {
			l := tm.as("depot.anna")
			spoil(&l)
			if _, err := l.try(t); err == nil {
				t.Errorf("%s: let in", name)
			}
		}
		tm.as("depot.anna").connect(t)
		for name, password := range tm.passwords {
			if strings.Contains(tm.log(), password) {
				t.Errorf("the password of %s is in the log:\n%s", name, tm.log())
			}
		}
	})
}

func TestADeviceCannotTakeOverASession(t *testing.T) {
	onEach(t, false, func(t *testing.T, tm *team) {
		durable := func(id string) login {
			l := tm.as("plumb")
			l.options.SetClientID(id).SetCleanSession(false)
			return l
		}
		awayID, benID := mqttlink.ClientID("ingest"), mqttlink.ClientID("device", "depot", "ben")
		durable(awayID).connect(t, "plumb/v1/#").leave()
		present := durable("telegraf").connect(t, "plumb/v1/#")
		benLogin := tm.as("depot.ben")
		benLogin.options.SetClientID(benID)
		device := benLogin.connect(t)
		device.send(ben + "baro")

		for _, id := range []string{awayID, "telegraf", benID, "depot.ben"} {
			l := tm.as("depot.anna")
			l.options.SetClientID(id)
			// A broker may refuse the id, or replace it.
			if thief, err := l.try(t); err == nil {
				thief.Disconnect(1000)
			}
		}
		device.send(ben + "gnss")
		sameTopics(t, present.await(ben+"gnss"), []string{ben + "baro", ben + "gnss"})
		durable(awayID).connect(t).await(ben + "baro")
	})
}

func TestAddingAndRevokingTakeEffectAtOnce(t *testing.T) {
	onEach(t, false, func(t *testing.T, tm *team) {
		watcher, bystander, lost := tm.as("plumb").connect(t, "#"), tm.as("depot.ben").connect(t), tm.as("depot.anna").connect(t)
		old := tm.passwords["depot.anna"]
		// Added again before the broker can have looked: only the password differs.
		rig.Check(t, tm.dir.Revoke([]string{"depot.anna"}, access.Device))
		tm.add("depot.anna", access.Device)
		lost.awaitHangUp()
		tm.as("depot.anna").connect(t).send(anna + "baro")
		l := tm.as("depot.anna")
		l.options.SetPassword(old)
		if _, err := l.try(t); err == nil {
			t.Error("the old password still works")
		}
		bystander.send(ben + "baro")
		sameTopics(t, watcher.await(ben+"baro"), []string{anna + "baro", ben + "baro"})
	})
}

func TestAnAbsentServiceKeepsItsQueueThroughRestartAndReload(t *testing.T) {
	onEach(t, false, func(t *testing.T, tm *team) {
		service := func() login {
			l := tm.as("plumb")
			l.options.SetClientID(mqttlink.ClientID("ingest")).SetCleanSession(false)
			return l
		}
		service().connect(t, "plumb/v1/#").leave()
		var want []string
		addAndSend := func() {
			name := fmt.Sprint("new", len(want))
			tm.add("depot."+name, access.Device)
			want = append(want, "plumb/v1/depot/"+name+"/baro")
			tm.as("depot." + name).connect(t).send(want[len(want)-1])
		}
		addAndSend()
		tm.stop()
		tm.start()
		tm.as("depot.ben").connect(t).send(ben + "baro")
		want = append(want, ben+"baro")
		addAndSend()
		back := service().connect(t)
		for _, topic := range want {
			back.await(topic)
		}
	})
}

func TestAPayloadOverTheServicesLimitStillReachesThem(t *testing.T) {
	onEach(t, false, func(t *testing.T, tm *team) {
		watcher := tm.as("plumb").connect(t, "#")
		rig.Check(t, finish(tm.as("depot.anna").connect(t).Publish(anna+"baro", 1, false, make([]byte, 1<<20+1))))
		watcher.await(anna + "baro")
	})
}

func TestBeingAReferenceIsGivenAndTakenAway(t *testing.T) {
	onEach(t, false, func(t *testing.T, tm *team) {
		for i, allowed := range []bool{true, false} {
			rig.Check(t, tm.dir.SetReference([]string{"depot.anna"}, allowed))
			// Once the broker knows a later login, it has the change too.
			later := fmt.Sprint("depot.later", i)
			tm.add(later, access.Device)
			tm.as(later).connect(t)
			watcher, want := tm.as("plumb").connect(t, "#"), []string{anna + "baro"}
			if tm.as("depot.anna").connect(t).send(anna+"reference", anna+"baro"); allowed {
				want = slices.Insert(want, 0, anna+"reference")
			}
			sameTopics(t, watcher.await(anna+"baro"), want)
		}
	})
}

func TestADeviceCannotLockOutAnAbsentOne(t *testing.T) {
	onEach(t, false, func(t *testing.T, tm *team) {
		as := func(name string) login {
			l := tm.as(name)
			l.options.SetClientID("depot.anna").SetCleanSession(false)
			return l
		}
		as("depot.anna").connect(t, anna+"#").leave()
		tm.as("plumb").connect(t).send(anna + "command")
		impostor := as("depot.ben")
		impostor.options.SetCleanSession(true)
		impostor.connect(t)
		back, err := as("depot.anna").try(t)
		rig.Check(t, err)
		back.await(anna + "command")
	})
}
