// Package backup copies a data directory while it is in use, and restores such a copy.
// docs/storage.md says what a backup holds.
//
// A backup is laid out as the data directory is, with plumb-backup.json: the format's version (1), when it
// was made, and each file's path, bytes and sha256. Restoring checks every file, and refuses a newer
// version.
package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"plumbline/internal/store/sqlite"
)

// Part is one of the things that a data directory may hold.
type Part string

// The parts.
const (
	Store       Part = "store"
	Tracks      Part = "fuser's tracks"
	Retained    Part = "site plans and names"
	DeadLetters Part = "dead letters"
)

// The fuser's checkpoint is replaced by renaming, and is whole without its journal. Dead letters are only appended to.
var plainFiles = [...]struct {
	part Part
	path string
}{{Tracks, "fuser/checkpoint"}, {DeadLetters, "plumb-dead-letters.txt"}, {DeadLetters, "plumb-dead-letters.txt.1"}}

// Create backs up dataDir in a directory that is missing or empty. If it fails, it leaves nothing.
func Create(ctx context.Context, dataDir, backupDir string) (*Manifest, error) {
	if _, err := os.Stat(dataDir); err != nil {
		return nil, fmt.Errorf("--data: %w", err)
	}
	manifest := &Manifest{Version: version, Made: time.Now().UTC().Truncate(time.Second)}
	err := fill(backupDir, func(stage string) error {
		c := copier{ctx: ctx, from: dataDir, to: stage, manifest: manifest}
		// The store comes last, so that it has what led to the tracks.
		for _, step := range []func() error{c.copyPlainFiles, c.copyRetained, c.copyStore} {
			if err := step(); err != nil {
				return err
			}
		}
		if len(manifest.Files) == 0 {
			return fmt.Errorf("there is nothing to back up in %s: give the --data that serve has", dataDir)
		}
		return manifest.write(ctx, stage)
	})
	return manifest, err
}

type copier struct {
	ctx      context.Context
	from, to string
	manifest *Manifest
}

func (c *copier) copyPlainFiles() error {
	for _, plain := range plainFiles {
		source, err := os.Open(filepath.Join(c.from, plain.path))
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return err
		}
		if err := errors.Join(c.add(plain.part, plain.path, source), source.Close()); err != nil {
			return err
		}
	}
	return nil
}

func (c *copier) add(part Part, path string, content io.Reader) error {
	sum, err := writeFile(c.ctx, filepath.Join(c.to, path), content)
	c.manifest.Files = append(c.manifest.Files, File{Part: part, Path: path, Checksum: sum})
	return err
}

func (c *copier) copyStore() error {
	db, err := sqlite.OpenToRead(c.ctx, c.from)
	if errors.Is(err, sqlite.ErrNoStore) {
		return nil
	} else if err != nil {
		return err
	}
	defer func() { _ = db.Close() }()
	copied, err := createFile(filepath.Join(c.to, sqlite.FileName))
	if err != nil {
		return err
	}
	var sum Checksum
	if err = db.CopyTo(c.ctx, copied.Name()); err == nil {
		sum, err = copySummed(c.ctx, io.Discard, copied)
	}
	c.manifest.Files = append(c.manifest.Files, File{Part: Store, Path: sqlite.FileName, Checksum: sum})
	return errors.Join(err, copied.Sync(), copied.Close())
}

// Restore checks a backup as it copies it to a data directory that is missing or empty.
// If it fails, it leaves nothing.
func Restore(ctx context.Context, backupDir, dataDir string) (*Manifest, error) {
	manifest, err := readManifest(backupDir)
	if err != nil {
		return nil, err
	}
	return manifest, fill(dataDir, func(stage string) error {
		for _, file := range manifest.Files {
			source, err := os.OpenInRoot(backupDir, file.Path)
			if err != nil {
				return fmt.Errorf("the backup in %s is incomplete: %w", backupDir, err)
			}
			sum, err := writeFile(ctx, filepath.Join(stage, file.Path), source)
			if err := errors.Join(err, source.Close()); err != nil {
				return err
			}
			if sum != file.Checksum {
				return fmt.Errorf("the backup is damaged: %s has changed since it was made", filepath.Join(backupDir, file.Path))
			}
		}
		return nil
	})
}
