package recording

import (
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"
	"testing"

	rig "plumbline/internal/testrig"
)

func TestMemoryDoesNotGrowWithLength(t *testing.T) {
	const short, slackBytes = 1000, 128 << 10
	heldBytes := func(text string, rows int) int64 {
		path := rig.WriteFile(t, "walk", text)
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&stats)
		before := int64(stats.HeapAlloc)
		reader, err := Options{}.Open(path)
		rig.Check(t, err)
		for range rows {
			_, err = reader.Next()
			rig.Check(t, err)
		}
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&stats)
		if _, err := reader.Next(); !errors.Is(err, io.EOF) {
			t.Error(err)
		}
		rig.Check(t, reader.Close())
		runtime.KeepAlive(text)
		return int64(stats.HeapAlloc) - before
	}
	for name, write := range map[string]func(rows int) string{
		"workbook": func(rows int) string { return workbookOf(t, sheetShape.text(rows)) },
		"text":     shape{row: "{millis} P={Pa}", stepMs: 100}.text,
		"JSON":     shape{row: `{"millis":{millis},"pressure":{Pa}}`, stepMs: 100}.text,
		"series":   shape{header: "time,sensor,value\n", row: "{ns},pressure,{Pa}\n{ns},other{n},1", stepMs: 100}.text,
	} {
		if few, many := heldBytes(write(short), short), heldBytes(write(10*short), 10*short); many > few+slackBytes {
			t.Errorf("%s: %d bytes are held for %d rows, and %d for ten times as many", name, few, short, many)
		}
	}
}

func BenchmarkPlainCSV(b *testing.B) {
	const rows = 100_000
	var text strings.Builder
	for i := range rows {
		fmt.Fprintf(&text, "%.2f,%.1f,21.5,,,,,,\n", startMs/1000+float64(i)/50, walkPa(i))
	}
	path := rig.WriteFile(b, "walk.csv", header+text.String())
	for b.Loop() {
		reader, err := Options{}.Open(path)
		rig.Check(b, err)
		for err == nil {
			_, err = reader.NextRecord()
		}
		rig.Check(b, reader.Close())
	}
	b.ReportMetric(float64(b.N)*rows/b.Elapsed().Seconds(), "readings/s")
}
