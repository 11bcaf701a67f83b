package access

import (
	"embed"
	"html/template"
	"net/http"
	"regexp"
	"strings"
)

const maxFormBytes = 4 << 10

//go:embed login.html login.css
var loginFiles embed.FS

var loginPage = template.Must(template.ParseFS(loginFiles, "login.html"))

// localPath matches what no browser takes for another site: not //host, /\host, or either with a tab in it.
var localPath = regexp.MustCompile(`^/[^/\\\x00-\x20][^\\\x00-\x20]*$`)

type loginForm struct{ Name, Problem string }

func (g *Guard) mountLogin(mux *http.ServeMux) {
	mux.Handle("GET /login.css", http.FileServerFS(loginFiles))
	mux.HandleFunc("GET /login", func(w http.ResponseWriter, _ *http.Request) { showLogin(w, http.StatusOK, loginForm{}) })
	mux.HandleFunc("POST /login", g.login)
	mux.HandleFunc("POST /logout", g.logout)
}

func showLogin(w http.ResponseWriter, status int, form loginForm) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'self'; form-action 'self'; frame-ancestors 'none'")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = loginPage.Execute(w, form)
}

func (g *Guard) login(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxFormBytes)
	roster, name := g.config.Accounts.Roster(), strings.TrimSpace(r.PostFormValue("name"))
	account, err := g.passwords.check(r, roster, name, r.PostFormValue("password"))
	if err != nil {
		status, text := explain(w, err)
		showLogin(w, status, loginForm{name, text})
		return
	}
	g.sessions.issue(w, r, roster, session{account: account, id: NewSecret()})
	g.config.Log.Info("signed in", "name", account.Name, "role", account.Role, "from", r.RemoteAddr)
	next := r.URL.Query().Get("next")
	if !localPath.MatchString(next) {
		next = "/"
	}
	http.Redirect(w, r, next, http.StatusSeeOther)
}

func (g *Guard) logout(w http.ResponseWriter, r *http.Request) {
	if who, found := g.sessions.resume(w, r, g.config.Accounts.Roster()); found {
		g.sessions.signOut(who)
	}
	setCookie(w, r, "", -1)
	http.Redirect(w, r, "/login", http.StatusSeeOther)
}
