package access

import (
	"crypto/sha256"
	"crypto/sha512"
	"errors"
	"log/slog"
	"net/http"
	"net/netip"
	"strconv"
	"sync"
	"time"

	"plumbline/internal/auth/guesses"

	"golang.org/x/time/rate"
)

const (
	freeGuesses = 10
	guessEvery  = 10 * time.Second
)

var (
	errNoLogin    = errors.New("no login")
	errWrongLogin = errors.New("wrong name or password")
	errThrottled  = errors.New("too many wrong passwords")
)

// explain gives the answer to a failed login.
func explain(w http.ResponseWriter, err error) (status int, text string) {
	switch {
	case errors.Is(err, errThrottled):
		seconds := strconv.Itoa(int(guessEvery.Seconds()))
		w.Header().Set("Retry-After", seconds)
		return http.StatusTooManyRequests, "Too many wrong passwords. Try again in " + seconds + " seconds."
	case errors.Is(err, errWrongLogin):
		return http.StatusUnauthorized, "Wrong name or password."
	}
	return http.StatusUnauthorized, "Sign in at /login, or send a name and password with Basic authentication."
}

// guesser is what is throttled. It is one name from one network, so that guessing locks out
// neither that name elsewhere, nor other names behind the same proxy. Unknown names count as one.
type guesser struct {
	network netip.Prefix
	name    string
}

// passwordChecker checks people's passwords.
type passwordChecker struct {
	log *slog.Logger
	// hashing admits one slow hash at a time, so that guessing cannot starve the fuser.
	hashing chan struct{}
	// nobody stands in for an unknown name, and takes as long to refuse.
	nobody  Account
	logNews *rate.Limiter

	mu      sync.Mutex
	guesses *guesses.Throttle[guesser]
	// proven spares a script the slow hash on each request. It has one entry for each name.
	proven map[string][sha256.Size]byte
}

func newPasswordChecker(log *slog.Logger) *passwordChecker {
	return &passwordChecker{
		log: log, hashing: make(chan struct{}, 1), logNews: rate.NewLimiter(1, freeGuesses),
		nobody:  Account{Hash: hash{personRounds, make([]byte, saltBytes), make([]byte, sha512.Size)}.String()},
		guesses: guesses.New[guesser](freeGuesses, guessEvery), proven: map[string][sha256.Size]byte{},
	}
}

func (c *passwordChecker) check(r *http.Request, roster *Roster, name, password string) (Account, error) {
	account, found := roster.Find(name)
	if !found || account.Role.AtBroker() {
		account = c.nobody
	}
	who := guesser{networkOf(r.RemoteAddr), account.Name}
	proof := sha256.Sum256([]byte(account.Hash + password))
	known, err := c.spendGuess(who, proof, time.Now())
	if err == nil && !known {
		err = c.verify(r, account, who, password, proof)
	}
	if err != nil {
		// An unknown name stays out of the log: it may be a password, typed into the wrong box.
		if c.logNews.Allow() {
			c.log.Warn("login refused", "name", account.Name, "from", r.RemoteAddr, "error", err)
		}
		return Account{}, err
	}
	return account, nil
}

// spendGuess charges for anything but a proven password. A throttled guesser is not told even
// of that one, or it could go on guessing.
func (c *passwordChecker) spendGuess(who guesser, proof [sha256.Size]byte, now time.Time) (known bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.guesses.Blocked(who, now):
		return false, errThrottled
	case c.proven[who.name] == proof:
		return true, nil
	}
	c.guesses.Spend(who, now)
	return false, nil
}

func (c *passwordChecker) verify(r *http.Request, account Account, who guesser, password string, proof [sha256.Size]byte) error {
	select {
	case c.hashing <- struct{}{}:
		defer func() { <-c.hashing }()
	case <-r.Context().Done():
		return r.Context().Err()
	}
	if !account.Accepts(password) {
		return errWrongLogin
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.proven[who.name] = proof
	c.guesses.Forgive(who)
	return nil
}

// networkOf counts an IPv6 /64 as one address, since one machine may have them all.
func networkOf(remote string) netip.Prefix {
	addrPort, _ := netip.ParseAddrPort(remote)
	address := addrPort.Addr().Unmap()
	network, _ := address.Prefix(min(address.BitLen(), 64))
	return network
}
