package journal

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Both kinds of file are a line of text with the version, and then frames: a length and a
// CRC-32C, each of four bytes with the lowest first, and the bytes themselves. A checkpoint's
// one frame begins with the count of records that it covers, in eight bytes. Version 1 is framed
// alike, but the release that wrote it cannot read what version 2's frames hold.
const (
	version        = 2
	magic          = "plumb state "
	checkpointName = "checkpoint"
	segmentPrefix  = "journal-"
	frameHeadBytes = 8
)

var (
	heading    = fmt.Sprintf("%s%d\n", magic, version)
	castagnoli = crc32.MakeTable(crc32.Castagnoli)

	errChecksum = errors.New("its checksum is wrong")
	errNewer    = errors.New("was written by a later plumb: run that one, or give this one another directory")
)

// AppendFrame adds one record to bytes that are meant for Commit.
func AppendFrame(frames, record []byte) []byte {
	return append(appendFrameHead(frames, record), record...)
}

func appendFrameHead(frames []byte, parts ...[]byte) []byte {
	var sizeBytes, checksum uint32
	for _, part := range parts {
		sizeBytes, checksum = sizeBytes+uint32(len(part)), crc32.Update(checksum, castagnoli, part)
	}
	return binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(frames, sizeBytes), checksum)
}

// readFrames passes on a file's frames. A file that ends within one gives io.ErrUnexpectedEOF.
func readFrames(path string, each func([]byte) error) (err error) {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	in := bufio.NewReader(file)
	line, err := in.ReadSlice('\n')
	if string(line) != heading && string(line) != magic+"1\n" {
		if found, _ := strconv.Atoi(strings.TrimSpace(strings.TrimPrefix(string(line), magic))); err == nil && found > version {
			return fmt.Errorf("%s %w", path, errNewer)
		}
		if strings.HasPrefix(heading, string(line)) {
			return io.ErrUnexpectedEOF
		}
		return errors.New("it does not begin as a state file does")
	}
	var frame bytes.Buffer
	for {
		var head [frameHeadBytes]byte
		if _, err := io.ReadFull(in, head[:]); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		// The buffer grows with what is really there, not with what a damaged length says.
		frame.Reset()
		if _, err := io.CopyN(&frame, in, int64(binary.LittleEndian.Uint32(head[:]))); errors.Is(err, io.EOF) {
			if holdsFrame(frame.Bytes()) {
				return errors.New("a length in it is wrong")
			}
			return io.ErrUnexpectedEOF
		} else if err != nil {
			return err
		}
		// Zeros, which a power cut may leave, would pass as an empty frame.
		if frame.Len() == 0 || crc32.Checksum(frame.Bytes(), castagnoli) != binary.LittleEndian.Uint32(head[4:]) {
			return errChecksum
		}
		if err := each(frame.Bytes()); err != nil {
			return err
		}
	}
}

// holdsFrame tells the rest of a file after a damaged length from the stump of a torn write.
func holdsFrame(data []byte) bool {
	for ; len(data) > frameHeadBytes; data = data[1:] {
		size, rest := uint64(binary.LittleEndian.Uint32(data)), data[frameHeadBytes:]
		if size > 0 && size <= uint64(len(rest)) && crc32.Checksum(rest[:size], castagnoli) == binary.LittleEndian.Uint32(data[4:]) {
			return true
		}
	}
	return false
}

func segmentPath(dir string, first uint64) string {
	return filepath.Join(dir, fmt.Sprintf("%s%020d", segmentPrefix, first))
}

// segments lists the journal's files, by the number of the first record in each.
func segments(dir string) (firsts []uint64, err error) {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if digits, ours := strings.CutPrefix(entry.Name(), segmentPrefix); ours {
			if first, err := strconv.ParseUint(digits, 10, 64); err == nil {
				firsts = append(firsts, first)
			}
		}
	}
	slices.Sort(firsts)
	return firsts, err
}

func missing(err error) bool { return errors.Is(err, fs.ErrNotExist) }
