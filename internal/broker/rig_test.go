package broker_test

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	paho "github.com/eclipse/paho.mqtt.golang"
	"github.com/eclipse/paho.mqtt.golang/packets"

	"plumbline/internal/auth/access"
	"plumbline/internal/auth/certs"
	"plumbline/internal/auth/secrets"
	"plumbline/internal/broker"
	"plumbline/internal/broker/front"
	rig "plumbline/internal/testrig"
)

// team is a deployment with a running broker of any kind.
type team struct {
	t   *testing.T
	dir secrets.Dir
	// outer is for devices, and speaks TLS. inner is Mosquitto's port for services.
	inner, outer string
	passwords    map[string]string
	start, stop  func()
	log          func() string
}

// onEach runs a test against the embedded broker, and against Mosquitto bare and behind a front, with the devices depot.anna, depot.ben and yard.anna.
func onEach(t *testing.T, clientCerts bool, test func(*testing.T, *team)) {
	t.Parallel()
	for _, kind := range []string{"embedded", "mosquitto", "front"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			deployment := rig.Deployment(t)
			tm := &team{t: t, dir: secrets.In(deployment), outer: rig.FreeAddress(t), passwords: map[string]string{}}
			for _, name := range []string{"depot.anna", "depot.ben", "yard.anna"} {
				tm.add(name, access.Device)
			}
			password, err := os.ReadFile(filepath.Join(tm.dir.Folder(secrets.StackLogin), "password"))
			rig.Check(t, err)
			tm.passwords[secrets.StackLogin] = strings.TrimSpace(string(password))
			switch kind {
			case "embedded":
				tm.useEmbedded(clientCerts)
			case "mosquitto":
				tm.useMosquitto(deployment, tm.outer, fmt.Sprint("REQUIRE_CLIENT_CERTS=", clientCerts))
			default:
				tm.useFront(deployment, clientCerts)
			}
			tm.start()
			test(t, tm)
		})
	}
}

func (tm *team) serverTLS(clientCerts bool) *tls.Config {
	files := certs.Files{Cert: filepath.Join(string(tm.dir), "tls/server.crt"), Key: filepath.Join(string(tm.dir), "tls/server.key")}
	if clientCerts {
		files.CA = tm.dir.CA()
	}
	config, err := files.Server()
	rig.Check(tm.t, err)
	return config
}

func (tm *team) useEmbedded(clientCerts bool) {
	t, root, output := tm.t, string(tm.dir), &rig.Output{}
	config := broker.Config{
		Address: tm.outer, Dir: t.TempDir(), TLS: tm.serverTLS(clientCerts), Log: slog.New(slog.NewTextHandler(output, &slog.HandlerOptions{Level: slog.LevelDebug})),
	}
	var err error
	config.Policy.Accounts, err = access.Open(filepath.Join(root, "accounts/accounts.json"), config.Log)
	rig.Check(t, err)
	tm.log = output.String
	tm.start = func() {
		running := open(t, config)
		running.Admit()
		tm.stop = sync.OnceFunc(running.Close)
		t.Cleanup(tm.stop)
	}
}

// open may be given an address that a broker has just left.
func open(t *testing.T, config broker.Config) *broker.Broker {
	t.Helper()
	// A child that another test is starting holds the old listener until it runs its program.
	syscall.ForkLock.RLock()
	syscall.ForkLock.RUnlock() //nolint:staticcheck // Only the wait is wanted.
	running, err := broker.Open(t.Context(), config)
	rig.Check(t, err)
	return running
}

func (tm *team) useMosquitto(deployment, devices, setting string) {
	tm.inner = rig.FreeAddress(tm.t)
	tm.start = func() {
		p := rig.TeamMosquitto(tm.t, deployment, tm.inner, devices, setting)
		tm.log, tm.stop = p.Stderr.String, func() { p.Stop(tm.t, syscall.SIGTERM) }
	}
}

func (tm *team) useFront(deployment string, clientCerts bool) {
	t, behind := tm.t, rig.FreeAddress(tm.t)
	tm.useMosquitto(deployment, rig.FreeAddress(t), "FRONT_LISTENER="+rig.Listener(t, behind))
	listener, err := net.Listen("tcp", tm.outer)
	rig.Check(t, err)
	f := front.New(front.Config{Dial: rig.Endpoint(t, behind).Dial, Logins: true, TLS: tm.serverTLS(clientCerts), Log: rig.Quiet})
	t.Cleanup(f.Close)
	f.Serve(listener)
}

func (tm *team) add(name string, role access.Role) {
	account, password, err := access.NewAccount(name, role)
	rig.Check(tm.t, err)
	rig.Check(tm.t, tm.dir.Add(&secrets.Login{Account: account, Password: password}))
	tm.passwords[name] = password
}

// login is one attempt to connect.
type login struct {
	address string
	// files are zero for no TLS.
	files   certs.Files
	options *paho.ClientOptions
}

// as gives an account's proper login.
func (tm *team) as(name string) login {
	l := login{address: tm.outer, files: certs.Files{CA: tm.dir.CA()}}
	if cert := filepath.Join(tm.dir.Folder(name), "client.crt"); exists(cert) {
		l.files.Cert, l.files.Key = cert, filepath.Join(tm.dir.Folder(name), "client.key")
	}
	if !strings.Contains(name, ".") && tm.inner != "" {
		l = login{address: tm.inner}
	}
	l.options = paho.NewClientOptions().AddBroker("mqtt://broker").SetProtocolVersion(4).SetAutoReconnect(false).
		SetClientID(access.NewSecret()).SetUsername(name).SetPassword(tm.passwords[name])
	return l
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// client is paho alone, so that a test can do what our own link never would.
type client struct {
	paho.Client
	t    *testing.T
	conn net.Conn
	mu   sync.Mutex
	got  []string
	seen map[string]bool
}

func (l login) try(t *testing.T) (c *client, err error) {
	c = &client{t: t, seen: map[string]bool{}}
	config, err := l.files.Client()
	rig.Check(t, err)
	if config == nil {
		c.conn, err = net.Dial("tcp", l.address)
	} else {
		c.conn, err = tls.Dial("tcp", l.address, config)
	}
	if err != nil {
		return nil, err
	}
	t.Cleanup(func() { _ = c.conn.Close() })
	c.Client = paho.NewClient(l.options.
		SetCustomOpenConnectionFn(func(*url.URL, paho.ClientOptions) (net.Conn, error) { return c.conn, nil }).
		SetDefaultPublishHandler(func(_ paho.Client, m paho.Message) {
			c.mu.Lock()
			defer c.mu.Unlock()
			// NATS sends a message again if its acknowledgement takes 2 s.
			if message := m.Topic() + " " + string(m.Payload()); !m.Duplicate() || !c.seen[message] {
				c.got, c.seen[message] = append(c.got, m.Topic()), true
			}
		}))
	return c, finish(c.Connect())
}

// connect tries until the broker has taken in the latest accounts.
func (l login) connect(t *testing.T, filters ...string) (c *client) {
	t.Helper()
	rig.Eventually(t, func() (err error) {
		c, err = l.try(t)
		return err
	})
	for _, filter := range filters {
		rig.Check(t, finish(c.Subscribe(filter, 1, nil)))
	}
	return c
}

func finish(token paho.Token) error {
	if !token.WaitTimeout(rig.Patience) {
		return os.ErrDeadlineExceeded
	}
	return token.Error()
}

// leave returns once the broker has hung up. Paho's Disconnect does not wait for that, so the broker might still send it messages.
func (c *client) leave() {
	c.t.Helper()
	rig.Check(c.t, packets.NewControlPacket(packets.Disconnect).Write(c.conn))
	c.awaitHangUp()
}

func (c *client) awaitHangUp() {
	c.t.Helper()
	rig.Eventually(c.t, func() error {
		if c.IsConnectionOpen() {
			return errors.New("the client is still connected")
		}
		return nil
	})
}

func (c *client) send(topics ...string) {
	c.t.Helper()
	for _, topic := range topics {
		rig.Check(c.t, finish(c.Publish(topic, 1, false, "{}")))
	}
}

// await returns the topics of all that has come, once the given one has.
func (c *client) await(topic string) (got []string) {
	c.t.Helper()
	rig.Eventually(c.t, func() error {
		c.mu.Lock()
		defer c.mu.Unlock()
		if got = slices.Clone(c.got); !slices.Contains(got, topic) {
			return fmt.Errorf("%s is not among the %d that came", topic, len(got))
		}
		return nil
	})
	return got
}
