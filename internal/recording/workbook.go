package recording

import (
	"archive/zip"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"plumbline/internal/recording/workbook"
)

func isWorkbook(archive *zip.Reader) bool {
	return slices.ContainsFunc(archive.File, func(member *zip.File) bool { return member.Name == "xl/workbook.xml" })
}

// addWorkbook adds each sheet as if it were a file in a zip.
func (o *opener) addWorkbook(in *input, archive *zip.Reader, data io.Reader) error {
	// All but the sheets and their strings is held in memory.
	const otherPartsBytes = 32 << 20
	var heldBytes uint64
	for _, member := range archive.File {
		if !strings.HasPrefix(member.Name, "xl/worksheets/sheet") && member.Name != "xl/sharedStrings.xml" {
			if heldBytes += min(member.UncompressedSize64, otherPartsBytes+1); heldBytes > otherPartsBytes {
				return fmt.Errorf("%s: the workbook has more than 32 MiB of charts, pictures or formulas: save the sheet as CSV", in.name)
			}
		}
	}
	// The library streams only from a path.
	copied, _, err := o.spool(data)
	if err != nil {
		return fmt.Errorf("%s: %w", in.name, err)
	}
	book, err := workbook.Open(copied.Name(), o.MaxUnpackedBytes)
	if err != nil {
		return unrecognised{fmt.Errorf("%s: %w", in.name, err)}
	}
	o.closers = append(o.closers, book)
	sheets, textBytes := book.Sheets(), new(int64)
	for _, name := range sheets {
		sheet := &input{name: in.name, found: in.found, zipBytes: textBytes, open: func() (io.ReadCloser, error) { return book.Text(name) }}
		if len(sheets) > 1 {
			sheet.name, sheet.found = filepath.Join(in.name, name), true
		}
		o.add(sheet)
	}
	return nil
}
