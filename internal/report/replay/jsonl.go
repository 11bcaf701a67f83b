package replay

import (
	"bufio"
	"encoding/json"

	"plumbline/fuser/model"
)

// jsonPrinter prints the payloads' own fields, and beside them the CSV's time in seconds.
type jsonPrinter struct {
	out    *bufio.Writer
	events bool
}

func (p *jsonPrinter) Estimate(e model.Estimate) {
	if !p.events {
		_ = json.NewEncoder(p.out).Encode(struct {
			TimeS float64 `json:"time"`
			model.Estimate
		}{float64(e.TimeMs) / 1000, e})
	}
}

func (p *jsonPrinter) Event(e model.Event) {
	if p.events {
		_ = json.NewEncoder(p.out).Encode(struct {
			TimeS float64 `json:"time"`
			model.Event
		}{float64(e.TimeMs) / 1000, e})
	}
}

func (*jsonPrinter) finish() {}
