package replay

import (
	"bufio"
	"strconv"
	"strings"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
)

const (
	estimateHeader = "time,height_m,sigma_m,relative_m,floor,floor_settled,floor_confidence,indoor,fix,speed_mps,lat,lon,floor_alt,floor_low,floor_high,floor_basis,site_m"
	eventHeader    = "time,kind,floor,from_floor,floor_confidence,indoor,duration_s"
)

// csvPrinter prints all devices in one table.
type csvPrinter struct {
	out     *bufio.Writer
	events  bool
	started bool
	row     []byte
	crew    bool
	device  string // the cell of the row that is being printed
}

// csvDevice is one device's way into the table.
type csvDevice struct {
	printer *csvPrinter
	cell    string
}

func (p *csvPrinter) of(device string) track.Sink {
	// Every other cell is a number or one of our own words.
	if device != "" && strings.ContainsRune("=+-@\t\r", rune(device[0])) {
		// A spreadsheet would take it for a formula.
		device = "'" + device
	}
	if strings.ContainsAny(device, "\",\r\n") {
		device = `"` + strings.ReplaceAll(device, `"`, `""`) + `"`
	}
	return csvDevice{p, device}
}

func (d csvDevice) Estimate(e model.Estimate) {
	d.printer.device = d.cell
	d.printer.Estimate(e)
}

func (d csvDevice) Event(e model.Event) {
	d.printer.device = d.cell
	d.printer.Event(e)
}

func (p *csvPrinter) Estimate(e model.Estimate) {
	if p.events {
		return
	}
	p.begin(e.TimeMs)
	p.number(e.HeightM)
	p.number(e.SigmaM)
	p.number(model.Some(e.RelativeM))
	p.whole(e.Floor)
	p.word(strconv.FormatBool(e.FloorSettled))
	p.number(model.Some(e.FloorConfidence))
	p.word(strconv.FormatBool(e.Indoor))
	p.word(string(e.Fix))
	p.number(model.Some(e.SpeedMps))
	p.number(e.LatDeg)
	p.number(e.LonDeg)
	p.whole(e.FloorAlt)
	p.whole(e.FloorLow)
	p.whole(e.FloorHigh)
	p.word(string(e.FloorBasis))
	p.number(e.SiteM)
	p.end()
}

func (p *csvPrinter) Event(e model.Event) {
	if !p.events {
		return
	}
	p.begin(e.TimeMs)
	p.word(string(e.Kind))
	p.whole(e.Floor)
	p.whole(e.FromFloor)
	p.number(e.FloorConfidence)
	p.word(strconv.FormatBool(e.Indoor))
	p.number(e.DurationS)
	p.end()
}

func (p *csvPrinter) finish(*track.Site) { p.header() }

func (p *csvPrinter) header() {
	if p.started {
		return
	}
	header := estimateHeader
	if p.started = true; p.events {
		header = eventHeader
	}
	if p.crew {
		header += ",device"
	}
	_, _ = p.out.WriteString(header + "\n")
}

func (p *csvPrinter) begin(timeMs int64) {
	p.header()
	ms := timeMs % 1000
	p.row = strconv.AppendInt(p.row[:0], timeMs/1000, 10)
	p.row = append(p.row, '.', byte('0'+ms/100), byte('0'+ms/10%10), byte('0'+ms%10))
}

func (p *csvPrinter) word(text string) { p.row = append(append(p.row, ','), text...) }

func (p *csvPrinter) number(value model.Optional[float64]) {
	if p.word(""); value.Valid {
		p.row = strconv.AppendFloat(p.row, value.Value, 'f', -1, 64)
	}
}

func (p *csvPrinter) whole(value model.Optional[int]) {
	if p.word(""); value.Valid {
		p.row = strconv.AppendInt(p.row, int64(value.Value), 10)
	}
}

func (p *csvPrinter) end() {
	if p.crew {
		p.word(p.device)
	}
	p.row = append(p.row, '\n')
	_, _ = p.out.Write(p.row)
}
