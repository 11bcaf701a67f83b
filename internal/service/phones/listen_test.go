package phones

import (
	"net"
	"strings"
	"testing"

	rig "plumbline/internal/testrig"
)

func TestAnOpenAddressIsRefusedBeforeItIsBound(t *testing.T) {
	// Binding would fail with another error, since the port is taken.
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	defer func() { rig.Check(t, taken.Close()) }()
	_, port, err := net.SplitHostPort(taken.Addr().String())
	rig.Check(t, err)
	config := Config{Log: rig.Quiet}
	if err := config.Listen(":"+port, nil, false); err == nil || !strings.Contains(err.Error(), "--allow-anonymous") {
		t.Errorf("the error is %v", err)
	}
}
