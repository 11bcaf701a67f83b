package broker

import (
	"crypto/subtle"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"golang.org/x/time/rate"

	"plumbline/internal/auth/access"
	"plumbline/internal/broker/front"
	"plumbline/internal/bus/mqttlink"
)

const (
	// admitTimeout is how long a client may be kept at the door before Admit.
	admitTimeout = 8 * time.Second
	serviceUser  = "plumb-serve"
	// reservedIDs begins the client ids of services, whose sessions hold their queues while they are away.
	reservedIDs = "plumb-"
)

// guest is a client that logged in with an account.
type guest struct {
	account  access.Account
	clientID string
}

// gate decides who connects, and with what permissions.
type gate struct {
	server *server.Server
	front  *front.Front
	// accounts is nil if anyone may do anything.
	accounts *access.Accounts
	// password is that of this process's services.
	password string
	open     <-chan struct{}
	log      *slog.Logger
	logNews  *rate.Limiter

	mu sync.Mutex
	// guests are keyed by the server's number for the connection, and holders lead there from a client id.
	guests  map[uint64]guest
	holders map[string]uint64
}

func newGate(front *front.Front, password string, open <-chan struct{}, config Config) *gate {
	return &gate{
		front: front, accounts: config.Policy.Accounts, password: password, open: open, log: config.Log, logNews: rate.NewLimiter(1, 20),
		guests: map[uint64]guest{}, holders: map[string]uint64{},
	}
}

// Check implements server.Authentication.
func (g *gate) Check(client server.ClientAuthentication) bool {
	if subtle.ConstantTimeCompare([]byte(client.GetOpts().Password), []byte(g.password)) == 1 {
		return true
	}
	// Whoever came straight to NATS's own listener has passed neither TLS nor the pacing.
	from := g.front.Caller(client.RemoteAddress())
	if from == nil {
		return false
	}
	select {
	case <-g.open:
	case <-time.After(admitTimeout):
		return false
	}
	if g.accounts == nil {
		return true
	}
	err := g.logIn(client)
	if err != nil && g.logNews.Allow() {
		// An unknown name stays out of the log: it may be a password in the wrong place.
		known, _ := g.accounts.Roster().Find(client.GetOpts().Username)
		g.log.Warn("login refused", "name", known.Name, "from", from, "error", err)
	}
	return err == nil
}

func (g *gate) logIn(client server.ClientAuthentication) error {
	account, found := g.accounts.Machine(client.GetOpts().Username, client.GetOpts().Password)
	if !found {
		return errors.New("no device or service has this name and password")
	}
	// Only the server's monitoring tells the MQTT client id.
	listed, err := g.server.Connz(&server.ConnzOptions{CID: client.GetID()})
	if err != nil || len(listed.Conns) != 1 {
		return errors.Join(errors.New("the connection has ended"), err)
	}
	if err := g.enter(client.GetID(), guest{account, listed.Conns[0].MQTTClient}); err != nil {
		return err
	}
	if account.Role == access.Device {
		allowed := account.Permissions()
		client.RegisterUser(&server.User{
			Username:    account.Name,
			Permissions: &server.Permissions{Publish: subjects(allowed.Publish), Subscribe: subjects(allowed.Subscribe)},
		})
	}
	return nil
}

// enter keeps a device from another's client id, with which it would throw that client off and could wipe its queue.
func (g *gate) enter(connection uint64, who guest) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if who.account.Role == access.Device && !ownID(who) {
		if strings.HasPrefix(who.clientID, reservedIDs) {
			return errors.New("its client id is a service's or another device's: are --site and --device those of the login?")
		}
		if holder, held := g.holders[who.clientID]; held && g.guests[holder].account.Name != who.account.Name && g.connected(holder) {
			return errors.New("its client id is in use by " + g.guests[holder].account.Name + ": give each device its own")
		}
	}
	g.guests[connection], g.holders[who.clientID] = who, connection
	return nil
}

// ownID accepts the id of the device's publisher, alone or with a suffix.
func ownID(who guest) bool {
	device := who.account.Device()
	return strings.HasPrefix(who.clientID, mqttlink.ClientID("device", device.Site, device.Name))
}

func (g *gate) connected(connection uint64) bool { return g.server.GetClient(connection) != nil }

// expel cuts the connections of revoked accounts, and forgets those that have ended.
func (g *gate) expel() {
	if g.accounts == nil {
		return
	}
	roster, revoked := g.accounts.Roster(), map[uint64]guest{}
	g.mu.Lock()
	for connection, who := range g.guests {
		switch {
		case !g.connected(connection):
			delete(g.guests, connection)
			if g.holders[who.clientID] == connection {
				delete(g.holders, who.clientID)
			}
		case !roster.Holds(who.account):
			revoked[connection] = who
		}
	}
	g.mu.Unlock()
	for connection, who := range revoked {
		if g.server.DisconnectClientByID(connection) == nil {
			g.log.Info("disconnected a revoked account", "name", who.account.Name)
		}
	}
}

// subjects turns MQTT filters into NATS subjects. Names have no character that would need escaping.
func subjects(filters []string) *server.SubjectPermission {
	permission := &server.SubjectPermission{}
	for _, filter := range filters {
		// MQTT's a/# takes in a itself, but NATS's a.> does not.
		subject, deep := strings.CutSuffix(strings.ReplaceAll(filter, "/", "."), ".#")
		if permission.Allow = append(permission.Allow, subject); deep {
			permission.Allow = append(permission.Allow, subject+".>")
		}
	}
	return permission
}
