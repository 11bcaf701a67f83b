package replay

import (
	"bufio"
	"strconv"

	"plumbline/fuser/model"
)

const (
	estimateHeader = "time,height_m,sigma_m,relative_m,floor,floor_settled,floor_confidence,indoor,fix,speed_mps,lat,lon,floor_alt,floor_low,floor_high,floor_basis,site_m\n"
	eventHeader    = "time,kind,floor,from_floor,floor_confidence,indoor,duration_s\n"
)

// csvPrinter needs no quoting: every cell is a number or one of our own words.
type csvPrinter struct {
	out     *bufio.Writer
	events  bool
	started bool
	row     []byte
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

func (p *csvPrinter) finish() { p.header() }

func (p *csvPrinter) header() {
	switch {
	case p.started:
	case p.events:
		_, _ = p.out.WriteString(eventHeader)
	default:
		_, _ = p.out.WriteString(estimateHeader)
	}
	p.started = true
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
	p.row = append(p.row, '\n')
	_, _ = p.out.Write(p.row)
}
