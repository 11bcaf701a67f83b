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
	// admitTimeout is how long a client may be kept waiting before Admit.
	admitTimeout = 8 * time.Second
	serviceUser  = "plumb-serve"
	// reservedIDs begins the client ids of services, whose sessions hold their queues while they are away.
	reservedIDs = "plumb-"
)

// accountClient is a client that logged in with an account.
type accountClient struct {
	account  access.Account
	clientID string
}

// authenticator decides who connects, and with what permissions.
type authenticator struct {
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
	// clients are keyed by the server's number for the connection, and holders lead there from a client id.
	clients map[uint64]accountClient
	holders map[string]uint64
}

func newAuthenticator(front *front.Front, password string, open <-chan struct{}, config Config) *authenticator {
	return &authenticator{
		front: front, accounts: config.Policy.Accounts, password: password, open: open, log: config.Log, logNews: rate.NewLimiter(1, 20),
		clients: map[uint64]accountClient{}, holders: map[string]uint64{},
	}
}

// Check implements server.Authentication.
func (a *authenticator) Check(client server.ClientAuthentication) bool {
	if subtle.ConstantTimeCompare([]byte(client.GetOpts().Password), []byte(a.password)) == 1 {
		return true
	}
	// Whoever came straight to NATS's own listener has passed neither TLS nor the throttle.
	from := a.front.Caller(client.RemoteAddress())
	if from == nil {
		return false
	}
	select {
	case <-a.open:
	case <-time.After(admitTimeout):
		return false
	}
	if a.accounts == nil {
		return true
	}
	err := a.logIn(client)
	if err != nil && a.logNews.Allow() {
		// An unknown name stays out of the log: it may be a password in the wrong place.
		known, _ := a.accounts.Roster().Find(client.GetOpts().Username)
		a.log.Warn("login refused", "name", known.Name, "from", from, "error", err)
	}
	return err == nil
}

func (a *authenticator) logIn(client server.ClientAuthentication) error {
	account, found := a.accounts.Machine(client.GetOpts().Username, client.GetOpts().Password)
	if !found {
		return errors.New("no device or service has this name and password")
	}
	// Only the server's monitoring tells the MQTT client id.
	listed, err := a.server.Connz(&server.ConnzOptions{CID: client.GetID()})
	if err != nil || len(listed.Conns) != 1 {
		return errors.Join(errors.New("the connection has ended"), err)
	}
	if err := a.claimClientID(client.GetID(), accountClient{account, listed.Conns[0].MQTTClient}); err != nil {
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

// claimClientID keeps a device from another's client id, with which it would throw that client off and could wipe its queue.
func (a *authenticator) claimClientID(connection uint64, who accountClient) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if who.account.Role == access.Device && !ownID(who) {
		if strings.HasPrefix(who.clientID, reservedIDs) {
			return errors.New("its client id is a service's or another device's: are --site and --device those of the login?")
		}
		if holder, held := a.holders[who.clientID]; held && a.clients[holder].account.Name != who.account.Name && a.connected(holder) {
			return errors.New("its client id is in use by " + a.clients[holder].account.Name + ": give each device its own")
		}
	}
	a.clients[connection], a.holders[who.clientID] = who, connection
	return nil
}

// ownID accepts the id of the device's publisher, alone or with a suffix.
func ownID(who accountClient) bool {
	device := who.account.Device()
	return strings.HasPrefix(who.clientID, mqttlink.ClientID("device", device.Site, device.Name))
}

func (a *authenticator) connected(connection uint64) bool {
	return a.server.GetClient(connection) != nil
}

// disconnectRevoked cuts the connections of revoked accounts, and forgets those that have ended.
func (a *authenticator) disconnectRevoked() {
	if a.accounts == nil {
		return
	}
	roster, revoked := a.accounts.Roster(), map[uint64]accountClient{}
	a.mu.Lock()
	for connection, who := range a.clients {
		switch {
		case !a.connected(connection):
			delete(a.clients, connection)
			if a.holders[who.clientID] == connection {
				delete(a.holders, who.clientID)
			}
		case !roster.Holds(who.account):
			revoked[connection] = who
		}
	}
	a.mu.Unlock()
	for connection, who := range revoked {
		if a.server.DisconnectClientByID(connection) == nil {
			a.log.Info("disconnected a revoked account", "name", who.account.Name)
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
