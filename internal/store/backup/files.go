package backup

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"plumbline/internal/disk/wholefile"
)

// stageName is where files wait within their directory, and so on its disk, until all are whole.
const stageName = ".partial"

// fill lets write put files in a directory that is missing or empty, all of them or none.
func fill(dir string, write func(stage string) error) (err error) {
	_, missing := os.Stat(dir)
	if err := os.MkdirAll(dir, 0o750); err != nil {
		return err
	}
	if err := checkEmpty(dir, ""); err != nil {
		return err
	}
	// Of two that start at once, this stops the second.
	stage := filepath.Join(dir, stageName)
	if err := os.Mkdir(stage, 0o750); err != nil {
		return err
	}
	defer func() {
		if err = errors.Join(err, os.RemoveAll(stage)); err != nil && missing != nil {
			_ = os.Remove(dir)
		}
	}()
	if err := write(stage); err != nil {
		return err
	}
	// A server may have been started on it since.
	if err := checkEmpty(dir, stageName); err != nil {
		return err
	}
	entries, err := os.ReadDir(stage)
	for _, entry := range entries {
		if err := os.Rename(filepath.Join(stage, entry.Name()), filepath.Join(dir, entry.Name())); err != nil {
			return err
		}
	}
	syncDirectories(dir)
	return err
}

func checkEmpty(dir, except string) error {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		// A new disk's root has lost+found.
		if name := entry.Name(); name != except && name != "lost+found" {
			return fmt.Errorf("%s is not empty (it has %s), and nothing is ever overwritten: name a new directory, or move this one away", dir, name)
		}
	}
	return err
}

// syncDirectories makes the new names outlast a power cut, on the systems that can.
func syncDirectories(root string) {
	_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			wholefile.SyncDir(path)
		}
		return nil
	})
	wholefile.SyncDir(filepath.Join(root, ".."))
}

// createFile keeps others out, since the files tell where people were.
func createFile(path string) (*os.File, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return nil, err
	}
	return os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o640)
}

func writeFile(ctx context.Context, path string, content io.Reader) (Checksum, error) {
	file, err := createFile(path)
	if err != nil {
		return Checksum{}, err
	}
	sum, err := copySummed(ctx, file, content)
	return sum, errors.Join(err, file.Sync(), file.Close())
}

func copySummed(ctx context.Context, to io.Writer, from io.Reader) (sum Checksum, err error) {
	const pieceBytes = 8 << 20
	hash := sha256.New()
	for err == nil {
		var n int64
		n, err = io.CopyN(io.MultiWriter(to, hash), from, pieceBytes)
		sum.Bytes, err = sum.Bytes+n, cmp.Or(err, ctx.Err())
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	sum.SHA256 = hex.EncodeToString(hash.Sum(nil))
	return sum, err
}
