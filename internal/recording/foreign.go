package recording

import (
	"bytes"
	"errors"
	"regexp"
)

var (
	errOpenDocument = errors.New("this is a spreadsheet in a format that is not read (.ods, .xlsb or Numbers): save it as CSV or .xlsx")
	igcStart        = regexp.MustCompile(`^A[A-Z0-9]{3}.*\r?\n(?:.*\n)*?H[FOP]DTE`)
)

// foreign names the formats that people are likely to bring, and that are not read.
func foreign(head []byte) error {
	const tarMagicAt, fitMagicAt = 257, 8
	has := func(at int, magic string) bool { return len(head) > at && bytes.HasPrefix(head[at:], []byte(magic)) }
	switch {
	case has(0, "\xd0\xcf\x11\xe0"):
		return errors.New("this is a spreadsheet in Excel's old format (.xls), or one with a password: save it as .xlsx or CSV, without a password")
	case has(fitMagicAt, ".FIT"):
		return errors.New("this is a FIT file, from a watch or a bike computer, which is not read: convert it with Garmin's FitCSVTool or fitdecode, and keep a column of times and one of pressures")
	case igcStart.Match(head):
		return errors.New("this is an IGC flight log, which is not read: its pressure altitudes are in whole metres. Use the instrument's own CSV or NMEA log")
	case has(0, "SQLite format 3"):
		return errors.New("this is a database: export the recording as CSV")
	case has(0, "<?xml"), has(0, "\ufeff<?xml"), has(0, "<gpx"):
		return errors.New("this is XML, such as GPX or KML, which holds no pressure: export the recording as CSV")
	case has(tarMagicAt, "ustar"), has(0, "7z\xbc\xaf"), has(0, "Rar!"), has(0, "\xfd7zXZ"), has(0, "BZh"), has(0, "\x28\xb5\x2f\xfd"):
		return errors.New("this archive is neither zip nor gzip: unpack it first")
	}
	return nil
}
