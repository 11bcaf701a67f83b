package e2e

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"testing"

	"golang.org/x/sys/unix"

	rig "plumbline/internal/testrig"
)

// A caster of str2str always listens on every interface. So it runs in a network namespace that
// has only loopback, under a copy of the test binary that passes connections in to it.
const (
	isolatedCasterEnv  = "E2E_ISOLATED_CASTER"
	isolatedCasterPort = "2101"
)

func init() {
	if os.Getenv(isolatedCasterEnv) != "" {
		fmt.Fprintln(os.Stderr, runIsolatedCaster(os.Args[1:]))
		os.Exit(1)
	}
}

// startRTKLIB starts str2str as a caster, and returns its URL and the base station's end of it.
func startRTKLIB(t *testing.T, password string) (url string, base io.Writer) {
	t.Helper()
	str2str, unshare := rig.Program(t, "str2str", "rtklib"), rig.Program(t, "unshare", "util-linux")
	// With --pid, str2str dies with the first process of the namespace.
	isolate := []string{"--map-root-user", "--net", "--pid", "--kill-child"}
	if output, err := exec.Command(unshare, append(isolate, "true")...).CombinedOutput(); err != nil {
		rig.Missing(t, fmt.Sprintf("str2str needs a network namespace: allow user namespaces (%v: %s)", err, output))
	}
	self, err := os.Executable()
	rig.Check(t, err)
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	rig.Check(t, err)
	socket, err := listener.File()
	rig.Check(t, err)
	input, feed, err := os.Pipe()
	rig.Check(t, err)
	t.Cleanup(func() { _ = feed.Close() })

	cmd := exec.Command(unshare, append(isolate, self, str2str, "-out", "ntripc://rover:"+password+"@:"+isolatedCasterPort+"/BASE", "-s", "0")...)
	cmd.Env, cmd.Stdin, cmd.ExtraFiles = append(os.Environ(), isolatedCasterEnv+"=1"), input, []*os.File{socket}
	rig.Start(t, cmd).Stderr.Await(t, "stream server start")
	rig.Check(t, errors.Join(input.Close(), socket.Close(), listener.Close()))
	return "ntrip://rover:" + password + "@" + listener.Addr().String() + "/BASE", feed
}

// runIsolatedCaster starts the caster, and joins to it whoever connects to the inherited listener.
func runIsolatedCaster(args []string) error {
	listener, err := net.FileListener(os.NewFile(3, "listener"))
	if err := errors.Join(err, raiseLoopback()); err != nil {
		return err
	}
	caster := exec.Command(args[0], args[1:]...)
	caster.Stdin, caster.Stderr = os.Stdin, os.Stderr
	if err := caster.Start(); err != nil {
		return err
	}
	pass := func(to, from net.Conn) {
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	for {
		outer, err := listener.Accept()
		if err != nil {
			return err
		}
		inner, err := net.Dial("tcp", "127.0.0.1:"+isolatedCasterPort)
		if err != nil {
			_ = outer.Close()
			continue
		}
		go pass(inner, outer)
		go pass(outer, inner)
	}
}

func raiseLoopback() error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	request, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP)
	return unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request)
}
