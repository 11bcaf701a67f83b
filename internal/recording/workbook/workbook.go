// Package workbook gives the sheets of an Excel workbook (.xlsx) as text with tabs between the cells.
package workbook

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/xuri/excelize/v2"

	"plumbline/internal/recording/field"
)

const (
	maxSheets = 100
	// A sheet or a list of strings larger than inMemoryBytes is read from a temporary file.
	inMemoryBytes = 256 << 10
	// formatRows are searched for the columns that are shown as dates.
	formatRows = 250
)

// Workbook is an open file.
type Workbook struct {
	file *excelize.File
	// zeroDay is the date of day number 0.
	zeroDay time.Time
}

// guard turns the library's panic on a damaged file into an error.
func guard(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("%v", cause)
	}
	if *err != nil {
		*err = fmt.Errorf("the workbook cannot be read (%s): save it again, or save it as CSV", (*err).Error())
	}
}

// Open opens a workbook that unpacks to no more than limitBytes.
func Open(path string, limitBytes int64) (_ *Workbook, err error) {
	defer guard(&err)
	file, err := excelize.OpenFile(path, excelize.Options{UnzipSizeLimit: limitBytes, UnzipXMLSizeLimit: min(inMemoryBytes, limitBytes)})
	if err == nil && len(file.GetSheetList()) == 0 {
		err = errors.New("it has no sheets")
	}
	if err == nil && len(file.GetSheetList()) > maxSheets {
		err = fmt.Errorf("it has more than %d sheets", maxSheets)
	}
	if err != nil {
		if file != nil {
			_ = file.Close()
		}
		return nil, err
	}
	w := &Workbook{file: file, zeroDay: time.Date(1899, 12, 30, 0, 0, 0, 0, time.UTC)}
	if properties, err := file.GetWorkbookProps(); err == nil && properties.Date1904 != nil && *properties.Date1904 {
		w.zeroDay = time.Date(1904, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	return w, nil
}

// Sheets returns the sheets' names.
func (w *Workbook) Sheets() []string { return w.file.GetSheetList() }

// Close removes the temporary files.
func (w *Workbook) Close() error { return w.file.Close() }

// Text returns a sheet, a line to a row. Numbers have all their digits, however they are shown.
func (w *Workbook) Text(name string) (_ io.ReadCloser, err error) {
	defer guard(&err)
	s := &sheet{zeroDay: w.zeroDay}
	if s.shown, err = w.dateColumns(name); err != nil {
		return nil, err
	}
	s.rows, err = w.file.Rows(name)
	return s, err
}

// shown is how a column shows its numbers.
type shown struct{ date, clock bool }

var (
	raw       = excelize.Options{RawCellValue: true}
	shownDate = regexp.MustCompile(`\d[-/]\d+[-/]\d|\d\.\d+\.\d{2,4}\b|\d[- ]\pL{3}|\pL{3}[- ]\d|\d年`)
)

// dateColumns compares values with how they are shown, since the cells' styles cannot be streamed.
func (w *Workbook) dateColumns(name string) (columns map[int]shown, err error) {
	var both [2][][]string
	for i, options := range []excelize.Options{raw, {}} {
		rows, err := w.file.Rows(name)
		if err != nil {
			return nil, err
		}
		for len(both[i]) < formatRows && err == nil && rows.Next() {
			var cells []string
			cells, err = rows.Columns(options)
			both[i] = append(both[i], cells)
		}
		if err := errors.Join(err, rows.Close()); err != nil {
			return nil, err
		}
	}
	columns = map[int]shown{}
	for r := range min(len(both[0]), len(both[1])) {
		for c := range min(len(both[0][r]), len(both[1][r])) {
			days, err := strconv.ParseFloat(both[0][r][c], 64)
			if date, clock := shownDate.MatchString(both[1][r][c]), strings.Contains(both[1][r][c], ":"); err == nil && (date || clock) {
				// The last row decides, since a title may have a date above a column of numbers.
				columns[c] = shown{date: days >= 366, clock: clock || days != math.Trunc(days) || columns[c].clock}
			} else if err == nil {
				delete(columns, c)
			}
		}
	}
	return columns, nil
}

type sheet struct {
	rows    *excelize.Rows
	shown   map[int]shown
	zeroDay time.Time
	line    bytes.Buffer
}

func (s *sheet) Close() error { return s.rows.Close() }

func (s *sheet) Read(data []byte) (int, error) {
	if s.line.Len() == 0 {
		if err := s.nextLine(); err != nil {
			return 0, err
		}
	}
	return s.line.Read(data)
}

// nextLine leaves line empty after the last row.
func (s *sheet) nextLine() (err error) {
	defer guard(&err)
	if !s.rows.Next() {
		return s.rows.Error()
	}
	cells, err := s.rows.Columns(raw)
	for i, cell := range cells {
		cells[i] = s.text(i, cell)
	}
	s.line.WriteString(strings.Join(cells, "\t") + "\n")
	return err
}

var withinCell = strings.NewReplacer("\t", " ", "\n", " ", "\r", " ", `"`, "'")

func (s *sheet) text(column int, cell string) string {
	const lastDay = 100_000
	as, isDate := s.shown[column]
	days, err := strconv.ParseFloat(cell, 64)
	if !isDate || err != nil || !(days >= 0 && days < lastDay) {
		return withinCell.Replace(cell)
	}
	at := s.zeroDay.Add(time.Duration(math.Round(days*field.DayMs)) * time.Millisecond)
	switch {
	case !as.date:
		return at.Format("15:04:05.000")
	case !as.clock && days == math.Trunc(days):
		return at.Format(time.DateOnly)
	}
	return at.Format("2006-01-02 15:04:05.000")
}
