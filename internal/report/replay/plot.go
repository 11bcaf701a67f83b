package replay

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/report/chart"
)

// plotFile collects what a plot shows, and passes everything on to another sink.
type plotFile struct {
	track.Sink
	path, format string
	chart        chart.Chart
}

func newPlotFile(path string, next track.Sink) (*plotFile, error) {
	format := strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
	if format != "png" && format != "svg" {
		return nil, fmt.Errorf("plot %s: the name must end in .png or .svg", path)
	}
	return &plotFile{Sink: next, path: path, format: format}, nil
}

func (p *plotFile) Estimate(e model.Estimate) {
	p.chart.Estimate(e)
	p.Sink.Estimate(e)
}

// save does nothing on nil.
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
