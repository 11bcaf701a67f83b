package e2e

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	rig "plumbline/internal/testrig"
)

func TestServeIsNotReadyWhileItsFuserReadsItsState(t *testing.T) {
	t.Parallel()
	data, metrics := t.TempDir(), rig.FreeAddress(t)
	// Opening a pipe that nobody writes to takes for ever, like a disk that hangs.
	rig.Check(t, os.Mkdir(filepath.Join(data, "fuser"), 0o700))
	rig.Check(t, syscall.Mkfifo(filepath.Join(data, "fuser", "checkpoint"), 0o600))
	plumb(t, "serve", "--listen=127.0.0.1:0", "--mqtt-listen=127.0.0.1:0", "--data", data, "--metrics-listen", metrics)
	for _, service := range []string{"ingest", "console"} {
		awaitMetric(t, metrics, `plumb_mqtt_connected{service="`+service+`"}`, 1)
	}
	fail(t, "not all services have started", "health", "--metrics-listen", metrics)
}
