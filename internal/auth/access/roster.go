package access

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"plumbline/internal/text/textfile"
)

const (
	// In version 1 every device could be a reference.
	rosterVersion = 2
	// maxRosterBytes holds 250,000 devices.
	maxRosterBytes = 64 << 20
)

// Roster is the content of an accounts file.
type Roster struct {
	Version int `json:"version"`
	// SessionKey signs the console's cookies, so that a restart signs nobody out.
	SessionKey string `json:"session_key"`
	// Accounts are sorted by name, without regard to case: a tablet capitalises what is typed into a form.
	Accounts []Account `json:"accounts"`
}

// NewRoster returns a roster with no accounts.
func NewRoster() *Roster {
	return &Roster{Version: rosterVersion, SessionKey: NewSecret() + NewSecret(), Accounts: []Account{}}
}

// ReadRoster reads and checks an accounts file.
func ReadRoster(path string) (*Roster, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	roster, err := parseRoster(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return roster, nil
}

func parseRoster(source io.Reader) (*Roster, error) {
	text, err := textfile.ReadUpTo(source, maxRosterBytes)
	if err != nil {
		return nil, err
	}
	var r Roster
	err = json.Unmarshal(text, &r)
	syntax, malformed := errors.AsType[*json.SyntaxError](err)
	switch {
	case malformed:
		return nil, fmt.Errorf("not an accounts file, or damaged at line %d: %w", 1+bytes.Count(text[:syntax.Offset], []byte("\n")), err)
	case r.Version > rosterVersion:
		return nil, fmt.Errorf("version %d was written by a newer plumb; this one reads version %d", r.Version, rosterVersion)
	case err != nil:
		return nil, fmt.Errorf("not an accounts file: %w", err)
	case r.Version < 1 || len(r.SessionKey) < len(NewSecret()):
		return nil, errors.New("not an accounts file: it has no version or no session_key")
	}
	slices.SortFunc(r.Accounts, func(a, b Account) int { return compareName(a, b.Name) })
	for i, account := range r.Accounts {
		if err := account.validate(); err != nil {
			return nil, fmt.Errorf("account %.130q: %w", account.Name, err)
		}
		if i > 0 && compareName(r.Accounts[i-1], account.Name) == 0 {
			return nil, fmt.Errorf("account %q is there twice", account.Name)
		}
		if r.Version == 1 {
			r.Accounts[i].Reference = account.Role == Device
		}
	}
	r.Version = rosterVersion
	return &r, nil
}

// Encode returns the text of the accounts file.
func (r *Roster) Encode() []byte {
	text, _ := json.MarshalIndent(r, "", "  ") // Strings and integers cannot fail.
	return append(text, '\n')
}

// Find returns the account of that name, in any case of letters.
func (r *Roster) Find(name string) (Account, bool) {
	if i, found := slices.BinarySearchFunc(r.Accounts, name, compareName); found {
		return r.Accounts[i], true
	}
	return Account{}, false
}

// Holds reports whether the account is still there, with the same password and role.
func (r *Roster) Holds(account Account) bool {
	now, found := r.Find(account.Name)
	return found && now == account
}

// Add fails if the name is taken.
func (r *Roster) Add(account Account) error {
	i, found := slices.BinarySearchFunc(r.Accounts, account.Name, compareName)
	if found {
		return fmt.Errorf("the %s %s exists already: revoke it first to give it a new password", r.Accounts[i].Role, r.Accounts[i].Name)
	}
	r.Accounts = slices.Insert(r.Accounts, i, account)
	return nil
}

// Remove takes the account out, if it is there.
func (r *Roster) Remove(account Account) {
	r.Accounts = slices.DeleteFunc(r.Accounts, func(a Account) bool { return a == account })
}

func compareName(account Account, name string) int {
	return strings.Compare(strings.ToLower(account.Name), strings.ToLower(name))
}
