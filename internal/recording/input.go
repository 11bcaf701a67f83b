package recording

import (
	"archive/zip"
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"plumbline/internal/text/textfile"
)

// maxEntries limits the files of one zip or folder.
const maxEntries = 10_000

// input is a file that may hold a recording, wherever it lies.
type input struct {
	name  string // as messages call it
	bytes int64  // 0 if unknown
	open  func() (io.ReadCloser, error)
	// once says that it is a pipe, which cannot be opened again.
	once bool
	// found says that nobody named it: it lay in a folder or a zip.
	found bool
	// beside holds the files next to it, and zipBytes counts what is read from its zip. Both may be nil.
	beside       fs.FS
	zipBytes     *int64
	countedBytes int64 // its own part of zipBytes
}

// folder tells which inputs lie together.
func (in *input) folder() string { return filepath.Dir(in.name) }

// list returns the file at a path, or all those under it.
func list(name string) ([]*input, error) {
	if name == textfile.Stdin {
		return []*input{{name: name, once: true, open: func() (io.ReadCloser, error) { return io.NopCloser(os.Stdin), nil }}}, nil
	}
	info, err := os.Stat(name)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, fmt.Errorf("%s: %w", name, pathErr.Err)
	}
	if info.IsDir() {
		return listTree(name, os.DirFS(name), nil)
	}
	in := &input{name: name, once: !info.Mode().IsRegular(), open: func() (io.ReadCloser, error) { return os.Open(name) }}
	if !in.once {
		in.bytes, in.beside = info.Size(), os.DirFS(filepath.Dir(name))
	}
	return []*input{in}, nil
}

func listTree(root string, tree fs.FS, zipBytes *int64) (inputs []*input, err error) {
	err = fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case name != "." && (entry.Name()[0] == '.' || entry.Name() == "__MACOSX"):
			if entry.IsDir() {
				return fs.SkipDir
			}
			return nil
		case len(inputs) == maxEntries:
			return fmt.Errorf("more than %d files: name the recording itself", maxEntries)
		}
		if info, err := fs.Stat(tree, name); err == nil && info.Mode().IsRegular() {
			beside, _ := fs.Sub(tree, path.Dir(name))
			inputs = append(inputs, &input{
				name: filepath.Join(root, name), bytes: info.Size(), found: true, beside: beside, zipBytes: zipBytes,
				open: func() (io.ReadCloser, error) { return tree.Open(name) },
			})
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", root, err)
	}
	return inputs, nil
}

func isZip(head []byte) bool {
	return bytes.HasPrefix(head, []byte("PK\x03\x04")) || bytes.HasPrefix(head, []byte("PK\x05\x06"))
}

// openZip checks a zip. No member is written to disk under its own name, so its names can do no harm.
func openZip(name string, file io.ReaderAt, size int64) (*zip.Reader, error) {
	archive, err := zip.NewReader(file, size)
	switch {
	case err != nil && !errors.Is(err, zip.ErrInsecurePath):
		return nil, fmt.Errorf("%s: this zip archive is damaged or cut short: export or copy it again", name)
	case len(archive.File) > maxEntries:
		return nil, fmt.Errorf("%s: the zip holds more than %d files", name, maxEntries)
	}
	const encrypted = 1
	for _, member := range archive.File {
		if member.Name == "xl/workbook.bin" || member.Name == "Index/Document.iwa" || member.Name == "content.xml" {
			return nil, unrecognised{fmt.Errorf("%s: %w", name, errOpenDocument)}
		}
		if member.Flags&encrypted != 0 {
			return nil, fmt.Errorf("%s: the zip has a password: unpack it first", name)
		}
	}
	// Old Windows tools write names in a code page, which an fs.FS will not open.
	for _, member := range archive.File {
		member.Name = textfile.Mend(member.Name)
	}
	return archive, nil
}

// openBeside opens the first of some files next to an input, in any letter case, or returns nil.
func (in *input) openBeside(names ...string) (*bufio.Reader, error) {
	const metadataBytes = 8 << 20
	for _, name := range names {
		file, err := openFold(in.beside, name)
		if err != nil {
			continue
		}
		text, err := textfile.Unpack(file)
		var data []byte
		if err == nil {
			data, err = io.ReadAll(io.LimitReader(textfile.Decode(text), metadataBytes))
		}
		return bufio.NewReader(bytes.NewReader(data)), errors.Join(err, file.Close())
	}
	return nil, nil
}

func openFold(tree fs.FS, name string) (fs.File, error) {
	if tree == nil {
		return nil, fs.ErrNotExist
	}
	found := "."
	for part := range strings.SplitSeq(name, "/") {
		entries, _ := fs.ReadDir(tree, found)
		i := slices.IndexFunc(entries, func(e fs.DirEntry) bool { return strings.EqualFold(strings.TrimSuffix(e.Name(), ".gz"), part) })
		if i < 0 {
			return nil, fs.ErrNotExist
		}
		found = path.Join(found, entries[i].Name())
	}
	return tree.Open(found)
}
