package testrig

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"plumbline/internal/auth/secrets"
)

// Deployment does in a new directory what plumb init does, and returns the directory.
func Deployment(t testing.TB) string {
	t.Helper()
	dir := t.TempDir()
	_, err := secrets.Init(dir, secrets.Options{Hosts: []string{"127.0.0.1"}})
	Check(t, err)
	return dir
}

// Listener spells an address as Mosquitto does.
func Listener(t testing.TB, address string) string {
	t.Helper()
	host, port, err := net.SplitHostPort(address)
	Check(t, err)
	return port + " " + host
}

// TeamMosquitto starts Mosquitto with a deployment's logins, at the addresses for services and for devices.
func TeamMosquitto(t testing.TB, deployment, services, devices string, environment ...string) *Process {
	t.Helper()
	Program(t, "mosquitto", "mosquitto")
	cmd := exec.Command(Root("mosquitto", "run.sh"), string(secrets.In(deployment)), filepath.Join(deployment, "mosquitto-data"))
	cmd.Env = append(append(os.Environ(), "SERVICES_LISTENER="+Listener(t, services), "DEVICES_LISTENER="+Listener(t, devices)), environment...)
	p := Start(t, cmd)
	AwaitPort(t, devices)
	return p
}

// AwaitPort returns once something listens at the address.
func AwaitPort(t testing.TB, address string) {
	t.Helper()
	Eventually(t, func() error {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	})
}
