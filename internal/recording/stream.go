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
	in            *input
	file          io.ReadCloser
	readBytes     int64 // of the input as it lies
	unpackedBytes int64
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
	s.Reader = bufio.NewReaderSize(readerFunc(func(data []byte) (int, error) {
		n, err := unpacked.Read(data)
		s.unpackedBytes += int64(n)
		// Only gzip gives more than was read. A second pass through a file does not count again.
		if (in.zipBytes != nil || s.unpackedBytes > s.readBytes) && s.unpackedBytes > in.countedBytes {
			o.unpackedBytes, in.countedBytes = o.unpackedBytes+s.unpackedBytes-in.countedBytes, s.unpackedBytes
		}
		if in.countedBytes > 0 && o.unpackedBytes > o.MaxUnpackedBytes {
			return 0, o.tooLarge()
		}
		return n, err
	}), textfile.HeadBytes)
	return s, nil
}

// chargeReadAhead counts what the streams among some closers have read past their heads. Their
// readers hold it until all files are open, and a small zip can have hundreds of them.
func (o *opener) chargeReadAhead(closers []io.Closer) error {
	// A table holds no more, and what reads on further keeps nothing.
	const mostHeldBytes = 5 << 20
	for _, closer := range closers {
		if s, ok := closer.(*stream); ok && s.file != nil {
			o.readAheadBytes += min(max(s.unpackedBytes-textfile.HeadBytes, 0), mostHeldBytes)
		}
	}
	if o.MaxReadAheadBytes > 0 && o.readAheadBytes > o.MaxReadAheadBytes {
		return fmt.Errorf("the first lines of these files come to more than the limit of %d MiB: send fewer at once", o.MaxReadAheadBytes>>20)
	}
	return nil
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
