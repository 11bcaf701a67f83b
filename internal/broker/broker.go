// Package broker is the embedded MQTT broker: a NATS server with its MQTT listener.
package broker

import (
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"plumbline/internal/mqttlink"
)

const (
	startTimeout = time.Minute
	// admitTimeout is how long a client may be kept at the door before Admit.
	admitTimeout = 8 * time.Second
	serviceUser  = "plumb-serve"
)

// Broker is a running broker.
type Broker struct {
	server  *server.Server
	address *net.TCPAddr
	gate    *gate
}

// Start listens on address, and keeps queued and retained messages in dir.
// Until Admit, only clients that use ServiceEndpoint get in.
func Start(address, dir string, log *slog.Logger) (*Broker, error) {
	listen, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, err
	}
	options := &server.Options{
		// The name identifies the sessions on disk, so it must never change.
		ServerName: "plumb", DontListen: true, NoSigs: true, JetStream: true, StoreDir: dir,
		MQTT: server.MQTTOpts{Host: "0.0.0.0", Port: listen.Port, AuthTimeout: (admitTimeout + time.Second).Seconds()},
	}
	if listen.IP != nil {
		options.MQTT.Host = listen.IP.String()
	}
	if listen.Port == 0 {
		options.MQTT.Port = server.RANDOM_PORT
	}
	b := &Broker{gate: &gate{password: rand.Text(), open: make(chan struct{})}}
	options.CustomClientAuthentication = b.gate
	if b.server, err = server.NewServer(options); err != nil {
		return nil, err
	}
	logger := &logger{log: log, fatal: make(chan error, 1)}
	b.server.SetLogger(logger, false, false)
	b.server.Start()
	for deadline := time.Now().Add(startTimeout); err == nil && !b.server.ReadyForConnections(50*time.Millisecond); {
		select {
		case err = <-logger.fatal:
		default:
			if time.Now().After(deadline) {
				err = errors.New("the embedded broker did not start within a minute")
			}
		}
	}
	if err != nil {
		b.Close()
		return nil, err
	}
	// The server writes the port it chose back into its options.
	b.address = &net.TCPAddr{IP: net.ParseIP(options.MQTT.Host), Port: options.MQTT.Port}
	return b, nil
}

// Address is where the broker listens.
func (b *Broker) Address() *net.TCPAddr { return b.address }

// ServiceEndpoint is how the services of this process connect.
func (b *Broker) ServiceEndpoint() (mqttlink.Endpoint, error) {
	address := *b.address
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	return mqttlink.ParseEndpoint(address.String(), serviceUser, b.gate.password)
}

// Admit lets devices in. A message that came before the services had first subscribed would
// be acknowledged and yet reach nobody.
func (b *Broker) Admit() { b.gate.once.Do(func() { close(b.gate.open) }) }

// Close stops the broker.
func (b *Broker) Close() {
	b.server.Shutdown()
	b.server.WaitForShutdown()
}

type gate struct {
	password string
	open     chan struct{}
	once     sync.Once
}

// Check implements server.Authentication.
func (g *gate) Check(client server.ClientAuthentication) bool {
	if subtle.ConstantTimeCompare([]byte(client.GetOpts().Password), []byte(g.password)) == 1 {
		return true
	}
	select {
	case <-g.open:
		return true
	case <-time.After(admitTimeout):
		return false
	}
}

// logger implements server.Logger.
type logger struct {
	log   *slog.Logger
	fatal chan error
}

func (l *logger) Noticef(format string, v ...any) { l.log.Debug(fmt.Sprintf(format, v...)) }
func (l *logger) Warnf(format string, v ...any)   { l.log.Warn(fmt.Sprintf(format, v...)) }
func (l *logger) Errorf(format string, v ...any)  { l.log.Warn(fmt.Sprintf(format, v...)) }
func (*logger) Debugf(string, ...any)             {}
func (*logger) Tracef(string, ...any)             {}

func (l *logger) Fatalf(format string, v ...any) {
	select {
	case l.fatal <- fmt.Errorf(format, v...):
	default:
		l.log.Error(fmt.Sprintf(format, v...))
	}
}
