package access

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	cookieName = "plumb_session"
	// sessionLife counts from the last use, to within renewAfter.
	sessionLife = 7 * 24 * time.Hour
	renewAfter  = time.Hour
)

// session lives in its cookie, as name.id.issued.signature.
type session struct {
	account Account
	id      string
	issuedS int64
}

// cookieValue signs the account's hash and role too, so that changing either ends the session.
func (s session) cookieValue(roster *Roster) string {
	claim := fmt.Sprintf("%s.%s.%d", s.account.Name, s.id, s.issuedS)
	mac := hmac.New(sha256.New, []byte(roster.SessionKey))
	_, _ = fmt.Fprintln(mac, claim, s.account.Role, s.account.Hash)
	return claim + "." + hex.EncodeToString(mac.Sum(nil))
}

// sessions remembers only those that were signed out.
type sessions struct {
	now       func() time.Time
	mu        sync.Mutex
	signedOut map[string]time.Time
}

func newSessions() *sessions { return &sessions{now: time.Now, signedOut: map[string]time.Time{}} }

func (ss *sessions) issue(w http.ResponseWriter, r *http.Request, roster *Roster, s session) {
	s.issuedS = ss.now().Unix()
	setCookie(w, r, s.cookieValue(roster), int(sessionLife.Seconds()))
}

func (ss *sessions) resume(w http.ResponseWriter, r *http.Request, roster *Roster) (session, bool) {
	cookie, err := r.Cookie(cookieName)
	if err != nil {
		return session{}, false
	}
	parts := strings.Split(cookie.Value, ".")
	if len(parts) != 4 {
		return session{}, false
	}
	s := session{id: parts[1]}
	s.account, _ = roster.Find(parts[0])
	s.issuedS, _ = strconv.ParseInt(parts[2], 10, 64)
	age := ss.now().Sub(time.Unix(s.issuedS, 0))
	if !hmac.Equal([]byte(cookie.Value), []byte(s.cookieValue(roster))) || age > sessionLife || !ss.stands(roster, s) {
		return session{}, false
	}
	if age > renewAfter {
		ss.issue(w, r, roster, s)
	}
	return s, true
}

func (ss *sessions) stands(roster *Roster, s session) bool {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	_, out := ss.signedOut[s.id]
	return !out && roster.Holds(s.account)
}

func (ss *sessions) signOut(s session) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	maps.DeleteFunc(ss.signedOut, func(_ string, when time.Time) bool { return ss.now().Sub(when) > sessionLife })
	ss.signedOut[s.id] = ss.now()
}

// setCookie is Lax and not Strict, so that the link in an alert opens the console signed in.
func setCookie(w http.ResponseWriter, r *http.Request, value string, maxAgeS int) {
	behindTLSProxy := r.Header.Get("X-Forwarded-Proto") == "https" || strings.HasPrefix(r.Header.Get("Origin"), "https://")
	http.SetCookie(w, &http.Cookie{
		Name: cookieName, Value: value, Path: "/", MaxAge: maxAgeS,
		HttpOnly: true, Secure: r.TLS != nil || behindTLSProxy, SameSite: http.SameSiteLaxMode,
	})
}
