//go:build unix

package secrets

import (
	"os"
	"path/filepath"
	"syscall"
)

// adopt gives a new file to the owner of its folder, so that a service can still read it after sudo plumb device add.
func adopt(path string) error {
	if os.Geteuid() != 0 {
		return nil
	}
	uid, gid, err := ownerOf(filepath.Dir(path))
	if err != nil {
		return err
	}
	return os.Lchown(path, uid, gid)
}

func ownerOf(path string) (uid, gid int, err error) {
	var stat syscall.Stat_t
	if err := syscall.Stat(path, &stat); err != nil {
		return 0, 0, &os.PathError{Op: "stat", Path: path, Err: err}
	}
	return int(stat.Uid), int(stat.Gid), nil
}
