package testrig

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strings"
	"testing"
)

// Mosquitto starts Mosquitto on the shipped configuration, but at the given address and with more lines.
func Mosquitto(t testing.TB, address string, more ...string) *Process {
	t.Helper()
	program := Program(t, "mosquitto", "mosquitto")
	shipped, err := os.ReadFile(Root("mosquitto", "mosquitto.conf"))
	Check(t, err)
	_, port, err := net.SplitHostPort(address)
	Check(t, err)
	// Started as root, Mosquitto would change to a user who cannot write the test's files.
	current, err := user.Current()
	Check(t, err)
	more = append(more, "user "+current.Username)
	config := WriteFile(t, "mosquitto.conf", strings.Replace(string(shipped), "listener 1883", "listener "+port, 1)+strings.Join(more, "\n")+"\n")
	cmd := exec.Command(program, "-c", config)
	cmd.Dir = filepath.Dir(config)
	p := Start(t, cmd)
	p.Stderr.Await(t, "running")
	return p
}

// InfluxDB starts InfluxDB 1.x at the given address, with no database in it.
func InfluxDB(t testing.TB, address string) *Process {
	t.Helper()
	program := Program(t, "influxd", "influxdb")
	config := WriteFile(t, "influxdb.conf", fmt.Sprintf(`
reporting-enabled = false
reporting-disabled = true
bind-address = "127.0.0.1:0"
[meta]
dir = "%[1]s/meta"
[data]
dir = "%[1]s/data"
wal-dir = "%[1]s/wal"
query-log-enabled = false
[coordinator]
write-timeout = "2m"
[monitor]
store-enabled = false
[http]
bind-address = %[2]q
log-enabled = false
`, t.TempDir(), address))
	p := Start(t, exec.Command(program, "run", "-config", config))
	awaitHTTP(t, "http://"+address+"/ping")
	return p
}

// VictoriaMetrics starts an independent implementation of /api/v2/write, and returns its URL.
func VictoriaMetrics(t testing.TB) string {
	t.Helper()
	program, address := Program(t, "victoria-metrics", "victoria-metrics"), FreeAddress(t)
	Start(t, exec.Command(program, "-httpListenAddr", address, "-storageDataPath", t.TempDir(), "-retentionPeriod", "100y"))
	awaitHTTP(t, "http://"+address+"/health")
	return "http://" + address
}

func awaitHTTP(t testing.TB, url string) {
	t.Helper()
	Eventually(t, func() error {
		response, err := http.Get(url)
		if err != nil {
			return err
		}
		return response.Body.Close()
	})
}

// FreeMosquitto starts Mosquitto at a free address, and returns that.
func FreeMosquitto(t testing.TB) string {
	t.Helper()
	address := FreeAddress(t)
	Mosquitto(t, address)
	return address
}
