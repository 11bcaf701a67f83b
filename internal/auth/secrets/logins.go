package secrets

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"plumbline/internal/auth/access"
	"plumbline/internal/auth/certs"
)

// Login is a new account, with what its holder is given.
type Login struct {
	access.Account
	Password string
	// Broker is the URL that a device or service is told. Add fills it in if it is empty.
	Broker string
	// Certificate asks for a client certificate for a person. Devices and services get one unless ca.key was taken away.
	Certificate bool
}

// Folder is the path of what an account's holder is given.
func (d Dir) Folder(name string) string { return d.path(loginsFolder, name) }

// Config is the path of a device's or service's settings.
func (d Dir) Config(name string) string { return filepath.Join(d.Folder(name), "plumb.toml") }

// Add adds all the logins, or none.
func (d Dir) Add(logins ...*Login) error {
	return d.change(func(roster *access.Roster) error { return d.enrol(roster, logins) })
}

// Revoke removes all the named accounts, or none. Each must have one of the roles.
func (d Dir) Revoke(names []string, roles ...access.Role) error {
	return d.change(func(roster *access.Roster) error {
		var going []access.Account
		for _, name := range names {
			account, found := roster.Find(name)
			if !found || !slices.Contains(roles, account.Role) {
				return fmt.Errorf("%.130q is not in the list: nothing was revoked", name)
			}
			going = append(going, account)
		}
		for _, account := range going {
			roster.Remove(account)
			if err := os.RemoveAll(d.Folder(account.Name)); err != nil {
				return err
			}
		}
		return nil
	})
}

// SetReference says whether devices may be reference barometers. It changes all of them, or none.
func (d Dir) SetReference(names []string, allowed bool) error {
	return d.change(func(roster *access.Roster) error {
		for _, name := range names {
			account, found := roster.Find(name)
			if !found || account.Role != access.Device {
				return fmt.Errorf("%.130q is not in the list: nothing was changed", name)
			}
			roster.Accounts[slices.Index(roster.Accounts, account)].Reference = allowed
		}
		return nil
	})
}

func (d Dir) enrol(roster *access.Roster, logins []*Login) error {
	var files []file
	for _, login := range logins {
		if err := roster.Add(login.Account); err != nil {
			return err
		}
		own, err := d.loginFiles(login)
		if err != nil {
			return err
		}
		files = append(files, own...)
	}
	return writeAll(files...)
}

// loginSettings are flags of plumb. The certificates are in it as text, so that the one file works anywhere.
type loginSettings struct {
	Site     string `toml:"site,omitempty"`
	Device   string `toml:"device,omitempty"`
	Broker   string `toml:"broker"`
	User     string `toml:"broker-user"`
	Password string `toml:"broker-password"`
	CA       string `toml:"broker-ca,multiline,omitempty"`
	Cert     string `toml:"broker-cert,multiline,omitempty"`
	Key      string `toml:"broker-key,multiline,omitempty"`
}

func (d Dir) loginFiles(login *Login) (files []file, err error) {
	in := func(name string) string { return filepath.Join(d.Folder(login.Name), name) }
	var client certs.Pair
	if login.Certificate || login.Role.AtBroker() && exists(d.path(caKeyFile)) {
		authority, err := certs.LoadAuthority(d.CA(), d.path(caKeyFile))
		if err != nil {
			return nil, err
		}
		if client, err = authority.Client(login.Name); err != nil {
			return nil, err
		}
		files = []file{{in("client.crt"), client.Cert, public}, {in("client.key"), client.Key, private}}
	}
	if !login.Role.AtBroker() {
		return files, nil
	}
	ca, err := os.ReadFile(d.CA())
	if err != nil {
		return nil, err
	}
	if login.Broker == "" {
		host, err := d.host()
		if err != nil {
			return nil, err
		}
		login.Broker = brokerURL(host)
	}
	settings := loginSettings{Broker: login.Broker, User: login.Name, Password: login.Password}
	if strings.HasPrefix(login.Broker, "mqtts://") {
		settings.CA, settings.Cert, settings.Key = string(ca), string(client.Cert), string(client.Key)
	}
	passwordMode := mounted
	if login.Role == access.Device {
		settings.Site, settings.Device, passwordMode = login.Device().Site, login.Device().Name, private
	}
	text, err := toml.Marshal(settings)
	return append(files,
		file{in("ca.crt"), ca, public},
		file{in("password"), []byte(login.Password + "\n"), passwordMode},
		file{d.Config(login.Name), text, private},
	), err
}

func brokerURL(host string) string { return "mqtts://" + net.JoinHostPort(host, brokerPort) }

// host returns the name by which other machines reach this one, as the server's certificate has it.
func (d Dir) host() (string, error) {
	cert, err := certs.ReadCertificate(d.path(certFile))
	if err != nil {
		return "", err
	}
	// The common name may be cut short, or missing from a certificate that came from elsewhere.
	host := cert.Subject.CommonName
	if cert.VerifyHostname(host) != nil && len(cert.DNSNames) > 0 {
		host = cert.DNSNames[0]
	}
	return cmp.Or(host, "localhost"), nil
}
