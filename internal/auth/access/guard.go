package access

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"plumbline/internal/ops/wait"
)

// GuardConfig describes a Guard.
type GuardConfig struct {
	Policy
	// TLS is nil for plain HTTP.
	TLS *tls.Config
	// Hosts are names by which the console may be opened, besides addresses, localhost and those in its certificate.
	Hosts []string
	Log   *slog.Logger
}

// Guard stands before the console. It is safe for concurrent use.
type Guard struct {
	config    GuardConfig
	sessions  *sessions
	passwords *passwordChecker
}

// NewGuard returns a guard. With only a Log, it lets in anyone, on loopback only.
func NewGuard(config GuardConfig) *Guard {
	return &Guard{config: config, sessions: newSessions(), passwords: newPasswordChecker(config.Log)}
}

// Listen opens the console's port, with TLS if there is a certificate. It refuses an address that the Policy does not permit.
func (g *Guard) Listen(address string) (net.Listener, error) {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, err
	}
	if err := g.config.Permit("the console", resolved.IP, g.config.TLS != nil, g.config.Log); err != nil {
		return nil, err
	}
	listener, err := net.ListenTCP("tcp", resolved)
	if err != nil {
		return nil, err
	}
	if g.config.TLS == nil {
		return listener, nil
	}
	// With HTTP/1.1 a browser has six connections to a server, and each open page holds one.
	config := g.config.TLS.Clone()
	config.NextProtos = []string{"h2", "http/1.1"}
	return tls.NewListener(listener, config), nil
}

// URL returns the address to open in a browser on this machine.
func (g *Guard) URL(listener net.Listener) string {
	host, port, _ := net.SplitHostPort(listener.Addr().String())
	if net.ParseIP(host).IsUnspecified() {
		host = "127.0.0.1"
	}
	scheme := "http://"
	if g.config.TLS != nil {
		scheme = "https://"
	}
	return scheme + net.JoinHostPort(host, port) + "/"
}

// Caller is who made a request. Without accounts, it is a commander with no name.
type Caller struct {
	Name string
	Role Role
}

type callerKey struct{}

// From returns the caller of a request that passed a Guard, and else the zero Caller.
func From(r *http.Request) Caller {
	caller, _ := r.Context().Value(callerKey{}).(Caller)
	return caller
}

// Wrap lets viewers GET from next, and commanders do anything. It serves /login and /logout itself,
// and passes on /page/, which must hold no data, without a login. A request's context ends when
// its account is revoked or its session is signed out.
func (g *Guard) Wrap(next http.Handler) http.Handler {
	mux := http.NewServeMux()
	if g.config.Accounts == nil {
		mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
			next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), callerKey{}, Caller{Role: Commander})))
		})
	} else {
		g.mountLogin(mux)
		mux.Handle("GET /page/", next)
		mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { g.serve(w, r, next) })
	}
	sameOrigin := http.NewCrossOriginProtection().Handler(mux)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !g.knowsHost(r.Host) {
			http.Error(w, "The console does not answer to this name: open it by its address or as localhost, or start it with --allow-host NAME.",
				http.StatusMisdirectedRequest)
			return
		}
		sameOrigin.ServeHTTP(w, r)
	})
}

// knowsHost keeps out a web site that points its own name at the console.
func (g *Guard) knowsHost(hostPort string) bool {
	host := hostName(hostPort)
	if host == "localhost" || strings.HasSuffix(host, ".localhost") || net.ParseIP(host) != nil ||
		slices.ContainsFunc(g.config.Hosts, func(allowed string) bool { return hostName(allowed) == host }) {
		return true
	}
	if g.config.TLS == nil || g.config.TLS.GetCertificate == nil {
		return false
	}
	own, err := g.config.TLS.GetCertificate(&tls.ClientHelloInfo{ServerName: host})
	return err == nil && own.Leaf.VerifyHostname(host) == nil
}

func hostName(hostPort string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: hostPort}).Hostname()), ".")
}

func (g *Guard) serve(w http.ResponseWriter, r *http.Request, next http.Handler) {
	who, err := g.identify(w, r)
	if err != nil {
		turnAway(w, r, err)
		return
	}
	if r.Method != http.MethodGet && r.Method != http.MethodHead && who.account.Role != Commander {
		http.Error(w, "Only a commander may change things.", http.StatusForbidden)
		return
	}
	ctx, end := context.WithCancel(context.WithValue(r.Context(), callerKey{}, Caller{who.account.Name, who.account.Role}))
	defer end()
	go func() {
		defer end()
		for wait.Sleep(ctx, RecheckEvery) == nil {
			if !g.sessions.stands(g.config.Accounts.Roster(), who) {
				return
			}
		}
	}()
	next.ServeHTTP(w, r.WithContext(ctx))
}

// identify takes a cookie, or else Basic authentication, which gives a session with no id.
func (g *Guard) identify(w http.ResponseWriter, r *http.Request) (session, error) {
	roster := g.config.Accounts.Roster()
	if who, found := g.sessions.resume(w, r, roster); found {
		return who, nil
	}
	name, password, given := r.BasicAuth()
	if !given {
		return session{}, errNoLogin
	}
	account, err := g.passwords.check(r, roster, name, password)
	return session{account: account}, err
}

func turnAway(w http.ResponseWriter, r *http.Request, err error) {
	isPage := r.Method == http.MethodGet && !strings.HasPrefix(r.URL.Path, "/api/") && strings.Contains(r.Header.Get("Accept"), "text/html")
	if isPage && errors.Is(err, errNoLogin) {
		target := "/login"
		if back := r.URL.RequestURI(); back != "/" {
			target += "?next=" + url.QueryEscape(back)
		}
		http.Redirect(w, r, target, http.StatusSeeOther)
		return
	}
	// A browser would answer the challenge with a dialog of its own, from which there is no signing out.
	if !strings.HasPrefix(r.UserAgent(), "Mozilla/") {
		w.Header().Set("WWW-Authenticate", `Basic realm="Plumbline", charset="UTF-8"`)
	}
	status, text := explain(w, err)
	http.Error(w, text, status)
}
