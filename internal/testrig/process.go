package testrig

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"
)

// Output collects text. It is safe for concurrent use.
type Output struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *Output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(data)
}

func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// Await waits for a pattern, and returns the text of its last group.
func (o *Output) Await(t testing.TB, pattern string) string {
	t.Helper()
	var found []string
	Eventually(t, func() error {
		if found = regexp.MustCompile(pattern).FindStringSubmatch(o.String()); found == nil {
			return fmt.Errorf("no %q in the output", pattern)
		}
		return nil
	})
	return found[len(found)-1]
}

// Process is a running program, which is killed when the test ends.
type Process struct {
	Stdout, Stderr Output
	cmd            *exec.Cmd
	exited         chan struct{}
}

// Start runs a command, and shows the end of its log if the test fails.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{cmd: cmd, exited: make(chan struct{})}
	// The delay is for a child that keeps the pipes open. Output that is still unread after it is lost.
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &p.Stdout, &p.Stderr, 15*time.Second
	Check(t, cmd.Start())
	go func() {
		_ = cmd.Wait()
		close(p.exited)
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Kill()
		<-p.exited
		if log := p.Stderr.String(); t.Failed() {
			t.Logf("%s:\n%s", cmd, log[max(0, len(log)-2000):])
		}
	})
	return p
}

// Wait returns the exit code.
func (p *Process) Wait(t testing.TB) int {
	t.Helper()
	select {
	case <-p.exited:
	case <-time.After(Patience):
		t.Fatalf("%s does not exit", p.cmd)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Stop sends a signal, and returns the exit code.
func (p *Process) Stop(t testing.TB, signal os.Signal) int {
	t.Helper()
	Check(t, p.cmd.Process.Signal(signal))
	return p.Wait(t)
}

// Kill ends the process, if it has not ended already.
func (p *Process) Kill(t testing.TB) {
	t.Helper()
	_ = p.cmd.Process.Kill()
	p.Wait(t)
}

// Again runs the same command anew, in the same directory.
func (p *Process) Again(t testing.TB) *Process {
	t.Helper()
	return Start(t, &exec.Cmd{Path: p.cmd.Path, Args: p.cmd.Args, Env: p.cmd.Env, Dir: p.cmd.Dir})
}

// FillDisk fails every write of the process to a file, as a full disk does, until free is called.
func (p *Process) FillDisk(t testing.TB) (free func()) {
	t.Helper()
	limit := func(size string) {
		output, err := exec.Command(Program(t, "prlimit", "util-linux"), "--pid", fmt.Sprint(p.cmd.Process.Pid), "--fsize="+size+":").CombinedOutput()
		if err != nil && !strings.Contains(string(output), "No such process") {
			t.Fatalf("%s: %v", output, err)
		}
	}
	limit("0")
	return func() { limit("unlimited") }
}
