package main

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/pflag"

	"plumbline/internal/auth/certs"
)

// clientTLSFlags are --PREFIX-ca, --PREFIX-cert and --PREFIX-key.
type clientTLSFlags struct {
	prefix string
	files  certs.Files
}

// register takes the peer's name for the help, such as "the broker".
func (f *clientTLSFlags) register(flags *pflag.FlagSet, prefix, peer string) {
	f.prefix = prefix
	flags.StringVar(&f.files.CA, prefix+"-ca", "", "PEM `file` of the authority that vouches for "+peer+" (default: the system's)")
	flags.StringVar(&f.files.Cert, prefix+"-cert", "", "PEM `file` of a client certificate to show to "+peer)
	flags.StringVar(&f.files.Key, prefix+"-key", "", "PEM `file` of the key of --"+prefix+"-cert")
}

// load gives nil if none of the flags is set.
func (f *clientTLSFlags) load() (*tls.Config, error) {
	config, err := f.files.Client()
	if err != nil {
		return nil, fmt.Errorf("--%s-ca, --%[1]s-cert or --%[1]s-key: %w", f.prefix, err)
	}
	return config, nil
}

// serverTLSFlags are --PREFIX-cert, --PREFIX-key and --PREFIX-client-ca.
type serverTLSFlags struct {
	prefix string
	files  certs.Files
}

// register takes the server's name for the help, such as "the console".
func (f *serverTLSFlags) register(flags *pflag.FlagSet, prefix, server string) {
	f.prefix = prefix
	flags.StringVar(&f.files.Cert, prefix+"-cert", "", "PEM `file` of a certificate, with which "+server+" speaks TLS only")
	flags.StringVar(&f.files.Key, prefix+"-key", "", "PEM `file` of the key of --"+prefix+"-cert")
	flags.StringVar(&f.files.CA, prefix+"-client-ca", "", "PEM `file` of an authority; clients of "+server+" must show a certificate from it")
}

// load gives nil if none of the flags is set.
func (f *serverTLSFlags) load() (*tls.Config, error) {
	config, err := f.files.Server()
	if err != nil {
		return nil, fmt.Errorf("--%s-cert, --%[1]s-key or --%[1]s-client-ca: %w", f.prefix, err)
	}
	const notice = 30 * 24 * time.Hour
	if cert, err := certs.ReadCertificate(f.files.Cert); err == nil && time.Until(cert.NotAfter) < notice {
		slog.Warn("renew --"+f.prefix+"-cert: clients refuse it once it has expired", "expiry", cert.NotAfter.Format(time.DateOnly))
	}
	return config, nil
}
