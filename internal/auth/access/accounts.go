package access

import (
	"fmt"
	"log/slog"
	"net"
	"os"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// RecheckEvery is how often a connection that stays open is checked against the accounts.
const RecheckEvery = 500 * time.Millisecond

// Accounts follows an accounts file as it changes. It is safe for concurrent use.
type Accounts struct {
	path string
	log  *slog.Logger

	mu       sync.Mutex
	roster   *Roster
	read     os.FileInfo
	complain rate.Sometimes
}

// Open fails unless the file is good now.
func Open(path string, log *slog.Logger) (*Accounts, error) {
	a := &Accounts{path: path, log: log, complain: rate.Sometimes{Interval: time.Minute}}
	if err := a.refresh(); err != nil {
		return nil, err
	}
	return a, nil
}

// Roster returns what the file holds now, which must not be changed. While the file is
// damaged or gone, the last good roster serves: a slip must not shut a crew out in mid-mission.
func (a *Accounts) Roster() *Roster {
	a.mu.Lock()
	defer a.mu.Unlock()
	if err := a.refresh(); err != nil {
		a.complain.Do(func() { a.log.Error("keeping the accounts as last read", "error", err) })
	}
	return a.roster
}

func (a *Accounts) refresh() error {
	info, err := os.Stat(a.path)
	if err != nil {
		return err
	}
	if a.read != nil && os.SameFile(info, a.read) && info.ModTime().Equal(a.read.ModTime()) && info.Size() == a.read.Size() {
		return nil
	}
	roster, err := ReadRoster(a.path)
	if err == nil {
		a.roster, a.read = roster, info
	}
	return err
}

// Machine returns the device or service that has this login. It is quick, and needs no throttle,
// because their passwords cannot be guessed.
func (a *Accounts) Machine(name, password string) (Account, bool) {
	if account, found := a.Roster().Find(name); found && account.Name == name && account.Role.AtBroker() && account.Accepts(password) {
		return account, true
	}
	return Account{}, false
}

// Policy says who is let in. The zero Policy lets in anyone, on loopback only.
type Policy struct {
	// Accounts, unless nil, are the only ones let in.
	Accounts *Accounts
	// Anonymous allows listening off loopback without Accounts.
	Anonymous bool
}

// Permit returns an error if the server, such as "the console", may not listen at ip, and warns if it is unwise.
func (p Policy) Permit(server string, ip net.IP, encrypted bool, log *slog.Logger) error {
	switch {
	case ip.IsLoopback():
	case p.Accounts == nil && !p.Anonymous:
		return fmt.Errorf("%s would be open to other machines without a login: run plumb init and give --accounts, "+
			"or, on a network that you trust, say --allow-anonymous", server)
	case p.Accounts == nil:
		log.Warn(server + " has no login: anyone who can reach it can read and change what it knows")
	case !encrypted:
		log.Warn(server + " has no TLS: passwords and positions cross the network in the clear")
	}
	return nil
}
