package recording

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"plumbline/fuser/model"
)

// row is what one line holds: a pressure, a fix, both or neither.
type row struct {
	baro            model.Baro
	fix             model.Fix
	hasBaro, hasFix bool
}

// rowParser remembers the first fault among a row's cells.
type rowParser struct {
	cells  []string
	layout *layout
	err    error
}

func parseRow(cells []string, l *layout) (row, error) {
	filled := len(cells)
	for filled > 0 && strings.TrimSpace(cells[filled-1]) == "" {
		filled--
	}
	if filled == 0 {
		return row{}, nil
	}
	if filled > l.cells {
		return row{}, fmt.Errorf("the row has %d cells, but the header has %d", filled, l.cells)
	}
	p := rowParser{cells: cells, layout: l}
	if strings.EqualFold(p.text(colTime), columnNames[colTime]) {
		// Files joined end to end repeat the header.
		return row{}, nil
	}
	timeMs := p.timeMs()
	pressure := p.number(colPressure)
	r := row{hasBaro: pressure.Valid}
	r.baro = model.Baro{TimeMs: timeMs, PressurePa: pressure.Value, TemperatureC: p.known(colTemperature)}
	r.fix = model.Fix{
		TimeMs: timeMs, Kind: model.FixKind(strings.ToLower(p.text(colFix))),
		LatDeg: p.known(colLat), LonDeg: p.known(colLon), HeightM: p.known(colHeight),
		HAccM: p.known(colHAcc), VAccM: p.known(colVAcc),
	}
	if sats := p.known(colSats); sats.Valid {
		r.fix.Sats = model.Some(int(sats.Value))
	}
	if r.fix.Kind == "" && (r.fix.LatDeg.Valid || r.fix.HeightM.Valid) {
		r.fix.Kind = model.FixSingle
	}
	r.hasFix = r.fix.Kind != ""
	if r.hasFix && p.err == nil {
		p.err = r.fix.Kind.Validate()
	}
	return r, p.err
}

func (p *rowParser) text(c column) string {
	i := p.layout.index[c]
	if i < 0 || i >= len(p.cells) {
		return ""
	}
	switch text := strings.TrimSpace(p.cells[i]); text {
	case "NA", "N/A", "n/a", "#N/A", "null", "NULL":
		return ""
	default:
		return text
	}
}

func (p *rowParser) float(text string) (float64, error) {
	if p.layout.separator != ',' {
		text = strings.Replace(text, ",", ".", 1)
	}
	return strconv.ParseFloat(text, 64)
}

func (p *rowParser) number(c column) model.Optional[float64] {
	text := p.text(c)
	if text == "" {
		return model.Optional[float64]{}
	}
	value, err := p.float(text)
	if err != nil && p.err == nil {
		p.err = fmt.Errorf("%s %.40q is not a number", columnNames[c], text)
	}
	return model.Some(value)
}

// known is number for a detail, where NaN is how many programs write "absent".
func (p *rowParser) known(c column) model.Optional[float64] {
	if value := p.number(c); !math.IsNaN(value.Value) {
		return value
	}
	return model.Optional[float64]{}
}

func (p *rowParser) timeMs() int64 {
	text := p.text(colTime)
	var timeMs int64
	switch {
	case text == "":
		p.err = errors.New("the row has no time")
		return 0
	case strings.IndexByte(text, ':') >= 0:
		at, err := time.Parse(time.RFC3339Nano, strings.ToUpper(strings.Replace(text, " ", "T", 1)))
		if err != nil {
			p.err = fmt.Errorf("time %.40q is not RFC 3339 with a zone, such as 2025-12-06T05:46:40Z", text)
			return 0
		}
		timeMs = at.Round(time.Millisecond).UnixMilli()
	default:
		seconds, err := p.float(text)
		if err != nil || math.IsNaN(seconds) {
			p.err = fmt.Errorf("time %.40q is neither Unix seconds nor RFC 3339", text)
			return 0
		}
		timeMs = int64(math.Round(min(max(seconds, -1), 1e15) * 1000))
	}
	if model.ValidateTime(timeMs) != nil {
		p.err = fmt.Errorf("time %.40q is not between 1970 and 2200: Unix times must be in seconds", text)
	}
	return timeMs
}
