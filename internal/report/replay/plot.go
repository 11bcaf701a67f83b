package replay

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/report/chart"
)

// plotFile collects what a plot shows, and passes everything on to another printer.
// Its own methods do nothing on nil.
type plotFile struct {
	printer
	path, format string
	chart        chart.Chart
}

func newPlotFile(path string, next printer) (*plotFile, error) {
	format := strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
	if format != "png" && format != "svg" {
		return nil, fmt.Errorf("plot %s: the name must end in .png or .svg", path)
	}
	return &plotFile{printer: next, path: path, format: format}, nil
}

func (p *plotFile) Estimate(e model.Estimate) {
	p.chart.Estimate(e)
	p.printer.Estimate(e)
}

func (p *plotFile) see(reading *model.Reading) {
	if p != nil {
		p.chart.Reading(reading)
	}
}

func (p *plotFile) save() error {
	if p == nil {
		return nil
	}
	var picture bytes.Buffer
	if err := p.chart.Draw(&picture, p.format); err != nil {
		return err
	}
	return os.WriteFile(p.path, picture.Bytes(), 0o666)
}
