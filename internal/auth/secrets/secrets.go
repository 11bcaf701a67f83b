// Package secrets keeps a deployment's secrets directory: accounts, certificates, and the files
// that Mosquitto and compose read. docs/security.md describes it.
package secrets

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"plumbline/internal/auth/access"
	"plumbline/internal/disk/dirlock"
	"plumbline/internal/disk/wholefile"
)

// Paths within the directory. What a container mounts is a folder, since a file that is
// replaced would not change under a mount of its own.
const (
	accountsFile = "accounts/accounts.json"
	passwdFile   = "mosquitto/passwd"
	aclFile      = "mosquitto/acl"
	caKeyFile    = "ca.key"
	caCertFile   = "tls/ca.crt"
	certFile     = "tls/server.crt"
	keyFile      = "tls/server.key"
	serveFile    = "serve.toml"
	loginsFolder = "logins"
)

// Only its owner can enter the directory. Containers run as other users, and read what is
// mounted into them through its group.
const (
	private fs.FileMode = 0o600
	mounted fs.FileMode = 0o640
	public  fs.FileMode = 0o644
)

// Dir is the path of a secrets directory.
type Dir string

// In returns the secrets directory of a deployment's directory.
func In(deployment string) Dir { return Dir(filepath.Join(deployment, "secrets")) }

func (d Dir) path(parts ...string) string {
	return filepath.Join(string(d), filepath.Join(parts...))
}

// CA is the path of the authority's certificate.
func (d Dir) CA() string { return d.path(caCertFile) }

// ServeConfig is the path of the settings for plumb serve.
func (d Dir) ServeConfig() string { return d.path(serveFile) }

// Roster reads the accounts.
func (d Dir) Roster() (*access.Roster, error) {
	roster, err := access.ReadRoster(d.path(accountsFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no %s: run plumb init first, or say where it was run with --dir", d.path(accountsFile))
	}
	return roster, err
}

// locked keeps two commands from losing each other's changes.
func (d Dir) locked(work func() error) error {
	lock, err := dirlock.Wait(string(d))
	if err != nil {
		return err
	}
	return errors.Join(adopt(lock.Path()), work(), lock.Unlock())
}

// change saves the roster as edit leaves it.
func (d Dir) change(edit func(*access.Roster) error) error {
	if _, err := d.Roster(); err != nil {
		return err
	}
	return d.locked(func() error {
		roster, err := d.Roster()
		if err != nil {
			return err
		}
		if err := edit(roster); err != nil {
			return err
		}
		return d.save(roster)
	})
}

// save writes the accounts last, so that an interrupted command can be run again.
func (d Dir) save(roster *access.Roster) error {
	return writeAll(append(d.mosquittoFiles(roster), file{d.path(accountsFile), roster.Encode(), mounted})...)
}

type file struct {
	path string
	text []byte
	mode fs.FileMode
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

func writeAll(files ...file) error {
	for _, f := range files {
		if err := f.write(); err != nil {
			return err
		}
	}
	return nil
}

// write replaces the file in one step, and with its owner and mode already right.
func (f file) write() error {
	if err := makeFolder(filepath.Dir(f.path), 0o750); err != nil {
		return err
	}
	return wholefile.Write(f.path, 0o600, func(draft *os.File) error {
		_, err := draft.Write(f.text)
		return errors.Join(err, draft.Chmod(f.mode), adopt(draft.Name()))
	})
}

// makeFolder sets the mode whatever the umask.
func makeFolder(path string, mode fs.FileMode) error {
	if exists(path) {
		return nil
	}
	if err := makeFolder(filepath.Dir(path), 0o750); err != nil {
		return err
	}
	if err := os.Mkdir(path, mode); errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	return errors.Join(os.Chmod(path, mode), adopt(path))
}
