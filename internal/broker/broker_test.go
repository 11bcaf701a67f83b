package broker_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	paho "github.com/eclipse/paho.mqtt.golang"
	"github.com/eclipse/paho.mqtt.golang/packets"

	"plumbline/internal/broker"
	"plumbline/internal/bus/mqttlink"
	rig "plumbline/internal/testrig"
)

// TestMain turns the test binary into a broker, for a test to kill.
func TestMain(m *testing.M) {
	address, dir, isBroker := strings.Cut(os.Getenv("BROKER_TO_KILL"), " ")
	if !isBroker {
		os.Exit(m.Run())
	}
	running, err := broker.Open(context.Background(), broker.Config{Address: address, Dir: dir, Log: rig.Quiet})
	if err != nil {
		panic(err)
	}
	if os.Getenv(withServiceVariable) != "" {
		openService(running, "plumb/v1/#", true)
	}
	running.Admit()
	time.Sleep(5 * rig.Patience)
}

// withServiceVariable gives that broker a service of its own, which acknowledges nothing.
const withServiceVariable = "BROKER_HAS_SERVICE"

func startBroker(t *testing.T, address, dir string, variables ...string) *rig.Process {
	cmd := exec.Command(os.Args[0])
	cmd.Env = append(append(os.Environ(), variables...), "BROKER_TO_KILL="+address+" "+dir)
	return rig.Start(t, cmd)
}

func anonymous(address, id string, durable bool) login {
	return login{address: address, options: paho.NewClientOptions().AddBroker("mqtt://broker").
		SetProtocolVersion(4).SetAutoReconnect(false).SetClientID(id).SetCleanSession(!durable).SetWriteTimeout(5 * time.Second)}
}

func TestNothingAcknowledgedIsLostThroughKill(t *testing.T) {
	t.Parallel()
	address, dir := rig.FreeAddress(t), t.TempDir()
	start := func() *rig.Process { return startBroker(t, address, dir) }
	as := func(id string) login { return anonymous(address, id, true) }
	// The subscription itself is made just before a kill.
	process := start()
	as("ingest").connect(t, "plumb/#").leave()
	process.Stop(t, syscall.SIGKILL)

	var acknowledged []string
	for round := range 3 {
		process = start()
		device, killed, done := as("device").connect(t), make(chan struct{}), make(chan struct{})
		var count atomic.Int64
		go func() {
			defer close(done)
			for i := 0; ; i++ {
				topic := fmt.Sprintf("plumb/%d/%d", round, i)
				token := device.Publish(topic, 1, false, "{}")
				select {
				case <-token.Done():
				case <-killed:
					return
				}
				if token.Error() != nil {
					return
				}
				acknowledged = append(acknowledged, topic)
				count.Add(1)
			}
		}()
		rig.Eventually(t, func() error {
			if count.Load() < 200 {
				return errors.New("too few are acknowledged")
			}
			return nil
		})
		process.Stop(t, syscall.SIGKILL)
		close(killed)
		<-done
	}
	start()
	arrived := map[string]bool{}
	for _, topic := range as("ingest").connect(t).await(acknowledged[len(acknowledged)-1]) {
		arrived[topic] = true
	}
	for _, topic := range acknowledged {
		if !arrived[topic] {
			t.Fatalf("%s was acknowledged, and is lost", topic)
		}
	}
}

func TestRefusesToStartOffLoopbackWithoutALogin(t *testing.T) {
	for _, address := range []string{":0", "0.0.0.0:0", "[::]:0"} {
		running, err := broker.Open(t.Context(), broker.Config{Address: address, Dir: t.TempDir(), Log: rig.Quiet})
		if err == nil {
			running.Close()
		}
		if err == nil || !strings.Contains(err.Error(), "--allow-anonymous") {
			t.Errorf("%s: %v", address, err)
		}
	}
}

func TestOwnServicesGetThroughTLSWithoutTheUsersCertificates(t *testing.T) {
	t.Parallel()
	files, _ := rig.Certificates(t)
	secure, err := files.Server()
	rig.Check(t, err)
	running, err := broker.Open(t.Context(), broker.Config{Address: "127.0.0.1:0", Dir: t.TempDir(), TLS: secure, Log: rig.Quiet})
	rig.Check(t, err)
	defer running.Close()
	link := mqttlink.Open(mqttlink.Config{Broker: running.ServiceEndpoint(), ClientID: "inside", Log: rig.Quiet})
	defer link.Close()
	rig.Eventually(t, func() error {
		if !link.Connected() {
			return errors.New("not connected")
		}
		return nil
	})
}

func TestOnlyTheFrontLeadsIn(t *testing.T) {
	t.Parallel()
	var log rig.Output
	running, err := broker.Open(t.Context(), broker.Config{Address: "127.0.0.1:0", Dir: t.TempDir(), Log: slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))})
	rig.Check(t, err)
	defer running.Close()
	running.Admit()
	anonymous(running.Address().String(), "device", false).connect(t)
	if _, err := anonymous(log.Await(t, `MQTT clients on mqtt://(127\.0\.0\.1:\d+)`), "sneak", false).try(t); !errors.Is(err, packets.ErrorRefusedNotAuthorised) {
		t.Errorf("at NATS's own listener: %v", err)
	}
}
