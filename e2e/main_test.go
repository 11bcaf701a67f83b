// Package e2e tests the plumb binary as its users run it.
package e2e

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	rig "plumbline/internal/testrig"
)

var binary string

func TestMain(m *testing.M) { os.Exit(buildAndRun(m)) }

func buildAndRun(m *testing.M) int {
	// Most of these tests wait on real time, so more may run at once than there are cores. -parallel still overrules this.
	if err := flag.Set("test.parallel", strconv.Itoa(max(5, runtime.GOMAXPROCS(0)))); err != nil {
		fmt.Println(err)
		return 1
	}
	dir, err := os.MkdirTemp("", "plumb-e2e-")
	if err != nil {
		fmt.Println(err)
		return 1
	}
	defer func() { _ = os.RemoveAll(dir) }()
	binary = filepath.Join(dir, "plumb")
	build := exec.Command("go", "build", "-ldflags=-w", "-o", binary, "plumbline/cmd/plumb")
	if output, err := build.CombinedOutput(); err != nil {
		fmt.Printf("%v\n%s", err, output)
		return 1
	}
	return m.Run()
}

// The test cache cannot see what "go build" read, but it does note the directories a test lists.
var dependOnSource = sync.OnceValue(func() error {
	return filepath.WalkDir(rig.Root(), func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == ".git" && entry.IsDir() {
			return fs.SkipDir
		}
		return err
	})
})

func command(t testing.TB, args ...string) *exec.Cmd {
	rig.Check(t, dependOnSource())
	cmd := exec.Command(binary, args...)
	cmd.Dir = t.TempDir()
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "PLUMB_") })
	return cmd
}

func plumb(t testing.TB, args ...string) *rig.Process {
	t.Helper()
	return rig.Start(t, command(t, args...))
}

// connected starts a service, and returns once it has subscribed.
func connected(t testing.TB, args ...string) *rig.Process {
	t.Helper()
	p := plumb(t, args...)
	p.Stderr.Await(t, "msg=connected")
	// The relay has one more connection for each webhook.
	for i := range strings.Count(strings.Join(args, " "), "--webhook ") {
		p.Stderr.Await(t, fmt.Sprintf(`msg=connected.* webhook="%d `, i+1))
	}
	return p
}

// yielding is a command that keeps a core busy for long. It gives way to the tests that keep real time.
func yielding(t testing.TB, name string, args ...string) *exec.Cmd {
	return exec.CommandContext(t.Context(), rig.Program(t, "nice", "coreutils"), append([]string{"-n", "10", name}, args...)...)
}

// succeed returns the standard output of a command that must succeed.
func succeed(t testing.TB, args ...string) string {
	t.Helper()
	p := plumb(t, args...)
	if code := p.Wait(t); code != 0 {
		t.Fatalf("plumb %v exits with %d", args, code)
	}
	return p.Stdout.String()
}

func stopCleanly(t testing.TB, p *rig.Process, signal os.Signal) {
	t.Helper()
	if code := p.Stop(t, signal); code != 0 {
		t.Errorf("exit code %d after %v", code, signal)
	}
}

type served struct {
	*rig.Process
	console, broker string
}

// serve starts serve or demo on free ports. Later flags win.
func serve(t testing.TB, name string, args ...string) served {
	t.Helper()
	p := plumb(t, append([]string{name, "--listen=127.0.0.1:0", "--mqtt-listen=127.0.0.1:0"}, args...)...)
	// With a broker that is not its own, it gives the addresses before its services have subscribed.
	if slices.Contains(args, "--broker") {
		for _, service := range []string{"fuser", "ingest", "console"} {
			p.Stderr.Await(t, "msg=connected service="+service)
		}
	}
	return served{p, p.Stdout.Await(t, `Console: (\S+)\n`), p.Stdout.Await(t, `Broker: +(\S+)\n`)}
}
