package testrig

import (
	"testing"

	"plumbline/internal/auth/certs"
)

// Certificates makes a private authority, and from it the files of a loopback server and of a client.
func Certificates(t testing.TB) (server, client certs.Files) {
	t.Helper()
	write := func(pair certs.Pair, err error) certs.Files {
		Check(t, err)
		return certs.Files{Cert: WriteFile(t, "cert.pem", string(pair.Cert)), Key: WriteFile(t, "key.pem", string(pair.Key))}
	}
	root := write(certs.NewAuthority())
	authority, err := certs.LoadAuthority(root.Cert, root.Key)
	Check(t, err)
	server, client = write(authority.Server("localhost", "127.0.0.1")), write(authority.Client("client"))
	server.CA, client.CA = root.Cert, root.Cert
	return server, client
}
