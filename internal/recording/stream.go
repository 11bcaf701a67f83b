package recording

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"

	"plumbline/internal/text/textfile"
)

// stream is one pass through an input, with any gzip undone.
type stream struct {
	*bufio.Reader
	in        *input
	file      io.ReadCloser
	readBytes int64 // of the input as it lies
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(data []byte) (int, error) { return f(data) }

func (o *opener) stream(in *input) (*stream, error) {
	file, err := in.open()
	if err != nil {
		return nil, err
	}
	s := &stream{in: in, file: file}
	o.closers = append(o.closers, s)
	unpacked, err := textfile.Unpack(readerFunc(func(data []byte) (int, error) {
		n, err := file.Read(data)
		s.readBytes += int64(n)
		return n, err
	}))
	if err != nil {
		return nil, err
	}
	var unpackedBytes int64
	s.Reader = bufio.NewReaderSize(readerFunc(func(data []byte) (int, error) {
		n, err := unpacked.Read(data)
		unpackedBytes += int64(n)
		// A second pass through a zip's member does not count again.
		if in.zipBytes != nil && unpackedBytes > in.countedBytes {
			*in.zipBytes, in.countedBytes = *in.zipBytes+unpackedBytes-in.countedBytes, unpackedBytes
		}
		// Only gzip gives more than was read.
		if unpackedBytes > max(o.MaxUnpackedBytes, s.readBytes) || in.zipBytes != nil && *in.zipBytes > o.MaxUnpackedBytes {
			return 0, o.tooLarge()
		}
		return n, err
	}), textfile.HeadBytes)
	return s, nil
}

func (o *opener) tooLarge() error {
	return fmt.Errorf("it unpacks to more than the limit of %d MiB", (o.MaxUnpackedBytes+1<<20-1)>>20)
}

// Close may be called again. It lets go of the buffers, since a folder may hold thousands of files.
func (s *stream) Close() error {
	file := s.file
	if s.file, s.Reader = nil, nil; file == nil {
		return nil
	}
	return file.Close()
}

// spool copies what is left of a pipe to a temporary file, for a format that cannot be read in one pass.
func (o *opener) spool(source io.Reader) (*os.File, int64, error) {
	file, err := os.CreateTemp("", "plumb-")
	if err != nil {
		return nil, 0, err
	}
	o.closers = append(o.closers, temporary{file})
	size, err := io.Copy(file, io.LimitReader(source, o.MaxUnpackedBytes+1))
	if size > o.MaxUnpackedBytes {
		err = o.tooLarge()
	}
	return file, size, err
}

type temporary struct{ *os.File }

func (t temporary) Close() error { return errors.Join(t.File.Close(), os.Remove(t.Name())) }

// rereadable makes sure that an input can be opened again. text is all of it, not yet read.
func (o *opener) rereadable(in *input, text io.Reader) error {
	if !in.once {
		return nil
	}
	file, size, err := o.spool(text)
	in.once, in.bytes = false, size
	in.open = func() (io.ReadCloser, error) { return io.NopCloser(io.NewSectionReader(file, 0, size)), nil }
	return err
}
