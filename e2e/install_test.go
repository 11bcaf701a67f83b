package e2e

import (
	"errors"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"plumbline/internal/sim"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

// runIn returns what a program prints, on either stream. It may take as long as a build does.
func runIn(t *testing.T, dir string, env []string, name string, args ...string) string {
	t.Helper()
	cmd := yielding(t, name, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	printed, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, printed)
	}
	return string(printed)
}

func textOf(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	rig.Check(t, err)
	return string(text)
}

func wantMatch(t *testing.T, what, text string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(text) {
			t.Errorf("%s has no %q:\n%s", what, pattern, text[:min(len(text), 3000)])
		}
	}
}

// startInstalled runs a binary in an empty directory, with no environment at all.
func startInstalled(t *testing.T, program string, args ...string) *rig.Process {
	t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env = t.TempDir(), []string{}
	return rig.Start(t, cmd)
}

// checkInstalled does what a newcomer does first.
func checkInstalled(t *testing.T, program string) {
	t.Helper()
	walk := rig.WriteFile(t, "walk.csv", rig.Recording(rig.Readings(sim.PaperSensor, rig.RoundTrip())))
	picture := filepath.Join(t.TempDir(), "walk.png")
	replay := startInstalled(t, program, "replay", walk, "--events", "--format", "jsonl", "--plot", picture)
	if code := replay.Wait(t); code != 0 || !strings.HasPrefix(textOf(t, picture), "\x89PNG") {
		t.Errorf("replay exits with %d, or draws no picture", code)
	}
	wantMatch(t, "replay", replay.Stdout.String(), `"floor_change","floor":2\b`, `"floor_change","floor":-1\b`)

	demo := startInstalled(t, program, "demo", "--listen=127.0.0.1:0", "--mqtt-listen=127.0.0.1:0")
	rig.Connect(t, demo.Stdout.Await(t, `Broker: +(\S+)`), "plumb/v1/+/+/estimate").Await(t, 10)
	response, err := http.Get(demo.Stdout.Await(t, `Console: (\S+)`))
	rig.Check(t, err)
	page, err := io.ReadAll(response.Body)
	rig.Check(t, errors.Join(err, response.Body.Close()))
	wantMatch(t, "the console", string(page), `<title>.*Plumbline`)
	stopCleanly(t, demo, syscall.SIGTERM)
}

func TestInstallFromAClone(t *testing.T) {
	rig.Long(t)
	t.Parallel()
	git := rig.Program(t, "git", "git")
	if _, err := os.Stat(rig.Root(".git")); err != nil {
		t.Skip("it builds the last commit, which takes a git repository")
	}
	rig.Check(t, dependOnSource())
	clone, bin := t.TempDir(), t.TempDir()
	runIn(t, clone, nil, git, "clone", "--quiet", "file://"+rig.Root(), ".")
	runIn(t, clone, []string{"GOBIN=" + bin}, "go", "install", "./cmd/plumb")
	rig.Check(t, os.RemoveAll(clone))
	checkInstalled(t, filepath.Join(bin, "plumb"))
}

func TestInstallFromARelease(t *testing.T) {
	rig.Long(t)
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("it builds a Debian package, which takes Linux")
	}
	dpkgDeb := rig.Program(t, "dpkg-deb", "dpkg")
	rig.Check(t, dependOnSource())
	dist := t.TempDir()
	runIn(t, rig.Root(), nil, "go", "run", "./packaging", "-targets", "linux/"+runtime.GOARCH, "-version", "v1.2.3-rc1", "-out", dist)
	wantMatch(t, "the checksums", runIn(t, dist, nil, "sha256sum", "--check", "SHA256SUMS"), `\.tar\.gz: OK$`, `\.deb: OK$`)

	name := "plumbline_1.2.3-rc1_linux_" + runtime.GOARCH
	runIn(t, dist, nil, "tar", "-xzf", name+".tar.gz")
	wantMatch(t, "the archive's version", runIn(t, dist, nil, filepath.Join(dist, name, "plumb"), "--version"), `^plumb version 1\.2\.3-rc1$`)
	wantMatch(t, "the README's replay", runIn(t, filepath.Join(dist, name), nil, "./plumb", "replay", "examples/stairs.csv", "--floor-height", "3"), `^Floors visited: 0, 1, 2, 3$`)
	wantMatch(t, "the licences", textOf(t, dist, name, "THIRD-PARTY-LICENSES"), `^==== github.com/spf13/cobra`, `Apache License`)

	debs, _ := filepath.Glob(filepath.Join(dist, "*.deb"))
	wantMatch(t, "the control file", runIn(t, dist, nil, dpkgDeb, "--field", debs[0]), `^Package: plumbline$`, `^Version: 1\.2\.3~rc1$`, `^Depends: passwd$`)
	wantMatch(t, "the conffiles", runIn(t, dist, nil, dpkgDeb, "--info", debs[0], "conffiles"), `^/etc/plumb/serve\.toml$`, `^/etc/plumb/publisher\.toml$`)
	for line := range strings.Lines(runIn(t, dist, nil, dpkgDeb, "--contents", debs[0])) {
		wantMatch(t, "an entry", line, `^(drwxr-xr-x|-rw-r--r--) root/root |^-rwxr-xr-x root/root .* \./usr/bin/plumb$`)
	}
	root := t.TempDir()
	runIn(t, dist, nil, dpkgDeb, "--extract", debs[0], root)
	checkInstalled(t, filepath.Join(root, "usr/bin/plumb"))
	wantMatch(t, "the example", textOf(t, root, "usr/share/doc/plumbline/examples/stairs.csv"), `^time,pressure_pa`)
	t.Run("help", func(t *testing.T) { checkPackagedHelp(t, root) })
	t.Run("services", func(t *testing.T) { checkPackagedServices(t, root) })
	t.Run("units", func(t *testing.T) { checkPackagedUnits(t, root) })
	t.Run("scripts", func(t *testing.T) { checkPackageScripts(t, debs[0]) })
}

func checkPackagedHelp(t *testing.T, root string) {
	man := rig.Program(t, "groff", "groff-base")
	page := runIn(t, root, nil, "sh", "-c", "gzip -dc usr/share/man/man1/plumb.1.gz | "+man+" -man -Tutf8 -P-cbou -ww")
	wantMatch(t, "the man page", page, `\APLUMB\(1\)`, `^ +plumb publisher$`, `--floor-height metres$`)
	if strings.Contains(page, "warning:") {
		t.Errorf("groff complains:\n%s", regexp.MustCompile(`.*warning:.*`).FindAllString(page, -1))
	}
	wantMatch(t, "bash's completion", runIn(t, root, nil, "bash", "-c", ". usr/share/bash-completion/completions/plumb && complete -p plumb"), `-F __start_plumb plumb$`)
	wantMatch(t, "zsh's completion", textOf(t, root, "usr/share/zsh/vendor-completions/_plumb"), `\A#compdef plumb`)
	wantMatch(t, "fish's completion", textOf(t, root, "usr/share/fish/vendor_completions.d/plumb.fish"), `^complete -c plumb`)
}

// checkPackagedServices runs each unit's own command on its shipped settings. Only the root, the
// ports and what an administrator must fill in differ.
func checkPackagedServices(t *testing.T, root string) {
	// The set-up for a team, as the manual has it.
	runIn(t, root, []string{"PATH=" + root + "/usr/bin:" + os.Getenv("PATH")}, "sh", "-ec", `
		mkdir -p var/lib/plumb
		plumb init --dir var/lib/plumb --host 127.0.0.1
		cat var/lib/plumb/secrets/serve.toml >> etc/plumb/serve.toml
		plumb device add --dir var/lib/plumb --site depot anna
		cat var/lib/plumb/secrets/logins/depot.anna/plumb.toml >> etc/plumb/publisher.toml`)
	started := map[string]bool{}
	start := func(service string, flags ...string) *rig.Process {
		inRoot := strings.NewReplacer("/usr/bin/", root+"/usr/bin/", "/etc/plumb", root+"/etc/plumb", `"/var/lib/`, `"`+root+"/var/lib/")
		config := filepath.Join(root, "etc/plumb", service+".toml")
		rig.Check(t, os.WriteFile(config, []byte(inRoot.Replace(textOf(t, config))), 0o600))
		line := regexp.MustCompile(`(?m)^ExecStart=(.*)`).FindStringSubmatch(textOf(t, root, "lib/systemd/system/plumb-"+service+".service"))[1]
		words := strings.Fields(inRoot.Replace(line))
		started[service] = true
		return startInstalled(t, words[0], append(words[1:], flags...)...)
	}
	server := start("serve", "--listen=127.0.0.1:0", "--mqtt-listen=127.0.0.1:0")
	walk := rig.WriteFile(t, "walk.csv", rig.Recording(rig.Readings(sim.PaperSensor, rig.RoundTrip())))
	publisher := start("publisher", "--broker", server.Stdout.Await(t, `Broker: +(\S+)`), "--replay", walk, "--speed=0")
	if code := publisher.Wait(t); code != 0 {
		t.Fatalf("the publisher exits with %d", code)
	}
	awaitPoints(t, openData(t, filepath.Join(root, "var/lib/plumb/data")), store.Estimate, 100)
	stopCleanly(t, server, syscall.SIGTERM)

	broker := rig.FreeMosquitto(t)
	for service, flags := range map[string][]string{
		"fuser":   nil,
		"ingest":  {"--data", t.TempDir()},
		"console": {"--listen=127.0.0.1:0"},
		"relay":   {"--webhook", "http://" + rig.FreeAddress(t)},
		"phones":  nil,
	} {
		p := start(service, append(flags, "--broker", broker)...)
		p.Stderr.Await(t, "msg=connected")
		stopCleanly(t, p, syscall.SIGTERM)
	}
	if units, _ := filepath.Glob(filepath.Join(root, "lib/systemd/system/*")); len(units) != len(started) {
		t.Errorf("of %v, only %v were run", units, started)
	}
}

func checkPackagedUnits(t *testing.T, root string) {
	analyze := rig.Program(t, "systemd-analyze", "systemd")
	units, _ := filepath.Glob(filepath.Join(root, "lib/systemd/system/*"))
	for _, unit := range units {
		// Verifying looks for the program, and for the system's own units beside ours.
		moved := rig.WriteFile(t, filepath.Base(unit), strings.Replace(textOf(t, unit), "=/usr/bin/", "="+root+"/usr/bin/", 1))
		if said := runIn(t, root, nil, analyze, "verify", "--man=no", moved); strings.Contains(said, "plumb") {
			t.Errorf("systemd complains: %s", said)
		}
		// It fails above an exposure of 2.0 out of 10. A unit with no hardening has 9.6.
		runIn(t, root, nil, analyze, "security", "--offline=true", "--threshold=20", moved)
	}
}

// checkPackageScripts has dpkg install, upgrade and purge in a tree of its own.
func checkPackageScripts(t *testing.T, deb string) {
	if os.Geteuid() != 0 {
		t.Skip("only root can give files to the package's user")
	}
	root := t.TempDir()
	for name, text := range map[string]string{"etc/passwd": "root:x:0:0::/root:/bin/sh\n", "etc/group": "root:x:0:\n", "var/lib/dpkg/status": ""} {
		rig.Check(t, os.MkdirAll(filepath.Dir(filepath.Join(root, name)), 0o755))
		rig.Check(t, os.WriteFile(filepath.Join(root, name), []byte(text), 0o644))
	}
	dpkg := func(args ...string) {
		runIn(t, root, nil, "dpkg", append([]string{"--root", root, "--log", root + "/dpkg.log", "--force-script-chrootless", "--force-depends"}, args...)...)
	}
	dpkg("--install", deb)
	ids := regexp.MustCompile(`(?m)^plumb:[^:]*:(\d+):(\d+):.*nologin$`).FindStringSubmatch(textOf(t, root, "etc/passwd"))
	if ids == nil {
		t.Fatal("there is no user plumb, or it may log in")
	}
	wantMatch(t, "the directories", runIn(t, root, nil, "stat", "--format=%n %a %u %g", "etc/plumb", "var/lib/plumb"),
		"^etc/plumb 750 0 "+ids[2]+"$", "^var/lib/plumb 750 "+ids[1]+" "+ids[2]+"$")

	config, mission := filepath.Join(root, "etc/plumb/serve.toml"), filepath.Join(root, "var/lib/plumb/mission")
	for _, path := range []string{config, mission} {
		rig.Check(t, os.WriteFile(path, []byte("# mine\n"), 0o600))
	}
	dpkg("--install", deb)
	wantMatch(t, "the settings after an upgrade", textOf(t, config), `\A# mine\n\z`)
	dpkg("--purge", "plumbline")
	wantMatch(t, "the data after a purge", textOf(t, mission), `\A# mine\n\z`)
	for _, gone := range []string{"etc/plumb", "usr/bin/plumb"} {
		if _, err := os.Stat(filepath.Join(root, gone)); err == nil {
			t.Errorf("a purge leaves %s", gone)
		}
	}
}
