package mqttlink

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/tls"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
)

// Endpoint is a broker, and how to log in to it. It prints without its secret.
type Endpoint struct {
	address  string
	secure   bool
	user     string
	password string
}

// ParseEndpoint reads mqtt://[user:password@]host[:port], mqtts://…, or a bare host[:port].
// A user or password given apart replaces the URL's.
func ParseEndpoint(text, user, password string) (Endpoint, error) {
	if !strings.Contains(text, "://") {
		text = "mqtt://" + text
	}
	parsed, err := url.Parse(text)
	if err != nil || parsed.Hostname() == "" || len(parsed.Path) > 1 {
		// url's own error would repeat the password.
		return Endpoint{}, errors.New("not a URL like mqtt://host:1883")
	}
	urlPassword, _ := parsed.User.Password()
	endpoint := Endpoint{user: cmp.Or(user, parsed.User.Username()), password: cmp.Or(password, urlPassword)}
	port := "1883"
	switch parsed.Scheme {
	case "mqtt", "tcp":
	case "mqtts", "ssl", "tls":
		endpoint.secure, port = true, "8883"
	default:
		return Endpoint{}, fmt.Errorf("scheme %q is neither mqtt nor mqtts", parsed.Scheme)
	}
	endpoint.address = net.JoinHostPort(parsed.Hostname(), cmp.Or(parsed.Port(), port))
	return endpoint, nil
}

func (e Endpoint) String() string {
	if e.secure {
		return "mqtts://" + e.address
	}
	return "mqtt://" + e.address
}

// dial replaces paho's dialler, which cannot be cancelled and obeys ALL_PROXY.
func (e Endpoint) dial(ctx context.Context) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: connectTimeout}
	if e.secure {
		return (&tls.Dialer{NetDialer: dialer}).DialContext(ctx, "tcp", e.address)
	}
	return dialer.DialContext(ctx, "tcp", e.address)
}

// ClientID returns an id that is the same for the same role and parts. A broker keeps one
// session for each id, so the parts must hold whatever tells two such clients apart.
func ClientID(role string, parts ...string) string {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return "plumb-" + role + "-" + hex.EncodeToString(sum[:6])
}
