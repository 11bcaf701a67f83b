package access

import (
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha512"
	"crypto/subtle"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

const (
	// A machine's password is 130 random bits, which need no slow hash, and a thousand devices may log in at once.
	machineRounds = 101
	personRounds  = 210_000
	maxRounds     = 10_000_000
	// saltBytes is the only length that Mosquitto 2.0 reads.
	saltBytes = 12

	minChosenRunes = 12
	maxChosenBytes = 256
)

// NewSecret returns 130 random bits, in letters and digits that need no quoting anywhere.
func NewSecret() string { return strings.ToLower(rand.Text()) }

func checkChosen(password string) error {
	switch {
	case !utf8.ValidString(password) || strings.ContainsFunc(password, unicode.IsControl):
		return errors.New("the password must be one line of UTF-8 text")
	case utf8.RuneCountInString(password) < minChosenRunes || len(password) > maxChosenBytes:
		return fmt.Errorf("the password must have at least %d characters, and at most %d bytes", minChosenRunes, maxChosenBytes)
	}
	return nil
}

// hash is PBKDF2 with SHA-512.
type hash struct {
	rounds    int
	salt, key []byte
}

func newHash(password string, rounds int) hash {
	h := hash{rounds: rounds, salt: make([]byte, saltBytes)}
	_, _ = rand.Read(h.salt)
	h.key = h.derive(password)
	return h
}

func parseHash(text string) (hash, error) {
	if parts := strings.Split(text, "$"); len(parts) == 5 && parts[0] == "" && parts[1] == "7" {
		rounds, badRounds := strconv.Atoi(parts[2])
		salt, badSalt := base64.StdEncoding.DecodeString(parts[3])
		key, badKey := base64.StdEncoding.DecodeString(parts[4])
		h := hash{rounds, salt, key}
		if errors.Join(badRounds, badSalt, badKey) == nil && rounds > 0 && rounds <= maxRounds &&
			len(salt) == saltBytes && len(key) == sha512.Size && h.String() == text {
			return h, nil
		}
	}
	return hash{}, errors.New("the hash is not of the form $7$rounds$salt$key")
}

func (h hash) String() string {
	return fmt.Sprintf("$7$%d$%s$%s", h.rounds, base64.StdEncoding.EncodeToString(h.salt), base64.StdEncoding.EncodeToString(h.key))
}

// derive normalises the password, since two keyboards may spell one accented letter differently.
func (h hash) derive(password string) []byte {
	// It fails only in FIPS mode, and then no key matches.
	key, _ := pbkdf2.Key(sha512.New, norm.NFC.String(password), h.salt, h.rounds, sha512.Size)
	return key
}

func (h hash) matches(password string) bool {
	return subtle.ConstantTimeCompare(h.derive(password), h.key) == 1
}
