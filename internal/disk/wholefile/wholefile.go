// Package wholefile writes files so that a crash or a power cut leaves none in part.
package wholefile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// Write leaves either the old file or the whole new one, as fill left it. The umask applies to mode.
func Write(path string, mode fs.FileMode, fill func(draft *os.File) error) error {
	return writeThrough(filepath.Join(filepath.Dir(path), ".plumb-"+rand.Text()), os.O_EXCL, path, mode, fill)
}

// Replace is Write for a service's own file, which only its owner can read and nobody else writes.
// Its draft has a fixed name, so that crashes leave at most one behind.
func Replace(path string, parts ...[]byte) error {
	return writeThrough(path+".new", os.O_TRUNC, path, 0o600, func(draft *os.File) error {
		for _, part := range parts {
			if _, err := draft.Write(part); err != nil {
				return err
			}
		}
		return nil
	})
}

// Output is Write for a path that a user gave. It follows a link, keeps the mode of what it
// replaces, and writes straight into a pipe or a device, which cannot be replaced.
func Output(path string, write func(io.Writer) error) error {
	mode := fs.FileMode(0o666)
	if existing, err := os.Stat(path); err == nil && !existing.Mode().IsRegular() {
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return err
		}
		return errors.Join(write(file), file.Close())
	} else if err == nil {
		mode = existing.Mode().Perm()
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return err
		}
	}
	return Write(path, mode, func(draft *os.File) error { return write(draft) })
}

func writeThrough(draftPath string, openFlag int, path string, mode fs.FileMode, fill func(*os.File) error) error {
	draft, err := os.OpenFile(draftPath, os.O_WRONLY|os.O_CREATE|openFlag, mode)
	if err == nil {
		if err = errors.Join(fill(draft), draft.Sync(), draft.Close()); err == nil {
			err = os.Rename(draftPath, path)
		}
		if err == nil {
			SyncDir(filepath.Dir(path))
			return nil
		}
		_ = os.Remove(draftPath)
	}
	// The draft's name means nothing to the reader of the message.
	if failure, ok := errors.AsType[*fs.PathError](err); ok && failure.Path == draftPath {
		return fmt.Errorf("cannot write %s: %w", path, failure.Err)
	}
	return err
}

// SyncDir makes new names in dir outlast a power cut, on the systems that can: Windows cannot.
func SyncDir(dir string) {
	if file, err := os.Open(dir); err == nil {
		_, _ = file.Sync(), file.Close()
	}
}
