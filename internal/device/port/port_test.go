package port

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	rig "plumbline/internal/testrig"
)

// transcript is a Listener that understands a line's end.
type transcript struct {
	rig.Output
	idle int
}

func (l *transcript) Opened() {}
func (l *transcript) Prompt() {}

func (l *transcript) Heard(data []byte) bool {
	if _, _ = l.Write(data); len(data) == 0 {
		l.idle++
	}
	return bytes.Contains(data, []byte("\n"))
}

// scripted gives its pieces, and then times out for ever.
type scripted struct {
	Conn
	pieces []string
}

func (c *scripted) Close() error { return nil }

func (c *scripted) Read(data []byte) (n int, err error) {
	if len(c.pieces) > 0 {
		n, c.pieces = copy(data, c.pieces[0]), c.pieces[1:]
	}
	return n, nil
}

func TestEmptyReadsNeitherEndNorHangTheReader(t *testing.T) {
	conn := &scripted{pieces: slices.Concat([]string{"half a "}, make([]string, 200), []string{"frame\n"})}
	line := Line{Bauds: []int{9600}, Open: func(context.Context, string, int) (Conn, error) { return conn, nil }}
	ctx, cancel := context.WithCancel(t.Context())
	heard, ended := &transcript{}, make(chan error)
	go func() { ended <- line.Listen(ctx, heard) }()
	heard.Await(t, "^half a frame\n$")
	cancel()
	if err := <-ended; err != nil || heard.idle < 200 {
		t.Errorf("%v, after %d turns without bytes", err, heard.idle)
	}
}

func TestATCPPeerIsWrittenToAndDialledAgain(t *testing.T) {
	server, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	defer func() { rig.Check(t, server.Close()) }()
	line, heard := Line{Address: "tcp://" + server.Addr().String(), Bauds: []int{9600}}, &transcript{}
	go line.Run(t.Context(), heard)
	for _, text := range []string{"one\n", "two\n"} {
		peer, err := server.Accept()
		rig.Check(t, err)
		_, err = peer.Write([]byte(text))
		rig.Check(t, err)
		heard.Await(t, text)
		rig.Check(t, line.Write([]byte("!")))
		if n, _ := peer.Read(make([]byte, 9)); n != 1 {
			t.Errorf("the peer has %d bytes", n)
		}
		rig.Check(t, peer.Close())
	}
}

func TestFailuresComeWithTheirFix(t *testing.T) {
	file := rig.WriteFile(t, "capture.ubx", "")
	_, missing := Open(t.Context(), file+"-gone", 9600)
	_, notAPort := Open(t.Context(), file, 9600)
	for want, err := range map[string]error{
		"check the cable": missing, "not a serial port": notAPort, "dialout": explain("/dev/ttyACM0", fs.ErrPermission),
		"--replay": Validate(file), "tcp://host:port": Validate("tcp://host"), "COM3": Validate("udp://host:1"),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	rig.Check(t, errors.Join(Validate("COM3"), Validate(file+"-gone"), Validate("tcp://[::1]:2947")))
}

func TestListGivesStableNamesAndNoPlaceholders(t *testing.T) {
	root := t.TempDir()
	for path, text := range map[string]string{
		"dev/ttyACM0": "", "dev/ttyUSB0": "", "dev/ttyS0": "", "dev/ttyS1": "", "dev/tty1": "",
		"sys/class/tty/ttyS0/type": "4\n", "sys/class/tty/ttyS1/type": "0\n",
	} {
		rig.Check(t, os.MkdirAll(filepath.Join(root, filepath.Dir(path)), 0o700))
		rig.Check(t, os.WriteFile(filepath.Join(root, path), []byte(text), 0o600))
	}
	rig.Check(t, os.MkdirAll(root+"/dev/serial/by-id", 0o700))
	rig.Check(t, os.Symlink("../../ttyACM0", root+"/dev/serial/by-id/usb-u-blox"))
	if got := strings.ReplaceAll(strings.Join(listLinux(root), " "), root, ""); got != "/dev/serial/by-id/usb-u-blox /dev/ttyUSB0 /dev/ttyS0" {
		t.Error(got)
	}
}
