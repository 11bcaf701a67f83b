package broker

import (
	"context"
	"errors"
	"net"
	"testing"
	"time"

	rig "plumbline/internal/testrig"
)

func TestAFirstConnectionThatTimesOutIsMadeAgain(t *testing.T) {
	t.Parallel()
	working, tried := rig.Endpoint(t, rig.FreeMosquitto(t)), false
	rig.Check(t, connectFirst(t.Context(), working.Through(func(ctx context.Context, _ string) (net.Conn, error) {
		if tried {
			return working.Dial(ctx)
		}
		tried = true
		time.Sleep(quickRefusal)
		return nil, errors.New("the disk is slow")
	})))
}
