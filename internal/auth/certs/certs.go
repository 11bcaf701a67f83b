// Package certs makes TLS configurations from PEM files, and is a small certificate authority.
package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
	"sync/atomic"

	"plumbline/internal/text/textfile"
)

// Files are paths of PEM files, or the PEM text itself, so that one settings file can hold a whole login. Any may be empty.
type Files struct {
	// CA holds the authorities that the other side's certificate must come from.
	CA string
	// Cert and Key are this side's own. A Cert that also holds its key needs no Key.
	Cert, Key string
}

// Client returns a client's configuration, or nil, which is Go's default, if no file is given.
// A CA replaces the system's authorities.
func (f Files) Client() (config *tls.Config, err error) {
	if f == (Files{}) {
		return nil, nil
	}
	config = &tls.Config{MinVersion: tls.VersionTLS12}
	if config.RootCAs, err = f.authorities(); err != nil {
		return nil, err
	}
	if f.Cert != "" || f.Key != "" {
		current, err := f.renewable()
		if err != nil {
			return nil, err
		}
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return current(), nil }
	}
	return config, nil
}

// Server returns a server's configuration, or nil, for no TLS, if no file is given.
// With a CA, every client must show a certificate from it.
func (f Files) Server() (*tls.Config, error) {
	if f == (Files{}) {
		return nil, nil
	}
	current, err := f.renewable()
	if err != nil {
		return nil, err
	}
	config := &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return current(), nil },
	}
	if config.ClientCAs, err = f.authorities(); err != nil {
		return nil, err
	}
	if config.ClientCAs != nil {
		config.ClientAuth = tls.RequireAndVerifyClientCert
	}
	return config, nil
}

func (f Files) authorities() (*x509.CertPool, error) {
	if f.CA == "" {
		return nil, nil
	}
	text, err := readPEM(f.CA)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no certificate in PEM form (-----BEGIN CERTIFICATE-----)", nameOf(f.CA))
	}
	return pool, nil
}

// renewable reads the files again for every handshake, so that renewal needs no restart.
// While they are half replaced, the last good pair serves.
func (f Files) renewable() (current func() *tls.Certificate, err error) {
	first, err := f.pair()
	if err != nil {
		return nil, err
	}
	var last atomic.Pointer[tls.Certificate]
	last.Store(&first)
	return func() *tls.Certificate {
		if pair, err := f.pair(); err == nil {
			last.Store(&pair)
		}
		return last.Load()
	}, nil
}

func (f Files) pair() (pair tls.Certificate, err error) {
	if f.Cert == "" {
		return pair, errors.New("the certificate is missing: give it with its key")
	}
	cert, err := readPEM(f.Cert)
	if err != nil {
		return pair, err
	}
	key, which := cert, nameOf(f.Cert)+" (no key file was given)"
	if f.Key != "" {
		if key, err = readPEM(f.Key); err != nil {
			return pair, err
		}
		which = nameOf(f.Cert) + " and " + nameOf(f.Key)
	}
	if pair, err = tls.X509KeyPair(cert, key); err != nil {
		return pair, fmt.Errorf("%s: %w", which, err)
	}
	return pair, nil
}

func isText(source string) bool {
	return strings.Contains(source, "-----") || strings.Contains(source, "\n")
}

// nameOf keeps a key out of errors.
func nameOf(source string) string {
	if isText(source) {
		return "the text given"
	}
	return source
}

// readPEM undoes what editors and pasting do: other encodings, other line endings, indentation.
func readPEM(source string) ([]byte, error) {
	raw := []byte(source)
	if !isText(source) {
		var err error
		if raw, err = os.ReadFile(source); err != nil {
			return nil, err
		}
	}
	text, err := textfile.DecodeBytes(raw)
	return lineBreak.ReplaceAll(bytes.TrimSpace(text), []byte("\n")), err
}

var lineBreak = regexp.MustCompile(`[ \t]*[\r\n]\s*`)
