//go:build unix

package e2e

import (
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/compose-spec/compose-go/v2/types"

	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

// hostPath finds a mounted file: secrets are the deployment's, and all else is the repository's.
func hostPath(deployment, source string) string {
	if within, _ := filepath.Rel(deployment, source); !strings.HasPrefix(within, "secrets") {
		return rig.Root(within)
	}
	return source
}

func TestComposeNeedsInit(t *testing.T) {
	if _, err := loadCompose(t, t.TempDir()); err == nil || !strings.Contains(err.Error(), "run plumb init first") {
		t.Errorf("without .env: %v", err)
	}
}

func TestComposeServicesAreSafeByDefault(t *testing.T) {
	deployment := rig.Deployment(t)
	project, err := loadCompose(t, deployment)
	rig.Check(t, err)
	var published []string
	for name, service := range project.Services {
		user, _, _ := strings.Cut(service.User, ":")
		for fault, found := range map[string]bool{
			"has no pinned tag":     service.Build == nil && !regexp.MustCompile(`:\d+\.\d+\.\d+$`).MatchString(service.Image),
			"runs as root":          user == "" || user == "0" || user == "root",
			"has no health check":   service.HealthCheck == nil,
			"has no restart policy": service.Restart == "",
		} {
			if found {
				t.Error(name, fault)
			}
		}
		for _, port := range service.Ports {
			published = append(published, name+":"+port.Published)
		}
		for _, source := range mountsOf(t, project, service) {
			if strings.HasPrefix(source, filepath.Join(deployment, "secrets")) {
				checkGroupCanRead(t, service, source)
			}
		}
	}
	// Each of these speaks TLS and asks for a login.
	for name, service := range project.Services {
		if service.ReadOnly && !slices.Contains(service.Tmpfs, "/tmp:mode=1777") {
			t.Errorf("%s has no temporary directory that its user can write: %v", name, service.Tmpfs)
		}
	}
	if profiles := project.Services["phones"].Profiles; len(profiles) > 0 {
		t.Errorf("the console sends phones to a service that runs only under %v", profiles)
	}
	if slices.Sort(published); !slices.Equal(published, []string{"console:8443", "front:8883", "grafana:3000", "phones:8081"}) {
		t.Error("published:", published)
	}
}

func TestComposeGivesIngestTheFusersPlan(t *testing.T) {
	project, err := loadCompose(t, rig.Deployment(t))
	rig.Check(t, err)
	planOf := func(name string) (settings []string) {
		service := project.Services[name]
		for key, value := range service.Environment {
			if key == "PLUMB_BUILDING" || key == "PLUMB_FLOOR_HEIGHT" {
				settings = append(settings, key+"="+*value)
			}
		}
		slices.Sort(settings)
		return append(settings, regexp.MustCompile(`--(building|floor-height)[ =]\S+`).FindAllString(strings.Join(service.Command, " "), -1)...)
	}
	if fuser, ingest := planOf("fuser"), planOf("ingest"); len(fuser) == 0 || !slices.Equal(fuser, ingest) {
		t.Errorf("the fuser has %q, and ingest %q", fuser, ingest)
	}
}

func checkGroupCanRead(t *testing.T, service types.ServiceConfig, source string) {
	rig.Check(t, filepath.Walk(source, func(path string, info fs.FileInfo, err error) error {
		if err != nil {
			return err
		}
		stat, _ := info.Sys().(*syscall.Stat_t)
		if info.Mode()&0o040 == 0 || info.IsDir() && info.Mode()&0o010 == 0 || !slices.Contains(service.GroupAdd, fmt.Sprint(stat.Gid)) {
			t.Errorf("%s, in groups %v, cannot read %s (%v)", service.Name, service.GroupAdd, path, info.Mode())
		}
		return nil
	}))
}

// mountsOf maps paths in a container to paths here. A volume is a new directory.
func mountsOf(t *testing.T, project *types.Project, service types.ServiceConfig) map[string]string {
	mounts := map[string]string{}
	for _, volume := range service.Volumes {
		if mounts[volume.Target] = t.TempDir(); volume.Type == types.VolumeTypeBind {
			mounts[volume.Target] = hostPath(project.WorkingDir, volume.Source)
			if _, err := os.Stat(mounts[volume.Target]); err != nil || !volume.ReadOnly {
				t.Errorf("%s mounts %s for writing, or it is missing: %v", service.Name, volume.Source, err)
			}
		}
	}
	for _, secret := range service.Secrets {
		mounts["/run/secrets/"+secret.Source] = project.Secrets[secret.Source].File
	}
	return mounts
}

func TestTheImageGetsTheSourceAndNoSecret(t *testing.T) {
	ignore, err := os.ReadFile(rig.Root(".dockerignore"))
	rig.Check(t, err)
	lines := strings.Split(string(ignore), "\n")
	if !slices.Contains(lines, "*") {
		t.Error(".dockerignore must shut out all that it does not name")
	}
	packages, err := exec.Command("go", "list", "-deps", "plumbline/cmd/plumb").Output()
	rig.Check(t, err)
	for _, found := range regexp.MustCompile(`(?m)^plumbline/(\w+)`).FindAllStringSubmatch(string(packages), -1) {
		if !slices.Contains(lines, "!"+found[1]) {
			t.Errorf(".dockerignore lacks !%s", found[1])
		}
	}
}

// container stands in for Docker. It runs a service's own command and environment, with each
// address moved to a free loopback port, and each path moved under a root that holds only the service's mounts.
type container struct {
	types.ServiceConfig
	root      string
	addresses *strings.Replacer
}

func newContainer(t *testing.T, project *types.Project, name string, addresses ...string) container {
	c := container{ServiceConfig: project.Services[name], root: t.TempDir()}
	c.addresses = strings.NewReplacer(append(addresses, "0.0.0.0:9100", rig.FreeAddress(t))...)
	for target, source := range mountsOf(t, project, c.ServiceConfig) {
		rig.Check(t, os.MkdirAll(filepath.Dir(c.root+target), 0o700))
		rig.Check(t, os.Symlink(source, c.root+target))
	}
	return c
}

func (c container) translate(word string) string {
	if strings.HasPrefix(word, "/") && word != "/bin/sh" {
		return c.root + word
	}
	return c.addresses.Replace(word)
}

func (c container) command(words ...string) *exec.Cmd {
	for i, word := range words {
		words[i] = c.translate(word)
	}
	if words[0] == "plumb" {
		words[0] = binary
	}
	cmd := exec.Command(words[0], words[1:]...)
	cmd.Dir, cmd.Env = c.root, []string{"PATH=" + os.Getenv("PATH")}
	for key, value := range c.Environment {
		cmd.Env = append(cmd.Env, key+"="+c.translate(*value))
	}
	return cmd
}

// up returns once the service's own health check passes.
func (c container) up(t *testing.T) *rig.Process {
	entrypoint := c.Entrypoint
	if c.Build != nil {
		entrypoint = []string{"plumb"}
	}
	check := c.HealthCheck.Test[1:]
	if c.HealthCheck.Test[0] == "CMD-SHELL" {
		check = []string{"/bin/sh", "-c", check[0]}
	}
	if c.command(slices.Clone(check)...).Run() == nil {
		t.Errorf("%s is healthy before it starts", c.Name)
	}
	p := rig.Start(t, c.command(slices.Concat(entrypoint, c.Command)...))
	rig.Eventually(t, func() error {
		if output, err := c.command(slices.Clone(check)...).CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w: %s", c.Name, err, output)
		}
		return nil
	})
	return p
}

func TestTheComposeStackRunsWithoutDocker(t *testing.T) {
	t.Parallel()
	rig.Program(t, "mosquitto", "mosquitto")
	rig.Program(t, "mosquitto_pub", "mosquitto-clients")
	crew := enrolCrew(t)
	var alerts rig.Output
	webhook := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { _, _ = io.Copy(&alerts, r.Body) }))
	t.Cleanup(webhook.Close)
	env, err := os.ReadFile(filepath.Join(crew.dir, ".env"))
	rig.Check(t, err)
	rig.Check(t, os.WriteFile(filepath.Join(crew.dir, ".env"), append(env, "RELAY_WEBHOOK="+webhook.URL+"\n"...), 0o600))
	project, err := loadCompose(t, crew.dir)
	rig.Check(t, err)

	inner, outer, database, console, push := rig.FreeAddress(t), rig.FreeAddress(t), rig.FreeAddress(t), rig.FreeAddress(t), rig.FreeAddress(t)
	_, innerPort, _ := strings.Cut(inner, ":")
	mosquitto := newContainer(t, project, "mosquitto", "-p 1883", "-p "+innerPort)
	mosquitto.Environment["SERVICES_LISTENER"], mosquitto.Environment["DEVICES_LISTENER"] = new(rig.Listener(t, inner)), new(rig.Listener(t, rig.FreeAddress(t)))
	behind := rig.FreeAddress(t)
	mosquitto.Environment["FRONT_LISTENER"] = new(rig.Listener(t, behind))
	running := []*rig.Process{mosquitto.up(t)}
	rig.InfluxDB(t, database)
	up := func(name string) {
		c := newContainer(t, project, name, "mosquitto:1883", inner, "mosquitto:1884", behind, "0.0.0.0:8883", outer,
			"influxdb:8086", database, "0.0.0.0:8443", console, "0.0.0.0:8081", push)
		p := c.up(t)
		// A service is healthy for a moment before it has said what it needs.
		if running = append(running, p); slices.Contains([]string{"fuser", "ingest", "console", "relay"}, name) {
			p.Stderr.Await(t, "msg=connected")
		}
	}
	for _, name := range []string{"front", "fuser", "ingest", "console", "relay", "phones"} {
		up(name)
	}
	crew.walk(t, "mqtts://"+outer, "https://"+console+"/")
	awaitPoints(t, openInflux(t, database, "plumb"), store.Event, 4)
	alerts.Await(t, "floor_change")

	// A phone's push is let in by the broker, on the device's own password.
	crew.passwords["depot.anna"] = crew.passwords["anna"]
	const pressure = `{"payload":[{"name":"barometer","time":1765000000000000000,"values":{"pressure":1001.29}}]}`
	for device, want := range map[string]int{"anna": 2, "ben": 4} {
		if status, text := crew.call(t, "depot.anna", "POST", "https://"+push+"/sensor-logger/depot/"+device, pressure); status/100 != want {
			t.Errorf("anna's push as %s: %d %s", device, status, text)
		}
	}

	up("demo")
	crew.awaitState(t, "https://"+console+"/", `"site":"demo"`)
	for _, p := range slices.Backward(running) {
		stopCleanly(t, p, syscall.SIGTERM)
	}
	crew.checkNoSecretIn(t, running...)
}
