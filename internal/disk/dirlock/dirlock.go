// Package dirlock keeps a directory to one process at a time. The system frees the lock of one that dies.
package dirlock

import (
	"fmt"
	"path/filepath"

	"github.com/gofrs/flock"
)

// Lock is held until its Unlock. Its Path is that of the file that it made in the directory.
type Lock = flock.Flock

func lockOf(dir string) *Lock { return flock.New(filepath.Join(dir, "lock")) }

// Take locks dir at once, or says that it is in use by another, whom rival describes.
func Take(dir, rival string) (*Lock, error) {
	lock := lockOf(dir)
	if locked, err := lock.TryLock(); err != nil {
		return nil, err
	} else if !locked {
		return nil, fmt.Errorf("%s is in use by another %s", dir, rival)
	}
	return lock, nil
}

// Wait locks dir as soon as it is free.
func Wait(dir string) (*Lock, error) {
	lock := lockOf(dir)
	return lock, lock.Lock()
}
