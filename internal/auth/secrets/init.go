package secrets

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"plumbline/internal/auth/access"
	"plumbline/internal/auth/certs"
)

const (
	brokerPort  = "8883"
	consolePort = "8443"
)

// Options describe a new deployment.
type Options struct {
	// Hosts are the names and addresses of this machine; none means to find them.
	Hosts []string
	// ClientCerts has the broker ask for a certificate as well as a password.
	ClientCerts bool
}

// Report says what Init did.
type Report struct {
	// Wrote and Kept are paths.
	Wrote, Kept []string
	// Warnings name what was asked for and not done, because a file was kept.
	Warnings   []string
	ConsoleURL string
}

type setup struct {
	Dir
	Options
	Report
}

// Init writes whatever is missing of the secrets directory and of .env, in a deployment's directory.
func Init(deployment string, options Options) (report Report, err error) {
	s := &setup{Dir: In(deployment), Options: options}
	if s.Hosts, err = cleanHosts(s.Hosts); err != nil {
		return report, err
	}
	if err := os.MkdirAll(filepath.Clean(deployment), 0o750); err != nil {
		return report, err
	}
	if err := makeFolder(string(s.Dir), 0o700); err != nil {
		return report, err
	}
	err = s.locked(func() error {
		for _, step := range []func() error{s.authority, s.certificate, s.accounts, s.settings} {
			if err := step(); err != nil {
				return err
			}
		}
		return nil
	})
	return s.Report, err
}

// create writes the files that are missing.
func (s *setup) create(files ...file) error {
	for _, f := range files {
		if exists(f.path) {
			s.Kept = append(s.Kept, f.path)
		} else if err := f.write(); err != nil {
			return err
		} else {
			s.Wrote = append(s.Wrote, f.path)
		}
	}
	return nil
}

// createPair makes a certificate unless there is one. Its key may have been taken to a safe.
func (s *setup) createPair(cert, key file, issue func() (certs.Pair, error)) error {
	if exists(cert.path) {
		return s.create(cert)
	}
	if exists(key.path) {
		return fmt.Errorf("%s is there without %s: put the certificate back, or remove the key to get a new pair", key.path, cert.path)
	}
	pair, err := issue()
	if err != nil {
		return err
	}
	cert.text, key.text = pair.Cert, pair.Key
	return s.create(key, cert)
}

func (s *setup) authority() error {
	if !exists(s.CA()) && exists(s.path(certFile)) {
		return fmt.Errorf("%s is there without %s: put there the authority that signed it, or remove it to get a new one", s.path(certFile), s.CA())
	}
	return s.createPair(file{path: s.CA(), mode: public}, file{path: s.path(caKeyFile), mode: private}, certs.NewAuthority)
}

func (s *setup) certificate() error {
	err := s.createPair(file{path: s.path(certFile), mode: public}, file{path: s.path(keyFile), mode: mounted}, func() (certs.Pair, error) {
		authority, err := certs.LoadAuthority(s.CA(), s.path(caKeyFile))
		if err != nil {
			return certs.Pair{}, err
		}
		return authority.Server(certificateHosts(s.Hosts)...)
	})
	if err != nil {
		return err
	}
	if _, err := (certs.Files{Cert: s.path(certFile), Key: s.path(keyFile)}).Server(); err != nil {
		return fmt.Errorf("%w: remove both the certificate and its key to get a new pair", err)
	}
	cert, err := certs.ReadCertificate(s.path(certFile))
	if err != nil {
		return err
	}
	for _, host := range s.Hosts {
		if cert.VerifyHostname(host) != nil {
			s.Warnings = append(s.Warnings, fmt.Sprintf("%s does not name %s: remove it and server.key, and run this again", s.path(certFile), host))
		}
	}
	return nil
}

func (s *setup) accounts() (err error) {
	roster, path := access.NewRoster(), s.path(accountsFile)
	if exists(path) {
		if roster, err = s.Roster(); err != nil {
			return err
		}
	} else if exists(s.path(loginsFolder)) || exists(s.path(passwdFile)) {
		return fmt.Errorf("%s is gone, but logins were made from it: restore it, or remove %s and %s to start with none",
			path, s.path(loginsFolder), filepath.Dir(s.path(passwdFile)))
	}
	if err := s.create(file{path, roster.Encode(), mounted}); err != nil {
		return err
	}
	if _, found := roster.Find(StackLogin); found {
		return s.createMosquittoFiles(roster)
	}
	account, password, err := access.NewAccount(StackLogin, access.Service)
	if err != nil {
		return err
	}
	if err := s.enrol(roster, []*Login{{Account: account, Password: password}}); err != nil {
		return err
	}
	s.Wrote = append(s.Wrote, s.Folder(StackLogin), s.path(aclFile), s.path(passwdFile))
	return s.save(roster)
}

// serveSettings are flags of plumb serve.
type serveSettings struct {
	Accounts     string `toml:"accounts"`
	Listen       string `toml:"listen"`
	Cert         string `toml:"tls-cert"`
	Key          string `toml:"tls-key"`
	MQTTListen   string `toml:"mqtt-listen"`
	MQTTCert     string `toml:"mqtt-tls-cert"`
	MQTTKey      string `toml:"mqtt-tls-key"`
	MQTTClientCA string `toml:"mqtt-tls-client-ca,omitempty"`
	PhonesBroker string `toml:"phones-broker"`
	PhonesCert   string `toml:"phones-tls-cert"`
	PhonesKey    string `toml:"phones-tls-key"`
}

const envText = `# Read by docker compose. Keep it secret. InfluxDB and Grafana take their passwords
# (user: admin) on their first start only.
INFLUX_ADMIN_PASSWORD=%s
INFLUX_TOKEN=%s
GRAFANA_ADMIN_PASSWORD=%s
GRAFANA_SECRET_KEY=%s

# This machine, as others reach it.
PUBLIC_HOST=%s
# The group through which containers read what they mount from secrets/.
SECRETS_GID=%d
# Whether Mosquitto asks devices for a certificate as well as a password.
REQUIRE_CLIENT_CERTS=%t
`

func (s *setup) settings() error {
	host, err := s.host()
	if err != nil {
		return err
	}
	address := net.JoinHostPort(host, consolePort)
	s.ConsoleURL = "https://" + address + "/"
	root, err := filepath.Abs(string(s.Dir))
	if err != nil {
		return err
	}
	full := Dir(root).path
	settings := serveSettings{
		Accounts: full(accountsFile),
		Listen:   ":" + consolePort, Cert: full(certFile), Key: full(keyFile),
		MQTTListen: ":" + brokerPort, MQTTCert: full(certFile), MQTTKey: full(keyFile),
		PhonesBroker: brokerURL(host), PhonesCert: full(certFile), PhonesKey: full(keyFile),
	}
	envPath := filepath.Join(filepath.Dir(string(s.Dir)), ".env")
	if s.ClientCerts {
		settings.MQTTClientCA = full(caCertFile)
		s.expect(s.ServeConfig(), "mqtt-tls-client-ca")
		s.expect(envPath, "REQUIRE_CLIENT_CERTS=true")
	}
	s.expect(envPath, "INFLUX_TOKEN")
	serve, err := toml.Marshal(settings)
	if err != nil {
		return err
	}
	_, gid, err := ownerOf(s.path(keyFile))
	if err != nil {
		return err
	}
	secret := access.NewSecret
	env := fmt.Appendf(nil, envText, secret(), secret(), secret(), secret(), strings.TrimSuffix(address, ":"+consolePort), gid, s.ClientCerts)
	return s.create(file{s.ServeConfig(), serve, private}, file{envPath, env, private})
}

// expect warns if a file that will be kept lacks a setting.
func (s *setup) expect(path, setting string) {
	if text, err := os.ReadFile(path); err == nil && !strings.Contains(string(text), setting) {
		s.Warnings = append(s.Warnings, fmt.Sprintf("%s has no %s: add it, or move the file aside and run this again", path, setting))
	}
}
