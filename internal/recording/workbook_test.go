package recording

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/xuri/excelize/v2"

	rig "plumbline/internal/testrig"
)

func TestWorkbooksWithDateCells(t *testing.T) {
	const day, dayS = 45997.0, 86400.0
	for name, c := range map[string]struct {
		formats  []string
		in1904   bool
		firstRow []float64
	}{
		"a date shown without seconds": {formats: []string{"m/d/yy h:mm"}, firstRow: []float64{day + 20800/dayS}},
		"LibreOffice's":                {formats: []string{`yyyy\-mm\-dd\ hh:mm:ss`}, firstRow: []float64{day + 20800/dayS}},
		"a date beside a time":         {formats: []string{"dd.mm.yyyy", "h:mm:ss AM/PM"}, firstRow: []float64{day, 20800 / dayS}},
		"counted from 1904":            {formats: []string{"d-mmm-yy hh:mm"}, in1904: true, firstRow: []float64{day - 1462 + 20800/dayS}},
	} {
		book := excelize.NewFile()
		rig.Check(t, book.SetWorkbookProps(&excelize.WorkbookPropsOptions{Date1904: &c.in1904}))
		rig.Check(t, book.SetCellStr("Sheet1", "A1", "Notes on the walk"))
		_, err := book.NewSheet("Data")
		rig.Check(t, err)
		names := append([]string{"Date", "Time"}[2-len(c.formats):], "Pressure\n(hPa)")
		rig.Check(t, book.SetSheetRow("Data", "B3", &names))
		for i, hPa := range []float64{1001.29, 1001.3} {
			values := append(append([]float64{}, c.firstRow...), hPa)
			values[len(c.firstRow)-1] += float64(i) / dayS
			rig.Check(t, book.SetSheetRow("Data", fmt.Sprint("B", 4+i), &values))
		}
		// The pressure is shown in whole hectopascals.
		for i, format := range append(c.formats, "0") {
			style, err := book.NewStyle(&excelize.Style{CustomNumFmt: &format})
			rig.Check(t, err)
			rig.Check(t, book.SetCellStyle("Data", fmt.Sprintf("%c4", 'B'+i), fmt.Sprintf("%c5", 'B'+i), style))
		}
		path := filepath.Join(t.TempDir(), "walk.xlsx")
		rig.Check(t, book.SaveAs(path))
		if got, err := readPaths(Options{}, path); err != nil || story(got) != twoPressures {
			t.Errorf("%s: %s, %v", name, story(got), err)
		}
	}
}

func workbookOf(t testing.TB, rows string) string {
	const relationships = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
	related := func(kind, target string) string {
		return `<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"><Relationship Id="rId1" Type="` + relationships + "/" + kind + `" Target="` + target + `"/></Relationships>`
	}
	return zipped(t, map[string]string{
		"_rels/.rels": related("officeDocument", "xl/workbook.xml"), "xl/_rels/workbook.xml.rels": related("worksheet", "worksheets/sheet1.xml"),
		"xl/workbook.xml":          `<workbook xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main" xmlns:r="` + relationships + `"><sheets><sheet name="Log" sheetId="1" r:id="rId1"/></sheets></workbook>`,
		"xl/worksheets/sheet1.xml": "<worksheet><sheetData>" + rows + "</sheetData></worksheet>",
	})
}

var sheetShape = shape{
	header: `<row><c t="inlineStr"><is><t>millis</t></is></c><c t="inlineStr"><is><t>pressure</t></is></c></row>`,
	row:    `<row><c><v>{millis}</v></c><c><v>{Pa}</v></c></row>`, stepMs: 100,
}

func FuzzWorkbook(f *testing.F) {
	f.Add(sheetShape.text(3))
	f.Add(`<row r="3"><c r="B3" t="s" s="2"><v>0</v></c><c r="D3" t="d"><v>2025-12-06T05:46:40</v></c></row>`)
	path := filepath.Join(f.TempDir(), "walk")
	f.Fuzz(func(t *testing.T, rows string) { rig.Check(t, readAnything(t, path, workbookOf(t, rows), false)) })
}
