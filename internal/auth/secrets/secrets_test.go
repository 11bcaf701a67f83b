package secrets_test

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"plumbline/internal/auth/access"
	"plumbline/internal/auth/secrets"
	rig "plumbline/internal/testrig"
)

// contents maps the path of each file in a deployment to its text.
func contents(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	rig.Check(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		text, err := os.ReadFile(filepath.Join(dir, path))
		files[path] = string(text)
		return err
	}))
	return files
}

func device(t *testing.T, name string) *secrets.Login {
	account, password, err := access.NewAccount(name, access.Device)
	rig.Check(t, err)
	return &secrets.Login{Account: account, Password: password}
}

func TestInitNeverOverwrites(t *testing.T) {
	dir := rig.Deployment(t)
	rig.Check(t, secrets.In(dir).Add(device(t, "depot.anna")))
	rig.Check(t, os.WriteFile(filepath.Join(dir, ".env"), []byte("MINE=1\n"), 0o600))
	before := contents(t, dir)
	report, err := secrets.Init(dir, secrets.Options{Hosts: []string{"new.example.org"}, ClientCerts: true})
	rig.Check(t, err)
	if !maps.Equal(contents(t, dir), before) || len(report.Wrote) > 0 {
		t.Errorf("it changed files, and says that it wrote %v", report.Wrote)
	}
	for _, undone := range []string{"new.example.org", "mqtt-tls-client-ca", "REQUIRE_CLIENT_CERTS", "INFLUX_TOKEN"} {
		if !strings.Contains(fmt.Sprint(report.Warnings), undone) {
			t.Errorf("no warning of %s in %v", undone, report.Warnings)
		}
	}
}

func TestInitMakesWhatIsMissingOrSaysWhyNot(t *testing.T) {
	for removed, refusal := range map[string]string{
		"tls/server.crt tls/server.key": "", "mosquitto/acl": "", "serve.toml": "", "ca.key": "",
		"tls/server.crt": "remove the key", "tls/server.key": "remove both", "tls/ca.crt": "the authority that signed it", "accounts/accounts.json": "restore it",
	} {
		dir := rig.Deployment(t)
		for _, path := range strings.Fields(removed) {
			rig.Check(t, os.Remove(filepath.Join(dir, "secrets", path)))
		}
		before := contents(t, dir)
		_, err := secrets.Init(dir, secrets.Options{Hosts: []string{"Ops.Example.org"}})
		if (err == nil) != (refusal == "") || !strings.Contains(fmt.Sprint(err), refusal) {
			t.Errorf("without %s: %v", removed, err)
		}
		after := contents(t, dir)
		for path, text := range before {
			if after[path] != text {
				t.Errorf("without %s, %s changed", removed, path)
			}
		}
		for _, path := range strings.Fields(removed) {
			if _, made := after["secrets/"+path]; made != (err == nil && path != "ca.key") {
				t.Errorf("%s made: %t", path, made)
			}
		}
	}
}

func TestInitLetsTheFirstReleasesDevicesCallMayday(t *testing.T) {
	dir := rig.Deployment(t)
	rig.Check(t, secrets.In(dir).Add(device(t, "depot.anna")))
	want := contents(t, dir)
	old := strings.NewReplacer("topic write plumb/v1/depot/anna/imu\n", "", "topic write plumb/v1/depot/anna/alarm\n", "").Replace(want["secrets/mosquitto/acl"])
	rig.Check(t, os.WriteFile(filepath.Join(dir, "secrets", "mosquitto", "acl"), []byte(old), 0o600))
	report, err := secrets.Init(dir, secrets.Options{Hosts: []string{"ops.example.org"}})
	if rig.Check(t, err); !maps.Equal(contents(t, dir), want) || len(report.Wrote) != 1 {
		t.Errorf("it wrote %v", report.Wrote)
	}
}

func TestSecretsAreRandomAndClosedToOthers(t *testing.T) {
	dir := rig.Deployment(t)
	anna := device(t, "depot.anna")
	rig.Check(t, secrets.In(dir).Add(anna))
	other := contents(t, rig.Deployment(t))
	for path, text := range contents(t, dir) {
		info, err := os.Stat(filepath.Join(dir, path))
		rig.Check(t, err)
		if info.Mode()&0o007 != 0 && !strings.HasSuffix(path, ".crt") || text != "" && text == other[path] {
			t.Errorf("%s has mode %v, or is the same in every deployment", path, info.Mode())
		}
		if strings.Contains(text, anna.Password) && !strings.HasPrefix(path, "secrets/logins/depot.anna/") {
			t.Errorf("%s holds a password in the clear", path)
		}
	}
}

func TestChangesAreWholeOrNotAtAll(t *testing.T) {
	dir := rig.Deployment(t)
	d, fresh := secrets.In(dir), contents(t, dir)
	rig.Check(t, d.Add(device(t, "depot.anna")))
	before := contents(t, dir)
	if d.Add(device(t, "depot.ben"), device(t, "depot.Anna")) == nil || d.Revoke([]string{"depot.anna", "depot.ben"}, access.Device) == nil ||
		d.Revoke([]string{secrets.StackLogin}, access.Device) == nil || d.Revoke([]string{".."}, access.Device) == nil {
		t.Error("a wrong name is taken")
	}
	if !maps.Equal(contents(t, dir), before) {
		t.Error("a command that failed changed files")
	}
	rig.Check(t, d.Revoke([]string{"depot.anna"}, access.Device))
	if !maps.Equal(contents(t, dir), fresh) {
		t.Error("revoking leaves something of the device")
	}
}

func TestCommandsAtOnceLoseNoAccount(t *testing.T) {
	const count = 8
	d := secrets.In(rig.Deployment(t))
	var group sync.WaitGroup
	for i := range count {
		login := device(t, fmt.Sprint("depot.d", i))
		group.Go(func() {
			if err := d.Add(login); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	if roster, err := d.Roster(); err != nil || len(roster.Accounts) != count+1 {
		t.Errorf("%+v, %v", roster, err)
	}
}

func TestHosts(t *testing.T) {
	for given, want := range map[string]string{
		"Ops.Example.org.": "https://ops.example.org:8443/", "[2001:db8::7]": "https://[2001:db8::7]:8443/",
		"https://ops.example.org": "", "ops:8443": "", "0.0.0.0": "", "a b": "", "$HOME": "", "": "",
	} {
		if report, err := secrets.Init(t.TempDir(), secrets.Options{Hosts: []string{given}}); report.ConsoleURL != want || (err == nil) != (want != "") {
			t.Errorf("%q gives %q, %v", given, report.ConsoleURL, err)
		}
	}
}
