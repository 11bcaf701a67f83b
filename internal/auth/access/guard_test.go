package access

import (
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"plumbline/internal/auth/certs"
)

const password = "correct horse battery"

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// quick makes an account whose hash takes no time.
func quick(name string, role Role) Account {
	return Account{Name: name, Role: role, Hash: newHash(password, 1).String()}
}

type fixture struct {
	t      *testing.T
	path   string
	roster *Roster
	guard  *Guard
	log    strings.Builder
}

func newFixture(t *testing.T) *fixture {
	f := &fixture{t: t, path: filepath.Join(t.TempDir(), "accounts.json"), roster: NewRoster()}
	for name, role := range map[string]Role{"kim": Commander, "val": Viewer, "depot.anna": Device, "fuser": Service} {
		check(t, f.roster.Add(quick(name, role)))
	}
	f.save(f.roster.Encode())
	f.restart()
	return f
}

func (f *fixture) save(text []byte) {
	check(f.t, os.WriteFile(f.path+".new", text, 0o600))
	check(f.t, os.Rename(f.path+".new", f.path))
}

func (f *fixture) restart() {
	log := slog.New(slog.NewTextHandler(&f.log, nil))
	accounts, err := Open(f.path, log)
	check(f.t, err)
	f.guard = NewGuard(GuardConfig{Policy: Policy{Accounts: accounts}, Hosts: []string{"Ops.example.org"}, Log: log})
	f.guard.passwords.nobody = Account{Hash: newHash(NewSecret(), 1).String()}
}

func (f *fixture) revoke(name string) {
	account, _ := f.roster.Find(name)
	f.roster.Remove(account)
	f.save(f.roster.Encode())
}

var echo = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = fmt.Fprint(w, From(r)) })

type option func(*http.Request)

func basic(name, password string) option {
	return func(r *http.Request) { r.SetBasicAuth(name, password) }
}
func header(key, value string) option { return func(r *http.Request) { r.Header.Set(key, value) } }
func host(name string) option         { return func(r *http.Request) { r.Host = name } }
func from(address string) option      { return func(r *http.Request) { r.RemoteAddr = address } }

func form(name, password string) option {
	return func(r *http.Request) {
		r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		r.Body = io.NopCloser(strings.NewReader(url.Values{"name": {name}, "password": {password}}.Encode()))
	}
}

func request(line string, options ...option) *http.Request {
	method, path, _ := strings.Cut(line, " ")
	r := httptest.NewRequest(method, "http://localhost"+path, nil)
	for _, apply := range options {
		apply(r)
	}
	return r
}

func (f *fixture) expect(status int, line string, options ...option) *httptest.ResponseRecorder {
	f.t.Helper()
	w := httptest.NewRecorder()
	f.guard.Wrap(echo).ServeHTTP(w, request(line, options...))
	if w.Code != status {
		f.t.Errorf("%s gives %d, not %d: %.100s", line, w.Code, status, w.Body)
	}
	return w
}

func cookieOf(w *httptest.ResponseRecorder) string {
	cookie, _, _ := strings.Cut(w.Header().Get("Set-Cookie"), ";")
	return cookie
}

func (f *fixture) signIn(name string) option {
	return header("Cookie", cookieOf(f.expect(303, "POST /login", form(name, password))))
}

func TestRoles(t *testing.T) {
	f := newFixture(t)
	for _, as := range []func(string) option{f.signIn, func(name string) option { return basic(name, password) }} {
		if got := f.expect(200, "GET /api/x", as("Val")).Body.String(); got != "{val viewer}" {
			t.Errorf("the caller is %s", got)
		}
		for _, method := range []string{"POST", "PUT", "DELETE", "PATCH"} {
			f.expect(403, method+" /api/x", as("val"))
			f.expect(200, method+" /api/x", as("kim"))
		}
	}
	for _, machine := range []string{"depot.anna", "fuser"} {
		f.expect(401, "GET /api/x", basic(machine, password))
		f.expect(401, "POST /login", form(machine, password))
	}
}

func TestWithoutALogin(t *testing.T) {
	f := newFixture(t)
	browser := []option{header("Accept", "text/html"), header("User-Agent", "Mozilla/5.0")}
	if to := f.expect(303, "GET /?site=a", browser...).Header().Get("Location"); to != "/login?next=%2F%3Fsite%3Da" {
		t.Errorf("sent to %s", to)
	}
	if f.expect(401, "GET /api/x", browser...).Header().Get("WWW-Authenticate") != "" || f.expect(401, "GET /").Header().Get("WWW-Authenticate") == "" {
		t.Error("a script should be challenged, and a browser not")
	}
	for _, open := range []string{"/login", "/login.css", "/page/main.js"} {
		f.expect(200, "GET "+open)
	}
	f.expect(401, "POST /page/main.js")
	f.expect(307, "GET /page/../api/x")
}

func TestNoAccountsMeansNoLogin(t *testing.T) {
	f := &fixture{t: t, guard: NewGuard(GuardConfig{Log: slog.New(slog.DiscardHandler)})}
	if got := f.expect(200, "POST /api/x").Body.String(); got != "{ commander}" {
		t.Errorf("the caller is %s", got)
	}
	f.expect(403, "POST /api/x", header("Origin", "http://elsewhere.example"))
	f.expect(421, "GET /", host("elsewhere.example"))
	for _, address := range []string{":0", "0.0.0.0:0", "[::]:0"} {
		if _, err := f.guard.Listen(address); err == nil || !strings.Contains(err.Error(), "--allow-anonymous") {
			t.Errorf("%s: %v", address, err)
		}
	}
}

func TestOtherSitesAreKeptOut(t *testing.T) {
	f := newFixture(t)
	kim := f.signIn("kim")
	for _, line := range []string{"POST /api/x", "POST /login", "POST /logout"} {
		f.expect(403, line, kim, header("Sec-Fetch-Site", "cross-site"))
		f.expect(403, line, kim, header("Origin", "http://localhost:3000"))
	}
	f.expect(200, "POST /api/x", kim, header("Origin", "http://localhost"))
	for name, status := range map[string]int{"ops.example.org.:8443": 200, "[::1]:80": 200, "192.0.2.7": 200, "ops.example.org.example": 421, "localhost.example": 421} {
		f.expect(status, "GET /", kim, host(name))
	}
	for next, want := range map[string]string{"/?site=a": "/?site=a", "//a.example": "/", `/\a.example`: "/", "/\t/a.example": "/", "https://a.example": "/"} {
		if got := f.expect(303, "POST /login?next="+url.QueryEscape(next), form("kim", password)).Header().Get("Location"); got != want {
			t.Errorf("next=%q leads to %q", next, got)
		}
	}
	if page := f.expect(401, "POST /login", form(`"><img src=x>`, "")).Body.String(); strings.Contains(page, "<img src=x") {
		t.Error("the name became markup")
	}
}

func TestSessions(t *testing.T) {
	f := newFixture(t)
	signedIn := f.expect(303, "POST /login", form("val", password), header("X-Forwarded-Proto", "https"))
	for _, attribute := range []string{"HttpOnly", "Secure", "SameSite=Lax"} {
		if !strings.Contains(signedIn.Header().Get("Set-Cookie"), attribute) {
			t.Error("the cookie lacks", attribute)
		}
	}
	cookie := cookieOf(signedIn)
	val, other := header("Cookie", cookie), f.signIn("val")
	f.expect(401, "GET /api/x", header("Cookie", strings.Replace(cookie, "val", "kim", 1)))
	f.restart()
	f.expect(200, "GET /api/x", val)
	f.expect(303, "POST /logout", other)
	f.expect(401, "GET /api/x", other)

	after := func(days time.Duration) {
		f.guard.sessions.now = func() time.Time { return time.Now().Add(days * 24 * time.Hour) }
	}
	after(6)
	renewed := header("Cookie", cookieOf(f.expect(200, "GET /api/x", val)))
	after(8)
	f.expect(401, "GET /api/x", val)
	f.expect(200, "GET /api/x", renewed)

	f.revoke("val")
	check(t, f.roster.Add(quick("val", Viewer)))
	f.save(f.roster.Encode())
	f.expect(401, "GET /api/x", renewed)
}

func TestAStreamEndsOnRevocationAndOnSignOut(t *testing.T) {
	f := newFixture(t)
	kim := f.signIn("kim")
	for _, c := range []struct {
		as  option
		end func()
	}{
		{basic("val", password), func() { f.revoke("val") }},
		{kim, func() { f.expect(303, "POST /logout", kim) }},
	} {
		ended := false
		f.guard.Wrap(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			c.end()
			select {
			case <-r.Context().Done():
				ended = true
			case <-time.After(time.Minute):
			}
		})).ServeHTTP(httptest.NewRecorder(), request("GET /api/stream", c.as))
		if !ended {
			t.Error("the stream goes on")
		}
		f.expect(401, "GET /api/x", c.as)
	}
}

func TestGuessingLocksOutOnlyTheGuesser(t *testing.T) {
	f := newFixture(t)
	kim := f.signIn("kim")
	for range 3 * freeGuesses {
		f.expect(200, "GET /api/x", basic("kim", password))
	}
	for i := range freeGuesses {
		f.expect(401, "GET /api/x", basic("kim", fmt.Sprint("secret", i)))
		f.expect(401, "POST /login", form(fmt.Sprint("secret", i), "kim"))
	}
	f.expect(429, "GET /api/x", basic("kim", password))
	f.expect(429, "POST /login", form("KIM", password))
	f.expect(429, "POST /login", form("nobody", password))
	f.expect(200, "GET /api/x", kim)
	f.expect(200, "GET /api/x", basic("val", password))
	f.expect(200, "GET /api/x", basic("kim", password), from("[2001:db8::1]:1"))
	if _, err := f.guard.passwords.spendGuess(guesser{networkOf(request("GET /").RemoteAddr), "kim"}, [32]byte{}, time.Now().Add(guessEvery)); err != nil {
		t.Error("the lock does not lift:", err)
	}
	if log := f.log.String(); strings.Contains(log, "secret") || strings.Contains(log, password) || !strings.Contains(log, "login refused") {
		t.Error(log)
	}
}

func TestADamagedFileKeepsTheLastAccounts(t *testing.T) {
	f := newFixture(t)
	f.save(f.roster.Encode()[:200])
	f.expect(200, "GET /api/x", basic("kim", password))
	f.expect(401, "GET /api/x")
	if !strings.Contains(f.log.String(), "accounts.json: not an accounts file, or damaged at line") {
		t.Error(f.log.String())
	}
	f.revoke("kim")
	f.expect(401, "GET /api/x", basic("kim", password))
}

func TestTLSWithClientCertificates(t *testing.T) {
	root, err := certs.NewAuthority()
	check(t, err)
	authority, err := certs.LoadAuthority(string(root.Cert), string(root.Key))
	check(t, err)
	files := func(pair certs.Pair, err error) certs.Files {
		check(t, err)
		return certs.Files{CA: string(root.Cert), Cert: string(pair.Cert), Key: string(pair.Key)}
	}
	server := files(authority.Server("ops.example.org", "127.0.0.1"))
	config := GuardConfig{Log: slog.New(slog.DiscardHandler)}
	config.TLS, err = server.Server()
	check(t, err)
	guard := NewGuard(config)
	listener, err := guard.Listen("127.0.0.1:0")
	check(t, err)
	defer func() { _ = listener.Close() }()
	go func() {
		_ = (&http.Server{Handler: guard.Wrap(echo), ErrorLog: slog.NewLogLogger(slog.DiscardHandler, 0)}).Serve(listener)
	}()
	get := func(files certs.Files, hostName string) int {
		config, err := files.Client()
		check(t, err)
		r, err := http.NewRequest(http.MethodGet, guard.URL(listener), nil)
		check(t, err)
		r.Host = hostName
		response, err := (&http.Transport{TLSClientConfig: config, DisableKeepAlives: true}).RoundTrip(r)
		if err != nil {
			return 0
		}
		check(t, response.Body.Close())
		return response.StatusCode
	}
	client := files(authority.Client("kim"))
	got := [...]int{get(client, "ops.example.org"), get(client, "other.example.org"), get(certs.Files{CA: client.CA}, "localhost"), get(server, "localhost")}
	if got != [...]int{200, 421, 0, 0} {
		t.Errorf("got %v", got)
	}
}
