// Package testrig starts the real servers and processes that tests run against, on free loopback ports.
package testrig

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"
	"time"
)

// Patience bounds every wait. It is generous because it is not a measure of speed.
const Patience = 2 * time.Minute

// Missing skips a test that lacks something, and says what; under CI=true it fails instead.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(what)
	}
	t.Skip(what)
}

// Long skips a test that takes much time, unless LONG_TESTS is set, as .ci/run sets it.
func Long(t testing.TB) {
	t.Helper()
	if os.Getenv("LONG_TESTS") == "" {
		t.Skip("it takes long: set LONG_TESTS=1 to run it")
	}
}

// Program returns the path of a program, or skips the test; under CI=true it fails instead.
func Program(t testing.TB, name, debianPackage string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(t, name+" is not installed: apt install "+debianPackage)
	return ""
}

// Root returns a path within the repository.
func Root(parts ...string) string {
	_, here, _, _ := runtime.Caller(0)
	return filepath.Join(append([]string{here, "..", "..", ".."}, parts...)...)
}

// Shared returns a path within ../shared, or skips the test; under CI=true it fails instead.
func Shared(t testing.TB, path string) string {
	t.Helper()
	full := Root("..", "shared", path)
	if _, err := os.Stat(full); err != nil {
		Missing(t, "../shared/"+path+" is missing: put the shared data beside the repository")
	}
	return full
}

// FreeAddress returns a loopback address on which nothing listens. It lies below the ports that
// the system hands out, one of which any connection might take before the test's server does.
// Until the test ends it holds a twin port, so that no other test, in any process, is given the same.
func FreeAddress(t testing.TB) string {
	t.Helper()
	const first, count = 12_000, 10_000
	// A child that is forked meanwhile would hold the port until it has started its program.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	for range 100 {
		port := first + rand.IntN(count)
		twin, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port+count))
		if err != nil {
			continue
		}
		t.Cleanup(func() { _ = twin.Close() })
		if listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port)); err == nil {
			Check(t, listener.Close())
			return listener.Addr().String()
		}
	}
	t.Fatal("found no free port")
	return ""
}

// WriteFile puts text in a new temporary directory, and returns the file's path.
func WriteFile(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	Check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// Check ends the test if err is not nil.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually polls until attempt returns nil, and else ends the test with its last error.
func Eventually(t testing.TB, attempt func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, 300*time.Millisecond) {
		err := attempt()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting: ", err)
		}
		time.Sleep(pause)
	}
}
