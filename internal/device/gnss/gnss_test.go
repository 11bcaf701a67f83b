package gnss

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/device/wire"
	rig "plumbline/internal/testrig"
)

const (
	// noonMs is 2025-12-06 12:00 UTC.
	noonMs = 1_765_022_400_000
	place  = "4130.0000,N,09345.0000,W"
	placed = `"lat":41.5,"lon":-93.75`
)

func sentences(bodies ...string) (stream []byte) {
	for _, body := range bodies {
		stream = append(stream, wire.EncodeNMEA(strings.Replace(body, "@", place, 1))...)
	}
	return stream
}

func feed(a *Assembler, stream []byte, at time.Duration) {
	(&wire.Scanner{Accept: wire.Receiver}).Feed(stream, func(frame wire.Frame) { a.Add(frame, at) })
}

func assemble(stream []byte) (epochs []Epoch) {
	a := Assembler{Use: func(e Epoch) {
		if e.Solved {
			epochs = append(epochs, e)
		}
	}}
	feed(&a, stream, 0)
	a.Flush()
	return epochs
}

func describe(epochs []Epoch) string {
	var lines []string
	for _, e := range epochs {
		text, _ := json.Marshal(e.Fix)
		lines = append(lines, strings.Trim(string(text), "{}"))
	}
	return strings.Join(lines, "\n")
}

// changed returns a UBX frame with other bytes at an offset of its payload.
func changed(frame []byte, offset int, values ...byte) []byte {
	message, payload := wire.Frame{Bytes: slices.Clone(frame)}.UBX()
	copy(payload[offset:], values)
	return wire.EncodeUBX(message, payload)
}

// precise returns the NAV-HPPOSLLH that goes with a NAV-PVT, and is 0.4 mm lower.
func precise(pvt []byte) []byte {
	p := pvt[6:]
	return wire.EncodeUBX(ubxNavHPPOSLLH, slices.Concat(make([]byte, 4), p[:4], p[24:40], []byte{12, 0xFF, 0xFC, 0}, []byte{141, 0, 0, 0, 203, 0, 0, 0}))
}

func TestOneSampleForEachEpochFromItsBestMessages(t *testing.T) {
	pvt, next := rig.NavPVT(rig.Located(noonMs)), rig.Located(noonMs+200)
	next.HeightM.Value = 40
	const (
		wuhan   = `"t_ms":1765022400000,"fix":"fixed","lat":30.5283,"lon":114.3571,`
		plain   = wuhan + `"height_m":32.21,"h_acc_m":0.014,"v_acc_m":0.02,"sats":21`
		refined = `"t_ms":1765022400000,"fix":"fixed","lat":30.528299999,"lon":114.357100012,"height_m":32.2096,"h_acc_m":0.0141,"v_acc_m":0.0203,"sats":21`
		none    = `"t_ms":1765022400000,"fix":"none","sats":21`
		noon    = `"t_ms":43200000,`
	)
	for name, c := range map[string]struct {
		stream []byte
		want   string
	}{
		"NAV-PVT beats GGA":           {slices.Concat(sentences("GPGGA,120000.00,@,1,12,1,5,M,5,M,,"), pvt), plain},
		"NAV-HPPOSLLH may come first": {slices.Concat(precise(pvt), pvt), refined},
		"an invalid NAV-HPPOSLLH":     {slices.Concat(pvt, changed(precise(pvt), 3, 1)), plain},
		// An overloaded receiver leaves out messages.
		"lost messages mix nothing": {slices.Concat(pvt, precise(rig.NavPVT(next))), plain},
		"nanoseconds below zero":    {changed(pvt, 10, 1, 7, 0, 0, 0, 0, 0x00, 0x36, 0x65, 0xC4), plain},
		"2D has no height":          {changed(pvt, 20, 2), wuhan + `"h_acc_m":0.014,"sats":21`},
		"dead reckoning":            {changed(pvt, 20, 1), none},
		"time only":                 {changed(pvt, 20, 5), none},
		"not gnssFixOK":             {changed(pvt, 21, 0x82), none},
		"invalidLlh":                {changed(pvt, 78, 1), none},
		"the u-blox 7's length":     {wire.EncodeUBX(ubxNavPVT, pvt[6:90]), plain},
		// The separation is added, not subtracted.
		"separation is added":   {sentences("GNGGA,120000,@,4,10,0.9,278.161,M,-31.442,M,,"), noon + `"fix":"fixed",` + placed + `,"height_m":246.719,"sats":10`},
		"no separation":         {sentences("GNGGA,120000,@,9,10,0.9,278.161,M,,M,,"), noon + `"fix":"dgps",` + placed + `,"sats":10`},
		"GNS and GST":           {sentences("GPGST,120000,1,,,,3,4,7", "GNGNS,120000,@,AFN,14,1,10,2.5,,"), noon + `"fix":"float",` + placed + `,"height_m":12.5,"h_acc_m":5,"v_acc_m":7,"sats":14`},
		"another epoch's GST":   {sentences("GPGGA,120000.0,@,1,,,,,,,,", "GPGST,120000.1,1,,,,3,4,7"), noon + `"fix":"single",` + placed},
		"the better talker":     {sentences("GLGGA,120000,,,,,0,02,,,,,,,", "GPGGA,120000,@,1,08,,,,,,,"), noon + `"fix":"single",` + placed + `,"sats":8`},
		"manual and simulated":  {sentences("GPGGA,120000,@,7,,,1,M,1,M,,", "GPGGA,120001,@,8,,,1,M,1,M,,"), noon + `"fix":"none"` + "\n" + `"t_ms":43201000,"fix":"none"`},
		"an estimate in RMC":    {sentences("GPGGA,120000,@,1,,,1,M,1,M,,", "GPRMC,120000,A,@,,,,,,E"), noon + `"fix":"none"`},
		"no quality":            {sentences("GPGGA,120000,@,,,,1,M,1,M,,"), noon + `"fix":"none"`},
		"null island":           {sentences("GPGGA,120000,0000.0,N,00000.0,E,1,,,1,M,1,M,,"), noon + `"fix":"none"`},
		"a coarser RMC":         {sentences("GPRMC,120000,A,@,,,061225,,", "GPGGA,120000.75,@,2,,,,,,,,"), `"t_ms":1765022400750,"fix":"dgps",` + placed},
		"a ZDA of its own":      {sentences("GPGGA,235959.0,@,1,,,,,,,,", "GPZDA,235959.5,05,12,2025,,", "GPGGA,000000.0,@,1,,,,,,,,"), `"t_ms":86399000,"fix":"single",` + placed + "\n" + `"t_ms":1764979200000,"fix":"single",` + placed},
		"proprietary, or leapt": {sentences("PGRMC,120000,A,@,,,061225,,", "GPGGA,235960,@,1,,,,,,,,"), ""},
	} {
		if got := describe(assemble(c.stream)); got != c.want {
			t.Errorf("%s:\ngot  %s\nwant %s", name, got, c.want)
		}
	}
}

func TestALiveEpochLeavesOnceItIsWholeOrOverdue(t *testing.T) {
	var epochs []Epoch
	a := Assembler{Use: func(e Epoch) { epochs = append(epochs, e) }}
	pvt := func(i int64) []byte { return rig.NavPVT(rig.Located(noonMs + 200*i)) }
	for _, step := range []struct {
		atMs   int
		stream []byte
		want   int
	}{
		{0, pvt(0), 0}, {10, precise(pvt(0)), 0}, {200, pvt(1), 1}, {210, precise(pvt(1)), 2},
		{400, pvt(2), 2}, {1400, nil, 2}, {1500, nil, 3}, {1600, precise(pvt(2)), 3},
	} {
		feed(&a, step.stream, time.Duration(step.atMs)*time.Millisecond)
		if a.Release(time.Duration(step.atMs) * time.Millisecond); len(epochs) != step.want {
			t.Fatalf("%d epochs at %d ms, want %d", len(epochs), step.atMs, step.want)
		}
	}
	if a.Flush(); len(epochs) != 3 || epochs[1].Fix.HeightM.Value != 32.2096 || epochs[2].Fix.HeightM.Value != 32.21 {
		t.Error(describe(epochs))
	}
}

func TestGGAForACaster(t *testing.T) {
	south := rig.Located(noonMs + 200)
	south.LatDeg.Value, south.LonDeg.Value = -8.05, -0.99999999
	// This is longer than the standard's 82 characters.
	own := []byte("$GNGGA,132819.60,4134.49795459,N,09345.03431408,W,2,10,0.9,278.161,M,-31.442,M,6.6,0133*6A\r\n")
	for stream, want := range map[string][]byte{
		string(rig.NavPVT(south)): sentences("GPGGA,120000.20,0803.00000,S,00100.00000,W,4,21,1.0,46.2,M,-14.0,M,,"),
		string(own):               own,
		string(sentences("GPGGA,120000,@,6,,,1,M,1,M,,")): nil,
	} {
		if got := assemble([]byte(stream))[0].GGA(); !bytes.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestConfigurationIsForRAMAndItsAnswerIsTold(t *testing.T) {
	message, data := wire.Frame{Bytes: ConfigureF9()}.UBX()
	if message != 0x068A || !bytes.HasPrefix(data, []byte{0, 1, 0, 0, 1, 0, 0x21, 0x30, 200, 0}) || !bytes.Contains(data, []byte{0x36, 0, 0x91, 0x20, 1}) {
		t.Errorf("%X", data)
	}
	for frame, want := range map[string][2]bool{
		string(wire.EncodeUBX(0x0501, []byte{6, 0x8A})): {true, true},
		string(wire.EncodeUBX(0x0500, []byte{6, 0x8A})): {true, false},
		string(wire.EncodeUBX(0x0501, []byte{6, 0x8B})): {},
	} {
		if answered, accepted := Answer(wire.Frame{Protocol: wire.UBX, Bytes: []byte(frame)}); [2]bool{answered, accepted} != want {
			t.Errorf("%X gives %v, %v", frame, answered, accepted)
		}
	}
}

// checkEpochs feeds frames whose checksums the fuzzer need not find.
func checkEpochs(t *testing.T, stream []byte) {
	a := Assembler{Use: func(e Epoch) {
		if err := e.Fix.Validate(); e.Solved && (err != nil || e.Fix.LatDeg.Valid == (e.Fix.Kind == model.FixNone)) {
			t.Errorf("%+v: %v", e.Fix, err)
		}
		e.GGA()
	}}
	(&wire.Scanner{Accept: wire.Receiver}).Feed(stream, func(frame wire.Frame) {
		Complaint(frame)
		Answer(frame)
		if a.Add(frame, 0); len(a.open) > maxOpen || len(a.closed) > maxOpen+1 {
			t.Error("the assembler grows")
		}
	})
	a.Flush()
}

func FuzzNMEA(f *testing.F) {
	f.Add("GNGGA,120000.00,@,4,10,0.9,278.161,M,-31.442,M,,\nGPGST,120000,1,,,,3,4,7\nGPRMC,120000,A,@,,,061225,,,D")
	f.Add("GNGNS,235959.9999,@,AFN,14,1,10,2.5,,\nGPZDA,000000,05,12,2025,,\nGNTXT,01,01,00,txbuf alloc\nGPGGA,,,,,,0")
	f.Fuzz(func(t *testing.T, bodies string) { checkEpochs(t, sentences(strings.Split(bodies, "\n")...)) })
}

func FuzzUBX(f *testing.F) {
	pvt := rig.NavPVT(rig.Located(noonMs))
	f.Add(slices.Concat(pvt[2:len(pvt)-2], precise(pvt)[2:42], []byte{5, 1, 2, 0, 6, 0x8A, 4, 0, 1, 0, 'x'}))
	f.Fuzz(func(t *testing.T, data []byte) {
		var stream []byte
		for len(data) >= 4 {
			end := min(4+int(data[2]), len(data))
			stream, data = append(stream, wire.EncodeUBX(binary.BigEndian.Uint16(data), data[4:end])...), data[end:]
		}
		checkEpochs(t, stream)
	})
}
