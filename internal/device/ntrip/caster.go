// Package ntrip fetches RTK corrections from a caster, in NTRIP 1 or 2.
//
// Only RTCM3 frames with a right CRC are passed on. Retries at a caster that answers are at least 10 s
// apart, and grow to 2 minutes until a connection has lasted a minute. A wrong mount is retried too, since
// a base may be down for a while.
package ntrip

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
)

// Caster is a mount at a caster, and how to log in. It prints without its secret.
type Caster struct {
	// TLS holds a private authority or a client certificate. It may be nil.
	TLS *tls.Config

	address, path  string
	secure         bool
	user, password string
}

// ParseCaster reads ntrip://[user:password@]host[:port]/mount, or ntrips://… for TLS. A user or
// password given apart replaces the URL's. Errors never quote the text.
func ParseCaster(text, user, password string) (Caster, error) {
	scheme, rest, found := strings.Cut(strings.TrimSpace(text), "://")
	if !found {
		scheme, rest = "ntrip", scheme
	}
	// Users are often e-mail addresses, and nobody escapes a password: the login ends at the last @.
	at := strings.LastIndexByte(rest, '@')
	urlUser, urlPassword, _ := strings.Cut(rest[:max(at, 0)], ":")
	scheme = strings.ToLower(scheme)
	port, known := map[string]string{"ntrip": "2101", "http": "2101", "ntrips": "443", "https": "443"}[scheme]
	parsed, err := url.Parse("//" + rest[at+1:])
	if err != nil || !known || parsed.Hostname() == "" || strings.ContainsRune(parsed.RawQuery, ' ') {
		return Caster{}, errors.New("not a URL like ntrip://user:password@host:2101/MOUNT")
	}
	return Caster{
		address: net.JoinHostPort(parsed.Hostname(), cmp.Or(parsed.Port(), port)), path: parsed.RequestURI(),
		secure: strings.HasSuffix(scheme, "s"),
		user:   cmp.Or(user, unescaped(urlUser)), password: cmp.Or(password, unescaped(urlPassword)),
	}, nil
}

func unescaped(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// Secure reports whether the connection is encrypted.
func (c Caster) Secure() bool { return c.secure }

// mount leaves out a query, which may hold a token.
func (c Caster) mount() string {
	name, _, _ := strings.Cut(c.path, "?")
	return strings.TrimPrefix(name, "/")
}

func (c Caster) String() string {
	if c.secure {
		return "ntrips://" + c.address + "/" + c.mount()
	}
	return "ntrip://" + c.address + "/" + c.mount()
}

func (c Caster) dial(ctx context.Context) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: usualTiming.idle}
	if c.secure {
		return (&tls.Dialer{NetDialer: dialer, Config: c.TLS}).DialContext(ctx, "tcp", c.address)
	}
	return dialer.DialContext(ctx, "tcp", c.address)
}

func (c Caster) request(version int) []byte {
	text := fmt.Appendf(nil, "GET %s HTTP/1.%d\r\nHost: %s\r\nUser-Agent: NTRIP Plumbline/1\r\n", c.path, version-1, c.address)
	if version == 2 {
		text = append(text, "Ntrip-Version: Ntrip/2.0\r\nConnection: close\r\n"...)
	}
	if c.user != "" || c.password != "" {
		text = fmt.Appendf(text, "Authorization: Basic %s\r\n", base64.StdEncoding.EncodeToString([]byte(c.user+":"+c.password)))
	}
	return append(text, "\r\n"...)
}
