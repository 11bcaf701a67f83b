package access

import (
	"bytes"
	"reflect"
	"strings"
	"testing"
)

func TestReadsAHashFromMosquittoPasswd(t *testing.T) {
	account := Account{Hash: "$7$101$kCmmx4xybEzh8T5/$p/X7rCTwf2eizIYZO7UJYtrTDfbF5sy5LgG8DiXpXp8uyolAfC1ilsBMcBkJdW4MKOsxw1KmOkyEZFp/mlCOcw=="}
	if !account.Accepts("secret") || account.Accepts("Secret") || account.Accepts("") {
		t.Error("it should accept secret, and nothing else")
	}
}

func TestChosenPasswords(t *testing.T) {
	account, err := NewPerson("kim", Viewer, "caf\u00e9 au lait, merci")
	check(t, err)
	if !account.Accepts("cafe\u0301 au lait, merci") {
		t.Error("the same letters, spelt another way, are refused")
	}
	for _, bad := range []string{"", "elevenchars", "two\nlines of password", "latin-1 caf\xe9 au lait", strings.Repeat("x", 257)} {
		if _, err := NewPerson("kim", Viewer, bad); err == nil {
			t.Errorf("%q is taken", bad)
		}
	}
	if _, err := NewPerson("fuser", Service, password); err == nil {
		t.Error("a service, whose logins are not throttled, has a chosen password")
	}
}

func sampleRoster() *Roster {
	roster := NewRoster()
	roster.Accounts = []Account{quick("depot.anna", Device), quick("kim", Commander)}
	return roster
}

func TestBadAccountsFiles(t *testing.T) {
	roster := sampleRoster()
	good := string(roster.Encode())
	for _, c := range []struct{ old, spoilt, want string }{
		{`"version": 2`, `"version": 3`, "newer plumb"},
		{`"version": 2,`, ``, "no version"},
		{roster.SessionKey, "short", "no session_key"},
		{`"commander"`, `"admin"`, `role "admin"`},
		{`"depot.anna"`, `"depot.#"`, `device "#"`},
		{`"kim"`, `"kim\nuser fuser"`, "is not 1 to 64"},
		{`"kim"`, `"Depot.Anna"`, `"Depot.Anna"`},
		{`$7$1$`, `$7$0$`, "the hash is not"},
		{`"role"`, `role`, "line 7"},
		{good, "", "not an accounts file"},
	} {
		_, err := parseRoster(strings.NewReader(strings.Replace(good, c.old, c.spoilt, 1)))
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), roster.SessionKey) {
			t.Errorf("with %s: %v", c.spoilt, err)
		}
	}
}

func FuzzRosterSurvivesRewriting(f *testing.F) {
	f.Add(sampleRoster().Encode())
	f.Fuzz(func(t *testing.T, text []byte) {
		roster, err := parseRoster(bytes.NewReader(text))
		if err != nil {
			return
		}
		again, err := parseRoster(bytes.NewReader(roster.Encode()))
		if err != nil || !reflect.DeepEqual(roster, again) {
			t.Errorf("%+v became %+v, %v", roster, again, err)
		}
	})
}
