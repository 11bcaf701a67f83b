package mavlink

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"plumbline/fuser/model"
)

func scan(data []byte, chunk int) (frames []Frame, heldBytes int) {
	var s Scanner
	for part := range slices.Chunk(data, chunk) {
		s.Feed(part, func(f *Frame) { frames = append(frames, *f) })
	}
	return frames, len(s.rest)
}

func TestTheChecksumHasItsCatalogueValue(t *testing.T) {
	if got := checksum([]byte("12345678"), '9'); got != 0x6f91 {
		t.Errorf("got %x", got)
	}
}

func withFlags(f Frame, flags byte) []byte {
	data := f.Encode()
	data[2], data = flags, data[:len(data)-checksumBytes]
	return binary.LittleEndian.AppendUint16(data, checksum(data[1:], definitions[f.ID].crcExtra))
}

func TestBothVersionsAreFoundAmongNoiseAndSignatures(t *testing.T) {
	v1 := Frame{Sequence: 3, From: Address{1, 1}, ID: ScaledPressure, Payload: [64]byte{1, 2, 3, 4, 0, 0, 0x7a, 0x44}}
	v2 := v1
	v2.V2 = true
	if size := len(v2.Encode()); size != headerBytesV2+8+checksumBytes {
		t.Errorf("trailing zeros are sent: %d bytes", size)
	}
	spoilt := v1.Encode()
	spoilt[8]++
	stream := slices.Concat([]byte{magicV2, 40, magicV1}, v1.Encode(), spoilt, withFlags(v2, flagSigned), bytes.Repeat([]byte{magicV2}, 13), withFlags(v2, 2), v2.Encode())
	for _, chunk := range []int{1, 7, len(stream)} {
		if got, _ := scan(stream, chunk); !slices.Equal(got, []Frame{v1, v2, v2}) {
			t.Errorf("in chunks of %d: %v", chunk, got)
		}
	}
	if s, _ := v2.Sample(); s.Baro.PressurePa != 100_000 {
		t.Errorf("%+v", s)
	}
}

func TestOnlyAnEllipsoidalHeightIsTakenAsItIs(t *testing.T) {
	for _, c := range []struct {
		fixType    int
		ellipsoidM float64
		kind       model.FixKind
		heightM    float64
		lacksDatum bool
	}{
		{3, 140, model.FixSingle, 140, false}, {5, 0, model.FixFloat, 0, true}, {4, 100, model.FixDGPS, 0, true},
		{2, 140, model.FixSingle, 0, false}, {1, 140, model.FixNone, 0, false}, {8, 140, model.FixNone, 0, false},
	} {
		fix, lacksDatum := Solution{FixType: c.fixType, LatDeg: 1, LonDeg: 2, SeaLevelM: 100, EllipsoidM: c.ellipsoidM}.Fix(model.Optional[float64]{})
		if fix.Kind != c.kind || fix.HeightM.Or(0) != c.heightM || lacksDatum != c.lacksDatum || fix.LatDeg.Valid != (c.kind != model.FixNone) {
			t.Errorf("%+v gives %+v, %v", c, fix, lacksDatum)
		}
	}
}

func TestABurstIsSpreadAndARebootIsNoStep(t *testing.T) {
	var s Spacer
	for _, c := range [][3]int64{{1000, 50_000, 1000}, {1300, 50_100, 1100}, {1300, 50_200, 1200}, {1300, 50_300, 1300}, {9000, 20, 9000}, {9000, 20, 9001}, {20_000, 120, 20_000}} {
		if gotMs := s.TimeUs(c[0]*1000, c[1]*1000) / 1000; gotMs != c[2] {
			t.Errorf("%v gives %d", c, gotMs)
		}
	}
}

func FuzzScanner(f *testing.F) {
	for id := range definitions {
		frame := Frame{ID: id, Payload: [64]byte{1, 2, 3, 28: 3}}
		v1 := frame.Encode()
		frame.V2 = true
		f.Add(append(v1, frame.Encode()...))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		whole, held := scan(data, len(data)+1)
		if bytewise, _ := scan(data, 1); !slices.Equal(whole, bytewise) || held >= MaxFrameBytes {
			t.Fatalf("%v, but bytewise %v; %d bytes are held", whole, bytewise, held)
		}
		// A checksum keeps the fuzzer from the payloads, so they are also given directly.
		for id := range definitions {
			frame := Frame{ID: id}
			copy(frame.Payload[:], data)
			if s, found := frame.Sample(); found && s.IsFix && s.Grade() > 0 {
				if fix, _ := s.Solution.Fix(model.Optional[float64]{}); fix.Validate() != nil {
					t.Fatalf("%+v", fix)
				}
			}
		}
	})
}
