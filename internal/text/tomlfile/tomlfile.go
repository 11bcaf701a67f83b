// Package tomlfile reads TOML files, and gives every error a file and a line.
package tomlfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/pelletier/go-toml/v2"

	"plumbline/internal/text/textfile"
)

const maxBytes = 1 << 20

// File is a TOML file's text.
type File struct {
	path string
	text []byte
}

// Read loads a file, or standard input.
func Read(path string) (*File, error) {
	if path == textfile.Stdin {
		return Parse(path, os.Stdin)
	}
	source, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	file, err := Parse(path, source)
	return file, errors.Join(err, source.Close())
}

// Parse loads text that errors will call name.
func Parse(name string, source io.Reader) (*File, error) {
	data, err := textfile.ReadUpTo(source, maxBytes+1)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", name, err)
	case len(data) > maxBytes:
		return nil, fmt.Errorf("%s: larger than 1 MiB, so this is not the right file", name)
	case bytes.HasPrefix(data, []byte("PK\x03\x04")), bytes.HasPrefix(data, []byte(`{\rtf`)):
		return nil, fmt.Errorf("%s: this is a document or an archive: save it as plain text", name)
	}
	file := &File{path: name, text: data}
	if err := file.decodeCodePage(); err != nil {
		return nil, err
	}
	return file, file.repair()
}

// Decode parses the file. A key that T has no place for is an error.
func Decode[T any](f *File) (T, error) {
	var value T
	err := toml.NewDecoder(bytes.NewReader(f.text)).DisallowUnknownFields().Decode(&value)
	if unknown, ok := errors.AsType[*toml.StrictMissingError](err); ok {
		line, _ := unknown.Errors[0].Position()
		return value, f.ErrorAt(line, fmt.Errorf("unknown key %q", strings.Join(unknown.Errors[0].Key(), ".")))
	}
	if bad, ok := errors.AsType[*toml.DecodeError](err); ok {
		line, _ := bad.Position()
		return value, f.ErrorAt(line, errors.New(plainWords(bad.Error())+f.advice(line)))
	}
	if err != nil {
		return value, fmt.Errorf("%s: %w", f.path, err)
	}
	return value, nil
}

var mismatch = regexp.MustCompile(`cannot (?:decode|store) TOML (\w+) into .*?(int|float64|string|\S+)$`)

// plainWords takes Go's type names out of a decoding error.
func plainWords(cause string) string {
	parts := mismatch.FindStringSubmatch(cause)
	if parts == nil {
		return strings.TrimPrefix(cause, "toml: ")
	}
	wanted := "a table"
	switch {
	case strings.HasSuffix(parts[2], "int"):
		wanted = "a whole number"
	case strings.HasSuffix(parts[2], "float64"):
		wanted = "a number"
	case parts[2] == "string":
		wanted = "text in quotes"
	}
	return fmt.Sprintf("expected %s, found a TOML %s", wanted, parts[1])
}

// Line returns the line of the index'th table or key of that name, or else of the first, or else 1.
func (f *File) Line(key string, index int) int {
	pattern := regexp.MustCompile(`(?mi)^[ \t\[]*["']?` + regexp.QuoteMeta(key) + `["']?[ \t]*[=\].]`)
	found := pattern.FindAllIndex(f.text, index+1)
	if len(found) == 0 {
		return 1
	}
	if index >= len(found) {
		index = 0
	}
	return 1 + bytes.Count(f.text[:found[index][0]], []byte("\n"))
}

// ErrorAt places an error in the file.
func (f *File) ErrorAt(line int, err error) error { return fmt.Errorf("%s:%d: %w", f.path, line, err) }
