package phones

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
)

// Listen opens the port of the HTTP push, with TLS unless secure is nil, and completes the addresses.
// Off loopback it needs Addresses.Login, or else allowAnonymous.
func (c *Config) Listen(address string, secure *tls.Config, allowAnonymous bool) error {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return fmt.Errorf("%w (choose another --phones-listen)", err)
	}
	switch {
	case resolved.IP.IsLoopback():
	case !c.Addresses.Login && !allowAnonymous:
		return errors.New("--phones-listen would be open to other machines, and the broker has no logins: " +
			"set them up with plumb init, or, on a network that you trust, say --allow-anonymous")
	case !c.Addresses.Login:
		c.Log.Warn("the HTTP push has no login: anyone who can reach it can pose as any device")
	case secure == nil:
		c.Log.Warn("the HTTP push has no TLS: passwords and positions cross the network in the clear")
	}
	listener, err := net.ListenTCP("tcp", resolved)
	if err != nil {
		return fmt.Errorf("%w (choose another --phones-listen)", err)
	}
	scheme := "http://"
	if c.Listener = listener; secure != nil {
		scheme, c.Listener = "https://", tls.NewListener(listener, secure)
	}
	c.Addresses.PushURL = cmp.Or(c.Addresses.PushURL, scheme+listener.Addr().String())
	return nil
}
