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
	"regexp"
	"strings"
	"sync/atomic"
)

// Endpoint is a broker, or the nodes of a cluster, and how to log in. It prints without its secret.
type Endpoint struct {
	nodes []node
	// preferred is the index of the node to try first. Copies of an Endpoint share it.
	preferred *atomic.Int64
	tls       *tls.Config
	user      string
	password  string
	// shortcut, unless nil, replaces the network.
	shortcut Dialer
	// audience is nil unless the broker is in this process, and alone.
	audience *Audience
	// session, unless empty, replaces the client id of whoever connects.
	session string
}

// Dialer connects to a broker within this process, for the user who will log in.
type Dialer func(ctx context.Context, user string) (net.Conn, error)

type node struct {
	address string
	secure  bool
}

func (n node) String() string {
	if n.secure {
		return "mqtts://" + n.address
	}
	return "mqtt://" + n.address
}

// ParseEndpoint reads mqtt://[user:password@]host[:port], mqtts://… or a bare host[:port], or
// several with commas between. One login serves all; a user or password given apart replaces the URLs'.
func ParseEndpoint(text, user, password string) (Endpoint, error) {
	endpoint := Endpoint{preferred: new(atomic.Int64)}
	var login *url.Userinfo
	for _, item := range splitURLs(text) {
		node, given, err := parseNode(strings.TrimSpace(item))
		if err != nil {
			return Endpoint{}, err
		}
		if login = cmp.Or(login, given); given != nil && given.String() != login.String() {
			return Endpoint{}, errors.New("the URLs have different logins, but the nodes of a cluster share one")
		}
		endpoint.nodes = append(endpoint.nodes, node)
	}
	urlPassword, _ := login.Password()
	endpoint.user, endpoint.password = cmp.Or(user, login.Username()), cmp.Or(password, urlPassword)
	return endpoint, nil
}

var commaAndScheme = regexp.MustCompile(`,\s*(\w+://)`)

// splitURLs splits at commas, except those in a password.
func splitURLs(text string) (urls []string) {
	for part := range strings.SplitSeq(commaAndScheme.ReplaceAllString(text, "\x00$1"), "\x00") {
		loginEnd := strings.LastIndex(part, "@") + 1
		hosts := strings.Split(part[loginEnd:], ",")
		hosts[0] = part[:loginEnd] + hosts[0]
		urls = append(urls, hosts...)
	}
	return urls
}

// parseNode's errors never quote the text, of which any part may be a misplaced password.
func parseNode(text string) (node, *url.Userinfo, error) {
	if !strings.Contains(text, "://") {
		text = "mqtt://" + text
	}
	parsed, err := url.Parse(text)
	if err != nil || parsed.Hostname() == "" || len(parsed.Path) > 1 || strings.Contains(parsed.RawQuery+parsed.Fragment, "@") {
		return node{}, nil, errors.New("not a URL like mqtt://host:1883")
	}
	secure, port := false, "1883"
	switch parsed.Scheme {
	case "mqtt", "tcp":
	case "mqtts", "ssl", "tls":
		secure, port = true, "8883"
	default:
		return node{}, nil, fmt.Errorf("scheme %q is neither mqtt nor mqtts", parsed.Scheme)
	}
	return node{net.JoinHostPort(parsed.Hostname(), cmp.Or(parsed.Port(), port)), secure}, parsed.User, nil
}

// WithTLS returns the endpoint with a private authority or a client certificate. A nil config
// changes nothing. It refuses a node without TLS, which would get the password in the clear.
func (e Endpoint) WithTLS(config *tls.Config) (Endpoint, error) {
	if config == nil {
		return e, nil
	}
	for _, node := range e.nodes {
		if !node.secure {
			return Endpoint{}, fmt.Errorf("%s is not encrypted, and has no use for certificates: write mqtts://", node)
		}
	}
	e.tls = config
	return e, nil
}

// Through returns the endpoint with another way to reach it. It prints as before.
func (e Endpoint) Through(dial Dialer) Endpoint {
	e.shortcut = dial
	return e
}

// Within returns the endpoint of a broker in this process, to which links send bundles where its audience allows.
func (e Endpoint) Within(audience *Audience) Endpoint {
	e.audience = audience
	return e
}

// Resume returns an endpoint through which a client takes up another client id's session.
func Resume(e Endpoint, clientID string) Endpoint {
	e.session = clientID
	return e
}

// As returns the endpoint with another login. An empty user is anonymous. The user's client
// certificate is left behind, since a broker may take it for the login.
func (e Endpoint) As(user, password string) Endpoint {
	if e.tls = e.tls.Clone(); e.tls != nil {
		e.tls.GetClientCertificate = nil
	}
	// Only a service may publish bundles.
	e.user, e.password, e.audience = user, password, nil
	return e
}

// IsCluster reports whether several nodes are given.
func (e Endpoint) IsCluster() bool { return len(e.nodes) > 1 }

func (e Endpoint) String() string {
	urls := make([]string, len(e.nodes))
	for i, node := range e.nodes {
		urls[i] = node.String()
	}
	return strings.Join(urls, ",")
}

// Dial replaces paho's dialler, which cannot be cancelled and obeys ALL_PROXY. It tries each node once.
func (e Endpoint) Dial(ctx context.Context) (net.Conn, error) {
	if e.shortcut != nil {
		return e.shortcut(ctx, e.user)
	}
	switch len(e.nodes) {
	case 0:
		return nil, errors.New("no broker is given")
	case 1:
		return e.dialNode(ctx, e.nodes[0])
	}
	var errs []error
	first, count := e.preferred.Load(), int64(len(e.nodes))
	for i := range count {
		index := (first + i) % count
		conn, err := e.dialNode(ctx, e.nodes[index])
		if err == nil {
			e.preferred.Store(index)
			return nodeConn{conn, func() { e.preferred.CompareAndSwap(index, (index+1)%count) }}, nil
		}
		errs = append(errs, err)
	}
	return nil, errors.Join(errs...)
}

func (e Endpoint) dialNode(ctx context.Context, node node) (_ net.Conn, err error) {
	defer func() {
		if lookup, failed := errors.AsType[*net.DNSError](err); failed && strings.HasSuffix(lookup.Name, ".local") {
			err = fmt.Errorf("%w (a static build cannot look up .local names: give the IP address)", err)
		}
	}()
	dialer := &net.Dialer{Timeout: connectTimeout}
	if node.secure {
		return (&tls.Dialer{NetDialer: dialer, Config: e.tls}).DialContext(ctx, "tcp", node.address)
	}
	return dialer.DialContext(ctx, "tcp", node.address)
}

// nodeConn moves on to the next node when it ends: one that is cut off from its cluster still accepts connections.
type nodeConn struct {
	net.Conn
	moveOn func()
}

func (c nodeConn) Close() error {
	c.moveOn()
	return c.Conn.Close()
}

// ClientID returns an id that is the same for the same role and parts. A broker keeps one
// session for each id, so the parts must hold whatever tells two such clients apart.
func ClientID(role string, parts ...string) string {
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return "plumb-" + role + "-" + hex.EncodeToString(sum[:6])
}
