package main

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// files holds contents by slash-separated path.
type files map[string][]byte

// add puts other files under a directory.
func (f files) add(dir string, others files) {
	for name, data := range others {
		f[path.Join(dir, name)] = data
	}
}

// parts is what both an archive and a package hold.
type parts struct {
	binary, manPage, licence []byte
	bash, zsh, fish, pwsh    []byte
	documents                files
}

func (r *release) gather(env []string) (p parts, err error) {
	built := filepath.Join(r.workDir, "plumb")
	if err := r.compile(built, env); err != nil {
		return p, err
	}
	for name, into := range map[string]*[]byte{built: &p.binary, "LICENSE": &p.licence} {
		if *into, err = os.ReadFile(name); err != nil {
			return p, err
		}
	}
	for args, into := range map[string]*[]byte{
		"manual": &p.manPage, "completion bash": &p.bash, "completion zsh": &p.zsh, "completion fish": &p.fish, "completion powershell": &p.pwsh,
	} {
		if *into, err = r.plumb(strings.Fields(args)...); err != nil {
			return p, err
		}
	}
	if p.documents, err = readTrees("README.md", "docs", "api", "examples"); err != nil {
		return p, err
	}
	p.documents["THIRD-PARTY-LICENSES"], err = thirdPartyLicences(env)
	return p, err
}

// plumb runs the host's binary, without the builder's own settings.
func (r *release) plumb(args ...string) ([]byte, error) {
	cmd := exec.Command(r.hostPlumb, args...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "PLUMB_") })
	return output(cmd)
}

func readTrees(roots ...string) (files, error) {
	found := files{}
	for _, root := range roots {
		err := fs.WalkDir(os.DirFS("."), root, func(name string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() && path.Ext(name) != ".go" {
				found[name], err = os.ReadFile(name)
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}

var licenceFile = regexp.MustCompile(`(?i)^(licen[sc]e|copying|notice|e[dp]l-v)`)

// thirdPartyLicences joins the notices that the modules in the binary require to travel with it.
func thirdPartyLicences(env []string) ([]byte, error) {
	const format = `{{with .Module}}{{if not .Main}}{{.Path}} {{.Version}}|{{.Dir}}{{"\n"}}{{end}}{{end}}`
	listed, err := output(goCommand(env, "list", "-deps", "-f", format, "./cmd/plumb"))
	if err != nil {
		return nil, err
	}
	goRoot, err := output(goCommand(env, "env", "GOROOT"))
	if err != nil {
		return nil, err
	}
	var text bytes.Buffer
	for _, line := range slices.Compact(slices.Sorted(strings.Lines(string(listed) + "Go|" + string(goRoot)))) {
		module, dir, _ := strings.Cut(strings.TrimSpace(line), "|")
		entries, err := os.ReadDir(dir)
		if err != nil {
			return nil, err
		}
		entries = slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return e.IsDir() || !licenceFile.MatchString(e.Name()) })
		if len(entries) == 0 {
			fmt.Fprintf(os.Stderr, "packaging: %s has no licence file in %s\n", module, dir)
		}
		for _, entry := range entries {
			data, err := os.ReadFile(filepath.Join(dir, entry.Name()))
			if err != nil {
				return nil, err
			}
			fmt.Fprintf(&text, "==== %s: %s\n\n%s\n", module, entry.Name(), data)
		}
	}
	return text.Bytes(), nil
}
