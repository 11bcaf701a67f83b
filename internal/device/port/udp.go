package port

import (
	"context"
	"errors"
	"net"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"time"
)

// UDP is an address for datagrams, of which Open makes a Conn.
type UDP struct {
	hostPort string
	// Outgoing says that the address is the peer's. Otherwise it is listened on.
	Outgoing     bool
	sender, peer atomic.Pointer[net.UDPAddr]
}

// ParseUDP reads udp://host:port, which listens, and udpout://host:port, and MAVProxy's spellings
// without the slashes. It returns nil for another kind of address.
func ParseUDP(address string) (*UDP, error) {
	scheme, rest, _ := strings.Cut(address, ":")
	if scheme != "udp" && scheme != "udpin" && scheme != "udpout" {
		return nil, nil
	}
	u := &UDP{hostPort: strings.TrimPrefix(rest, "//"), Outgoing: scheme == "udpout"}
	host, number, err := net.SplitHostPort(u.hostPort)
	if port, numberErr := strconv.ParseUint(number, 10, 16); err != nil || numberErr != nil || port == 0 || u.Outgoing && host == "" {
		return nil, errors.New("not an address like udp://:14550, which listens, or udpout://host:port")
	}
	return u, nil
}

// Open suits Line.Open.
func (u *UDP) Open(context.Context, string, int) (Conn, error) {
	address, err := net.ResolveUDPAddr("udp", u.hostPort)
	var conn net.Conn
	switch {
	case err != nil:
	case u.Outgoing:
		conn, err = net.DialUDP("udp", nil, address)
	default:
		var socket *net.UDPConn
		if socket, err = net.ListenUDP("udp", address); err == nil {
			return udpListener{socket, u}, nil
		}
	}
	if err != nil {
		return nil, &Fault{"unreachable: " + err.Error(), "check the address, and that no ground station has the port"}
	}
	return netConn{conn}, nil
}

// AnswerSender aims writes at whoever sent what was last read. Several may send to one port.
func (u *UDP) AnswerSender() { u.peer.Store(u.sender.Load()) }

type udpListener struct {
	*net.UDPConn
	udp *UDP
}

func (c udpListener) SetBaud(int) error { return nil }

func (c udpListener) Read(data []byte) (int, error) {
	_ = c.SetReadDeadline(time.Now().Add(readTimeout))
	n, sender, err := c.ReadFromUDP(data)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return 0, nil
	}
	c.udp.sender.Store(sender)
	return n, err
}

func (c udpListener) Write(data []byte) (int, error) {
	peer := c.udp.peer.Load()
	if peer == nil {
		return 0, errors.New("nobody has sent to it yet")
	}
	return c.WriteToUDP(data, peer)
}
