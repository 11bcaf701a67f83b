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
)

// authenticator decides who connects, and with what permissions.
type authenticator struct {
	server *server.Server
	front  *front.Front
	// accounts is nil if anyone may do anything.
	accounts *access.Accounts
	// password is that of this process's services.
	password string
	claims   *claims
	open     <-chan struct{}
	log      *slog.Logger
	logNews  *rate.Limiter

	mu sync.Mutex
	// clients are keyed by the server's number for the connection.
	clients map[uint64]access.Account
}

func newAuthenticator(front *front.Front, password string, claims *claims, open <-chan struct{}, config Config) *authenticator {
	return &authenticator{
		front: front, accounts: config.Policy.Accounts, password: password, claims: claims, open: open, log: config.Log, logNews: rate.NewLimiter(1, 20),
		clients: map[uint64]access.Account{},
	}
}

// Check implements server.Authentication.
func (a *authenticator) Check(client server.ClientAuthentication) bool {
	if subtle.ConstantTimeCompare([]byte(client.GetOpts().Password), []byte(a.password)) == 1 {
		if id, err := a.clientID(client); err == nil {
			a.claims.add(id)
			if hasRole(id, "fuser") {
				// It must subscribe to everything to get it in order, and its own estimates would fill its window.
				client.RegisterUser(&server.User{Username: serviceUser, Permissions: &server.Permissions{
					Subscribe: &server.SubjectPermission{Deny: []string{"plumb.v1.*.*.estimate"}},
				}})
			}
		}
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
	id, err := a.clientID(client)
	if err != nil {
		return err
	}
	// With another's id, a device would throw that client off and could wipe its queue. The front has moved all ids but these aside.
	if device := account.Device(); account.Role == access.Device && strings.HasPrefix(id, front.ReservedIDs) &&
		!strings.HasPrefix(id, mqttlink.ClientID("device", device.Site, device.Name)) {
		return errors.New("its client id is a service's or another device's: are --site and --device those of the login?")
	}
	a.mu.Lock()
	a.clients[client.GetID()] = account
	a.mu.Unlock()
	if account.Role == access.Device {
		allowed := account.Permissions()
		client.RegisterUser(&server.User{
			Username:    account.Name,
			Permissions: &server.Permissions{Publish: subjects(allowed.Publish), Subscribe: subjects(allowed.Subscribe)},
		})
	}
	return nil
}

// clientID asks the server's monitoring, since nothing else tells it.
func (a *authenticator) clientID(client server.ClientAuthentication) (string, error) {
	listed, err := a.server.Connz(&server.ConnzOptions{CID: client.GetID()})
	if err != nil || len(listed.Conns) != 1 {
		return "", errors.Join(errors.New("the connection has ended"), err)
	}
	return listed.Conns[0].MQTTClient, nil
}

// disconnectRevoked cuts the connections of revoked accounts, and forgets those that have ended.
func (a *authenticator) disconnectRevoked() {
	if a.accounts == nil {
		return
	}
	roster, revoked := a.accounts.Roster(), map[uint64]access.Account{}
	a.mu.Lock()
	for connection, account := range a.clients {
		switch {
		case a.server.GetClient(connection) == nil:
			delete(a.clients, connection)
		case !roster.Holds(account):
			revoked[connection] = account
		}
	}
	a.mu.Unlock()
	for connection, account := range revoked {
		if a.server.DisconnectClientByID(connection) == nil {
			a.log.Info("disconnected an account that was revoked or changed", "name", account.Name)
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
