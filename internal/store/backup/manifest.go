package backup

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"
)

const (
	manifestName = "plumb-backup.json"
	version      = 1
)

// Manifest lists a backup's files.
type Manifest struct {
	Version int       `json:"version"`
	Made    time.Time `json:"made"`
	Files   []File    `json:"files"`
}

// File has the same path in the backup as in the data directory.
type File struct {
	Part Part   `json:"part"`
	Path string `json:"path"`
	Checksum
}

// Checksum identifies a file's content.
type Checksum struct {
	Bytes  int64  `json:"bytes"`
	SHA256 string `json:"sha256"`
}

// Parts returns what the backup holds.
func (m *Manifest) Parts() (parts []Part) {
	for _, file := range m.Files {
		if !slices.Contains(parts, file.Part) {
			parts = append(parts, file.Part)
		}
	}
	return parts
}

// Bytes returns the backup's size.
func (m *Manifest) Bytes() (total int64) {
	for _, file := range m.Files {
		total += file.Bytes
	}
	return total
}

func (m *Manifest) write(ctx context.Context, dir string) error {
	text, err := json.MarshalIndent(m, "", "  ")
	if err == nil {
		_, err = writeFile(ctx, filepath.Join(dir, manifestName), bytes.NewReader(append(text, '\n')))
	}
	return err
}

func readManifest(dir string) (*Manifest, error) {
	path := filepath.Join(dir, manifestName)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s is no finished backup: there is no %s", dir, path)
	} else if err != nil {
		return nil, err
	}
	var m Manifest
	err = json.Unmarshal(bytes.TrimPrefix(text, []byte("\ufeff")), &m)
	switch {
	case m.Version > version:
		return nil, fmt.Errorf("%s: the backup is version %d, and this release knows up to %d: upgrade plumb", path, m.Version, version)
	case err != nil:
		return nil, fmt.Errorf("%s is damaged: %w", path, err)
	case m.Version < 1 || len(m.Files) == 0:
		return nil, fmt.Errorf("%s is damaged: it has no version, or lists no files", path)
	}
	for _, file := range m.Files {
		if !filepath.IsLocal(file.Path) {
			return nil, fmt.Errorf("%s is damaged: %.100q lies outside the backup", path, file.Path)
		}
	}
	return &m, nil
}
