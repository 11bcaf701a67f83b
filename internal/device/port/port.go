// Package port reaches a sensor through a serial port or TCP, finds its baud rate, and opens it
// again when it goes away.
package port

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"go.bug.st/serial"
)

const (
	tcpScheme   = "tcp://"
	dialTimeout = 5 * time.Second
	// readTimeout is how often a reader gets a turn when nothing comes.
	readTimeout = 220 * time.Millisecond
)

// Conn is an open port. Read returns no bytes and no error when it times out. Close may be called
// during a Write.
type Conn interface {
	io.ReadWriteCloser
	SetBaud(baud int) error
}

// IsTCP tells tcp://host:port from a serial port's name.
func IsTCP(address string) bool { return strings.HasPrefix(address, tcpScheme) }

// Validate says why an address can never be opened. A port that is not there yet is fine.
func Validate(address string) error {
	if IsTCP(address) {
		host, number, err := net.SplitHostPort(address[len(tcpScheme):])
		if _, numberErr := strconv.ParseUint(number, 10, 16); err != nil || numberErr != nil || host == "" || strings.Contains(host, "@") {
			return errors.New("not an address like tcp://host:port")
		}
		return nil
	}
	if strings.Contains(address, "://") {
		return errors.New("neither a serial port, such as /dev/ttyACM0 or COM3, nor tcp://host:port")
	}
	if info, err := os.Stat(address); err == nil && strings.ContainsAny(address, "/.") && (info.Mode().IsRegular() || info.IsDir()) {
		return fmt.Errorf("%s is not a serial port (a capture in a file goes to --replay)", address)
	}
	return nil
}

// Fault is a failure to open a port that has a known remedy.
type Fault struct{ Cause, Fix string }

func (f *Fault) Error() string { return f.Cause + "; " + f.Fix }

// Open opens a port as 8N1.
func Open(ctx context.Context, address string, baud int) (Conn, error) {
	if IsTCP(address) {
		conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, "tcp", address[len(tcpScheme):])
		if err != nil {
			return nil, &Fault{"unreachable: " + err.Error(), "check the host and port, and that its server is running"}
		}
		return netConn{conn}, nil
	}
	opened, err := serial.Open(address, &serial.Mode{BaudRate: baud})
	if err != nil {
		return nil, explain(address, err)
	}
	conn := &serialConn{Port: opened, writing: make(chan struct{}, 1)}
	if err := opened.SetReadTimeout(readTimeout); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

func explain(address string, err error) error {
	is := func(code serial.PortErrorCode) bool {
		fault, known := errors.AsType[*serial.PortError](err)
		return known && fault.Code() == code
	}
	switch {
	case errors.Is(err, fs.ErrNotExist) || is(serial.PortNotFound):
		return &Fault{"unplugged: there is no " + address, "check the cable and the name; plumb doctor lists the ports"}
	case errors.Is(err, fs.ErrPermission) || is(serial.PermissionDenied):
		return &Fault{"permission denied for " + address, "join the dialout group (sudo usermod -aG dialout $USER), and log in again"}
	case is(serial.PortBusy):
		return &Fault{address + " is in use", "stop the other publisher, gpsd or ModemManager"}
	case is(serial.InvalidSerialPort):
		return &Fault{address + " is not a serial port, or lacks this baud rate", "plumb doctor lists the ports"}
	}
	return fmt.Errorf("cannot open %s: %w", address, err)
}

type netConn struct{ net.Conn }

func (c netConn) SetBaud(int) error { return nil }

func (c netConn) Read(data []byte) (int, error) {
	_ = c.SetReadDeadline(time.Now().Add(readTimeout))
	n, err := c.Conn.Read(data)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = nil
	}
	return n, err
}

// serialConn guards Write, which the library would aim at whatever file has since got the
// closed port's descriptor.
type serialConn struct {
	serial.Port
	writing chan struct{} // holds a token during a write
	closed  atomic.Bool
}

func (c *serialConn) SetBaud(baud int) error { return c.SetMode(&serial.Mode{BaudRate: baud}) }

func (c *serialConn) Write(data []byte) (written int, err error) {
	c.writing <- struct{}{}
	defer func() { <-c.writing }()
	for written < len(data) && err == nil {
		if c.closed.Load() {
			return written, fs.ErrClosed
		}
		var n int
		if n, err = c.Port.Write(data[written:]); errors.Is(err, syscall.EINTR) {
			err = nil
		}
		written += n
	}
	return written, err
}

func (c *serialConn) Close() error {
	c.closed.Store(true)
	select {
	case c.writing <- struct{}{}:
		<-c.writing
	case <-time.After(readTimeout):
		// The device takes nothing more. Dropping what waits for it ends the write.
		_ = c.ResetOutputBuffer()
	}
	return c.Port.Close()
}
