// Package textfile opens text as people save it: compressed, with a byte-order mark, in UTF-16.
package textfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Stdin is the path that means standard input.
const Stdin = "-"

// File is a text file, read as UTF-8.
type File struct {
	*bufio.Reader
	io.Closer
}

// Open opens a path, or Stdin.
func Open(path string) (*File, error) {
	source := io.NopCloser(os.Stdin)
	if path != Stdin {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		source = file
	}
	text, err := decode(source)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), source.Close())
	}
	// Spreadsheets on a Mac may still end lines with a carriage return alone.
	_, _ = text.Peek(1)
	if head, _ := text.Peek(text.Buffered()); bytes.Contains(bytes.TrimSpace(head), []byte("\r")) && !bytes.Contains(head, []byte("\n")) {
		text = bufio.NewReader(returnsToNewlines{text})
	}
	return &File{Reader: text, Closer: source}, nil
}

type returnsToNewlines struct{ io.Reader }

func (r returnsToNewlines) Read(data []byte) (int, error) {
	n, err := r.Reader.Read(data)
	copy(data, bytes.ReplaceAll(data[:n], []byte("\r"), []byte("\n")))
	return n, err
}

func decode(source io.Reader) (*bufio.Reader, error) {
	const bufferBytes = 64 << 10
	text := bufio.NewReaderSize(source, bufferBytes)
	head, err := text.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if bytes.HasPrefix(head, []byte{0x1f, 0x8b}) {
		inner, err := gzip.NewReader(text)
		if err != nil {
			return nil, err
		}
		text = bufio.NewReaderSize(inner, bufferBytes)
		if head, err = text.Peek(4); err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
	}
	utf16 := func(order unicode.Endianness) (*bufio.Reader, error) {
		return bufio.NewReaderSize(transform.NewReader(text, unicode.UTF16(order, unicode.UseBOM).NewDecoder()), bufferBytes), nil
	}
	switch {
	case bytes.HasPrefix(head, []byte("PK\x03\x04")):
		return nil, errors.New("this is a zip archive or a spreadsheet, not text: unpack it, or save it as text")
	case bytes.HasPrefix(head, []byte{0xef, 0xbb, 0xbf}):
		_, err = text.Discard(3)
		return text, err
	case bytes.HasPrefix(head, []byte{0xff, 0xfe}), len(head) == 4 && head[0] != 0 && head[1] == 0 && head[3] == 0:
		return utf16(unicode.LittleEndian)
	case bytes.HasPrefix(head, []byte{0xfe, 0xff}), len(head) == 4 && head[0] == 0 && head[1] != 0 && head[2] == 0:
		return utf16(unicode.BigEndian)
	}
	return text, nil
}
