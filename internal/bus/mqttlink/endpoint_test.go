package mqttlink

import (
	"net"
	"strings"
	"testing"
)

func TestSeveralURLs(t *testing.T) {
	for _, c := range []struct{ text, nodes, user, password string }{
		{"a,b:1884", "mqtt://a:1883,mqtt://b:1884", "", ""},
		{"mqtts://a, mqtts://[::1]", "mqtts://a:8883,mqtts://[::1]:8883", "", ""},
		{"mqtt://u:p,q@a", "mqtt://a:1883", "u", "p,q"},
		{"mqtt://a,mqtt://u:p,q@b,c", "mqtt://a:1883,mqtt://b:1883,mqtt://c:1883", "u", "p,q"},
		{"mqtt://u:p@a,mqtt://u:p@b", "mqtt://a:1883,mqtt://b:1883", "u", "p"},
	} {
		e, err := ParseEndpoint(c.text, "", "")
		if err != nil || e.String() != c.nodes || e.user != c.user || e.password != c.password {
			t.Errorf("%s gives %s as %q with %q, %v", c.text, e, e.user, e.password, err)
		}
	}
	for _, text := range []string{"a,", ",a", "mqtt://u:4711@a,mqtt://u:other@b", "mqtt://u:4711#x@a", "mqtt://u:4711?x@a", "mqtt://u:4711/x@a"} {
		if e, err := ParseEndpoint(text, "", ""); err == nil || strings.Contains(err.Error(), "4711") {
			t.Errorf("%s gives %s, %v", text, e, err)
		}
	}
}

func TestDialMovesOnFromADeadNodeAndFromALostConnection(t *testing.T) {
	var listeners []net.Listener
	var addresses []string
	for range 3 {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = listener.Close() }()
		listeners, addresses = append(listeners, listener), append(addresses, listener.Addr().String())
	}
	_ = listeners[0].Close()
	endpoint, err := ParseEndpoint(strings.Join(addresses, ","), "", "")
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []int{1, 2, 1} {
		conn, err := endpoint.Dial(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		if got := conn.RemoteAddr().String(); got != addresses[want] {
			t.Errorf("reached %s, not node %d of %v", got, want, addresses)
		}
		_ = conn.Close()
	}
}
