// Package wholefile writes files so that a crash or a power cut leaves none in part.
package wholefile

import (
	"errors"
	"os"
	"path/filepath"
)

// Replace leaves either the old file or the whole new one, which only its owner can read.
func Replace(path string, parts ...[]byte) error {
	temporary := path + ".new"
	file, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	for _, part := range parts {
		if err == nil {
			_, err = file.Write(part)
		}
	}
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(temporary, path)
	}
	if err != nil {
		_ = os.Remove(temporary)
		return err
	}
	SyncDir(filepath.Dir(path))
	return nil
}

// SyncDir makes new names in dir outlast a power cut, on the systems that can: Windows cannot.
func SyncDir(dir string) {
	if file, err := os.Open(dir); err == nil {
		_, _ = file.Sync(), file.Close()
	}
}
