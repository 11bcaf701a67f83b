package state

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
)

// A frame is its Kind, the format's version, a body, and the CRC-32C of them all.
const (
	version       = 1
	headerBytes   = 2
	checksumBytes = 4
)

// Kind says whose state a frame holds.
type Kind byte

// The kinds of frame.
const (
	OfTrack     Kind = 'T'
	OfReference Kind = 'R'
	OfSite      Kind = 'S'
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	errDamaged = errors.New("the saved state is damaged")
)

// Begin appends the start of a frame.
func Begin(b []byte, kind Kind) []byte { return append(b, byte(kind), version) }

// Seal ends the frame that began at b[start].
func Seal(b []byte, start int) []byte {
	return binary.LittleEndian.AppendUint32(b, crc32.Checksum(b[start:], castagnoli))
}

// Reader reads a frame's body. Past its end it gives zeros, and End then gives an error.
type Reader struct {
	rest  []byte
	short bool
}

// Open checks a frame, and returns a reader of its body.
func Open(frame []byte, kind Kind) (*Reader, error) {
	end := len(frame) - checksumBytes
	switch {
	case end < headerBytes || crc32.Checksum(frame[:end], castagnoli) != binary.LittleEndian.Uint32(frame[end:]):
		return nil, errDamaged
	case Kind(frame[0]) != kind:
		return nil, fmt.Errorf("the saved state is of kind %q, not %q", frame[0], byte(kind))
	case frame[1] != version:
		return nil, fmt.Errorf("the saved state has version %d, and this release reads version %d", frame[1], version)
	}
	return &Reader{rest: frame[headerBytes:end]}, nil
}

// AppendFingerprint appends the mark of what follows.
func AppendFingerprint(b []byte, fingerprint uint64) []byte {
	return binary.LittleEndian.AppendUint64(b, fingerprint)
}

// Matches reads a fingerprint, and reports whether it is this one. If not, it skips the rest.
func (r *Reader) Matches(fingerprint uint64) bool {
	if r.uint64() == fingerprint {
		return true
	}
	r.rest = nil
	return false
}

// End returns an error unless exactly the whole body has been read.
func (r *Reader) End() error {
	if r.short || len(r.rest) > 0 {
		return errDamaged
	}
	return nil
}

// Failed reports whether the body has run out.
func (r *Reader) Failed() bool { return r.short }

func (r *Reader) fail() { r.rest, r.short = nil, true }

func (r *Reader) take(count int) (taken []byte) {
	if count > len(r.rest) {
		r.fail()
		return nil
	}
	taken, r.rest = r.rest[:count], r.rest[count:]
	return taken
}

func (r *Reader) uint64() uint64 {
	if taken := r.take(8); taken != nil {
		return binary.LittleEndian.Uint64(taken)
	}
	return 0
}

func (r *Reader) float() float64 { return math.Float64frombits(r.uint64()) }

func (r *Reader) bool() bool {
	taken := r.take(1)
	return taken != nil && taken[0] != 0
}

func (r *Reader) varint() int64 {
	value, size := binary.Varint(r.rest)
	if size <= 0 {
		r.fail()
		return 0
	}
	r.rest = r.rest[size:]
	return value
}

// length reads a count of things that take at least a byte each.
func (r *Reader) length() int {
	length := r.varint()
	if length < 0 || length > int64(len(r.rest)) {
		r.fail()
		return 0
	}
	return int(length)
}

func appendBool(b []byte, value bool) []byte {
	if value {
		return append(b, 1)
	}
	return append(b, 0)
}
