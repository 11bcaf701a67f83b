// Package textfile reads text as people save it: compressed, with a byte-order mark, in UTF-16.
package textfile

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Stdin is the path that means standard input.
const Stdin = "-"

// HeadBytes is how far ahead the readers of this package can Peek.
const HeadBytes = 64 << 10

// Head returns the first HeadBytes of source, or all of a shorter one, without consuming them.
func Head(source *bufio.Reader) ([]byte, error) {
	head, err := source.Peek(HeadBytes)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return head, err
}

// Unpack undoes gzip, and passes anything else through.
func Unpack(source io.Reader) (*bufio.Reader, error) {
	data := bufio.NewReaderSize(source, HeadBytes)
	if head, err := data.Peek(2); !bytes.Equal(head, []byte{0x1f, 0x8b}) {
		if errors.Is(err, io.EOF) {
			err = nil
		}
		return data, err
	}
	inner, err := gzip.NewReader(data)
	if err != nil {
		return nil, plainGzipError(err)
	}
	return bufio.NewReaderSize(gzipReader{inner}, HeadBytes), nil
}

type gzipReader struct{ *gzip.Reader }

func (r gzipReader) Read(data []byte) (int, error) {
	n, err := r.Reader.Read(data)
	return n, plainGzipError(err)
}

func plainGzipError(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the gzip file is cut short")
	}
	return err
}

// Decode returns unpacked text without a byte-order mark, with wide encodings turned into
// UTF-8 and with a newline at each line's end. A code page is left for Mend.
func Decode(text *bufio.Reader) *bufio.Reader {
	head, _ := text.Peek(4)
	if wide := wideEncoding(head); wide != nil {
		text = bufio.NewReaderSize(wide.NewDecoder().Reader(text), HeadBytes)
	}
	for {
		if head, _ = text.Peek(3); string(head) != "\ufeff" {
			break
		}
		_, _ = text.Discard(3)
	}
	// Spreadsheets on a Mac may still end lines with a carriage return alone.
	if head, _ = text.Peek(text.Buffered()); bytes.Contains(bytes.TrimSpace(head), []byte("\r")) && !bytes.Contains(bytes.TrimSpace(head), []byte("\n")) {
		text = bufio.NewReaderSize(returnsToNewlines{text}, HeadBytes)
	}
	return text
}

// DecodeBytes is Decode for text that is already in memory.
func DecodeBytes(text []byte) ([]byte, error) {
	return io.ReadAll(Decode(bufio.NewReaderSize(bytes.NewReader(text), HeadBytes)))
}

// ReadUpTo unpacks and decodes source, and returns no more than limitBytes of the result.
func ReadUpTo(source io.Reader, limitBytes int64) ([]byte, error) {
	unpacked, err := Unpack(source)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(Decode(unpacked), limitBytes))
}

func wideEncoding(head []byte) encoding.Encoding {
	switch {
	case bytes.HasPrefix(head, []byte{0xff, 0xfe, 0, 0}):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(head, []byte{0, 0, 0xfe, 0xff}):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case bytes.HasPrefix(head, []byte{0xff, 0xfe}), len(head) == 4 && head[0] != 0 && head[1] == 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case bytes.HasPrefix(head, []byte{0xfe, 0xff}), len(head) == 4 && head[0] == 0 && head[1] != 0 && head[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

type returnsToNewlines struct{ io.Reader }

func (r returnsToNewlines) Read(data []byte) (int, error) {
	n, err := r.Reader.Read(data)
	copy(data, bytes.ReplaceAll(data[:n], []byte("\r"), []byte("\n")))
	return n, err
}

// Mend takes text that is not UTF-8 to be Windows-1252.
func Mend(text string) string {
	if utf8.ValidString(text) {
		return text
	}
	// Every byte has a meaning in this code page, so there is no error.
	mended, _ := charmap.Windows1252.NewDecoder().String(text)
	return mended
}
