package replay

import (
	"bufio"
	"encoding/json"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
)

// jsonPrinter prints the payloads' own fields, and beside them the CSV's time in seconds.
type jsonPrinter struct {
	out    *bufio.Writer
	events bool
	device string
}

func (p *jsonPrinter) of(device string) track.Sink { return &jsonPrinter{p.out, p.events, device} }

func (p *jsonPrinter) Estimate(e model.Estimate) {
	if !p.events {
		_ = json.NewEncoder(p.out).Encode(struct {
			TimeS  float64 `json:"time"`
			Device string  `json:"device,omitempty"`
			model.Estimate
		}{float64(e.TimeMs) / 1000, p.device, e})
	}
}

func (p *jsonPrinter) Event(e model.Event) {
	if p.events {
		_ = json.NewEncoder(p.out).Encode(struct {
			TimeS  float64 `json:"time"`
			Device string  `json:"device,omitempty"`
			model.Event
		}{float64(e.TimeMs) / 1000, p.device, e})
	}
}

func (*jsonPrinter) finish(*track.Site) {}
