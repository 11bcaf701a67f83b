package e2e

import (
	"crypto/tls"
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"plumbline/internal/store"
	"plumbline/internal/store/influx"
	rig "plumbline/internal/testrig"
)

// These tests set up InfluxDB through its variables, and so are not parallel.

func TestInfluxDBWithTLSAndALogin(t *testing.T) {
	const token, wrongToken = "crew:right-s3cret", "crew:wrong-s3cret"
	serverFiles, clientFiles := rig.Certificates(t)
	for name, value := range map[string]string{
		"AUTH_ENABLED": "true", "HTTPS_ENABLED": "true", "HTTPS_CERTIFICATE": serverFiles.Cert, "HTTPS_PRIVATE_KEY": serverFiles.Key, "LOG_ENABLED": "true",
	} {
		t.Setenv("INFLUXDB_HTTP_"+name, value)
	}
	address := &url.URL{Scheme: "https", Host: rig.FreeAddress(t)}
	influxd := rig.InfluxDB(t, address.Host)
	clientTLS, err := clientFiles.Client()
	rig.Check(t, err)
	trusting := &http.Transport{TLSClientConfig: clientTLS}
	askInflux(t, &http.Client{Transport: trusting}, address.String(), "CREATE USER crew WITH PASSWORD 'right-s3cret' WITH ALL PRIVILEGES")

	where := []string{"--influx-url", address.String(), "--influx-ca", clientFiles.CA, "--influx-token-file", rig.WriteFile(t, "token", token+"\n")}
	server := serve(t, "serve", append([]string{"--log-level", "debug"}, where...)...)
	db, err := influx.New(influx.Config{URL: address.String(), Bucket: "plumb", Token: token, TLS: clientTLS})
	rig.Check(t, err)
	checkHistory(t, where, storeRoundTrip(t, server.broker, db))
	stopCleanly(t, server.Process, syscall.SIGTERM)

	// InfluxDB cannot ask for a client's certificate itself, so it is given a proxy that does.
	forward := httputil.NewSingleHostReverseProxy(address)
	forward.Transport = trusting
	proxy := httptest.NewUnstartedServer(forward)
	certificate, err := tls.LoadX509KeyPair(serverFiles.Cert, serverFiles.Key)
	rig.Check(t, err)
	proxy.TLS = &tls.Config{Certificates: []tls.Certificate{certificate}, ClientAuth: tls.RequireAndVerifyClientCert, ClientCAs: clientTLS.RootCAs}
	proxy.StartTLS()
	defer proxy.Close()
	throughProxy := []string{"missions", "--influx-url", proxy.URL, "--influx-ca", clientFiles.CA, "--influx-token", token}
	if list := succeed(t, append(throughProxy, "--influx-cert", clientFiles.Cert, "--influx-key", clientFiles.Key)...); !strings.Contains(list, "trial") {
		t.Errorf("through the proxy, the list is\n%s", list)
	}

	shutOut := serve(t, "serve", "--log-level", "debug", "--influx-url", "https://"+wrongToken+"@"+address.Host, "--influx-ca", clientFiles.CA)
	rig.Connect(t, shutOut.broker).Publish(t, "plumb/v1/s/d/baro", `{"pa":100000}`)
	shutOut.Stderr.Await(t, "not allowed to write; check --influx-token")
	said := strings.Join([]string{
		refusedWith(t, "tls", throughProxy...),
		refusedWith(t, "unknown authority", "export", "--influx-url", "https://"+token+"@"+address.Host),
		refusedWith(t, "not allowed to read; check --influx-token", "export", "--influx-url", address.String(), "--influx-ca", clientFiles.CA, "--influx-token", wrongToken),
		refusedWith(t, "starts with https://", "missions", "--influx-url", "http://"+token+"@"+address.Host, "--influx-ca", clientFiles.CA),
		refusedWith(t, "not a URL", "missions", "--influx-url", "https://"+token+"@bad host"),
		server.Stdout.String(), server.Stderr.String(), shutOut.Stdout.String(), shutOut.Stderr.String(),
		influxd.Stderr.String(),
	}, "\n")
	for _, secret := range []string{"s3cret", base64.StdEncoding.EncodeToString([]byte(token)), base64.StdEncoding.EncodeToString([]byte(wrongToken))} {
		if i := strings.Index(said, secret); i >= 0 {
			t.Errorf("the token is shown: %s", said[max(i-200, 0):i+len(secret)])
		}
	}
}

// The commands are InfluxDB's own, to which docs/storage.md points.
func TestInfluxDBIsBackedUpWithItsOwnTools(t *testing.T) {
	start := func() (address, backupAddress string) {
		address, backupAddress = rig.FreeAddress(t), rig.FreeAddress(t)
		t.Setenv("INFLUXDB_BIND_ADDRESS", backupAddress)
		rig.InfluxDB(t, address)
		return address, backupAddress
	}
	dir := t.TempDir()
	influxd := func(job, databaseFlag, host string) {
		if p := rig.Start(t, exec.Command(rig.Program(t, "influxd", "influxdb"), job, "-portable", databaseFlag, "plumb", "-host", host, dir)); p.Wait(t) != 0 {
			t.Fatalf("influxd %s fails: %s", job, &p.Stdout)
		}
	}
	old, host := start()
	server := serve(t, "serve", "--influx-url", "http://"+old)
	original := openInflux(t, old, "plumb")
	storeRoundTrip(t, server.broker, original)
	influxd("backup", "-database", host)
	restored, host := start()
	influxd("restore", "-db", host)
	// The command ends once it has sent the shards, which the server then unpacks.
	for _, m := range []*store.Measurement{store.Baro, store.GNSS, store.Estimate} {
		awaitPoints(t, openInflux(t, restored, "plumb"), m, len(awaitPoints(t, original, m, 1)))
	}
	for _, what := range []string{"raw", "estimates"} {
		want := succeed(t, "export", "--what", what, "--influx-url", "http://"+old)
		if got := succeed(t, "export", "--what", what, "--influx-url", "http://"+restored); got != want {
			t.Errorf("%d bytes of %s are restored as %d", len(want), what, len(got))
		}
	}
}
