package wire_test

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"plumbline/internal/device/wire"
	rig "plumbline/internal/testrig"
)

const everything = wire.Receiver | wire.Barometer

func fromHex(text string) []byte {
	data, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	return data
}

// The frames come from the protocols' documents, not from our encoders.
var examples = []wire.Frame{
	{Protocol: wire.UBX, Bytes: fromHex("B5 62 06 8A 14 00 00 01 00 00 01 00 21 30 C8 00 09 00 91 20 01 36 00 91 20 01 62 39")},
	{Protocol: wire.NMEA, Bytes: []byte("$GPZDA,202640.000,13,04,2015,,*54")},
	{Protocol: wire.RTCM3, Bytes: fromHex("D3 00 00 47 EA 4B")},
	{Protocol: wire.ATK, Bytes: fromHex("55 55 05 0A 21 87 01 00 10 27 00 00 E6 09 88")},
	{Protocol: wire.Wit, Bytes: fromHex("55 56 21 87 01 00 10 27 00 00 8B")},
}

func scan(scanner wire.Scanner, flush bool, pieces ...[]byte) (frames []wire.Frame) {
	keep := func(frame wire.Frame) {
		frames = append(frames, wire.Frame{Protocol: frame.Protocol, Bytes: slices.Clone(frame.Bytes)})
	}
	for _, piece := range pieces {
		scanner.Feed(piece, keep)
	}
	if flush {
		scanner.Flush(keep)
	}
	return frames
}

func same(a, b wire.Frame) bool { return a.Protocol == b.Protocol && bytes.Equal(a.Bytes, b.Bytes) }

func TestEachProtocolIsFoundAndAnyWrongBitIsNot(t *testing.T) {
	for _, want := range examples {
		if got := scan(wire.Scanner{Accept: everything}, false, want.Bytes); len(got) != 1 || !same(got[0], want) {
			t.Errorf("%s gives %v", want.Protocol, got)
		}
		for bit := range 8 * len(want.Bytes) {
			damaged := slices.Clone(want.Bytes)
			damaged[bit/8] ^= 1 << (bit % 8)
			if got := scan(wire.Scanner{Accept: want.Protocol}, true, damaged); len(got) > 0 {
				t.Errorf("%s passes with bit %d flipped", want.Protocol, bit)
			}
		}
	}
}

func TestEncodersMatchTheDocuments(t *testing.T) {
	message, payload := examples[0].UBX()
	for got, want := range map[string][]byte{
		string(wire.EncodeUBX(message, payload)):                 examples[0].Bytes,
		string(wire.EncodeNMEA("GPZDA,202640.000,13,04,2015,,")): []byte(string(examples[1].Bytes) + "\r\n"),
		string(wire.EncodeATK(0x0A, 6)):                          fromHex("55 AF 0A 01 06 15"),
	} {
		if got != string(want) {
			t.Errorf("got %X, want %X", got, want)
		}
	}
}

func TestDamageCostsNoOtherFrameAndHoldsNoneBack(t *testing.T) {
	whole := append(examples[:3:3], wire.Frame{Protocol: wire.UBX, Bytes: wire.EncodeUBX(0x0215, []byte("$GP\r\n\xd3\x00\xb5\x62"))})
	damage := rapid.OneOf(rapid.SliceOfN(rapid.Byte(), 0, 20), rapid.SampledFrom([][]byte{
		fromHex("B5 62 01 07 FF 1F"), fromHex("D3 03 FF"), []byte("$GPGGA,030130"), examples[0].Bytes[:9], {0xB5},
	}))
	rig.Property(t, func(r *rapid.T) {
		want := rapid.SliceOfN(rapid.SampledFrom(whole), 1, 12).Draw(r, "frames")
		var stream []byte
		for _, frame := range want {
			stream = slices.Concat(stream, damage.Draw(r, "damage"), frame.Bytes)
		}
		pieces := slices.Collect(slices.Chunk(stream, rapid.IntRange(1, 64).Draw(r, "piece")))
		if got := scan(wire.Scanner{Accept: wire.Receiver}, false, pieces...); !slices.EqualFunc(got, want, same) {
			r.Fatalf("got %v", got)
		}
	})
}

func TestAStrayHeaderByteCostsNoATKFrame(t *testing.T) {
	var stream []byte
	for pa := range 1024 {
		stream = append(append(stream, rig.ATKPressure(float64(100_000+pa))...), 0x55)
	}
	got := scan(wire.Scanner{Accept: wire.Barometer}, true, stream)
	if got = slices.DeleteFunc(got, func(f wire.Frame) bool { return f.Protocol != wire.ATK }); len(got) != 1024 {
		t.Errorf("%d frames", len(got))
	}
}

func TestLinesCommentsAndLookalikes(t *testing.T) {
	sentence := string(examples[1].Bytes)
	ports := rig.Summed(0x55, 0x55, 9, 1, 2, 3, 4, 5, 6, 7)
	// The sum of the ten bytes from U on is the eleventh.
	lookalike := "PRESSURE=100000J"
	got := scan(wire.Scanner{Accept: everything, Comments: true}, true,
		[]byte("# "+sentence+"\n12:00 "+sentence+"\r\n"), ports, []byte("bin\x00ary\n"+lookalike+"\r"+strings.Repeat("9", 300)+"\nlast"))
	want := []wire.Frame{examples[1], {Protocol: wire.Wit, Bytes: ports}, {Protocol: wire.Text, Bytes: []byte(lookalike)}, {Protocol: wire.Text, Bytes: []byte("last")}}
	if !slices.EqualFunc(got, want, same) {
		t.Errorf("got %q", got)
	}
}

func FuzzScanner(f *testing.F) {
	for _, frame := range examples {
		f.Add(slices.Concat(frame.Bytes[:4], frame.Bytes, []byte("\n1013.25\n")), uint8(3))
	}
	f.Fuzz(func(t *testing.T, data []byte, piece uint8) {
		// The longest frame bounds what the scanner may keep.
		const longest = 8200
		scanner, passed := wire.Scanner{Accept: everything}, 0
		for chunk := range slices.Chunk(data, 1+int(piece)) {
			scanner.Feed(chunk, func(frame wire.Frame) { passed += len(frame.Bytes) })
		}
		endings := bytes.Count(data, []byte("\n")) + bytes.Count(data, []byte("\r"))
		if kept := len(data) - passed - int(scanner.Skipped); kept < 0 || kept-endings > longest {
			t.Errorf("%d bytes are unaccounted for", kept)
		}
	})
}
