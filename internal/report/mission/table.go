package mission

import (
	"cmp"
	"context"
	"encoding/json"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"plumbline/internal/store"
)

// recordingColumns follow the time in a plain recording.
var recordingColumns = []string{"pressure_pa", "temperature_c", "lat", "lon", "height_m", "fix", "h_acc_m", "v_acc_m", "sats", "set_floor", "carrier"}

// writeTable writes a line for each point.
func (e *export) writeTable(ctx context.Context) error {
	spans, err := e.selected(ctx, measurements[e.Content]...)
	if err == nil && e.Content == Raw {
		spans, err = e.withOrders(ctx, spans)
	}
	if err != nil {
		return err
	}
	appendLine := appendJSON
	if e.Format == CSV {
		table := newCSV(e.Content, spans)
		_, _ = e.out.WriteString(table.header())
		appendLine = table.appendRow
	}

	// Events read as one log, and a crew is replayed in time order. All else goes device by device.
	groups := [][]store.Span{spans}
	if e.Content != Events && e.Content != Raw {
		groups = nil
		for _, device := range devicesOf(spans) {
			groups = append(groups, ofDevice(spans, device))
		}
	}
	points := newReader(e.db, spans, e.Progress)
	for _, group := range groups {
		passes, recorded := e.sieve(), recordingRows()
		err := points.merge(ctx, group, func(p store.Point) error {
			if !passes(p) || e.Content == Raw && !recorded(&p) {
				return nil
			}
			_, err := e.out.Write(appendLine(e.out.AvailableBuffer(), &p))
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// csvTable lays out the fields of one or two measurements as columns.
type csvTable struct {
	// A recording has only the columns that replay knows, and names its device after the time
	// if it has several. Programs count on that order, so the only device of a raw export comes last.
	recording, named, namedLast, kinded bool
	columns                             []string
	// fields has the index of each column among a measurement's fields, or −1.
	fields map[*store.Measurement][]int
	// cells holds the texts that came lately, of which most come again and again.
	cells map[string]string
}

func newCSV(content Content, spans []store.Span) *csvTable {
	t := &csvTable{
		recording: content == Raw || content == Reference, named: len(devicesOf(spans)) > 1, kinded: content == Events,
		fields: map[*store.Measurement][]int{}, cells: map[string]string{},
	}
	for _, field := range measurements[content][0].Fields {
		t.columns = append(t.columns, field.Name)
	}
	if content == Raw {
		t.columns, t.namedLast = recordingColumns, !t.named
	}
	if slices.ContainsFunc(spans, func(span store.Span) bool { return span.Measurement == store.IMU }) {
		t.columns = slices.Concat(t.columns, []string{"ax_mps2", "ay_mps2", "az_mps2"})
	}
	for _, m := range append([]*store.Measurement{carrierRows, correctionRows}, measurements[content]...) {
		for _, column := range t.columns {
			t.fields[m] = append(t.fields[m], slices.IndexFunc(m.Fields, func(f store.Field) bool { return f.Name == column }))
		}
	}
	return t
}

func (t *csvTable) header() string {
	header := "time,"
	if !t.recording {
		header += "utc,site,device,mission,"
	} else if t.named {
		header += "device,"
	}
	if t.kinded {
		header += "kind,"
	}
	if header += strings.Join(t.columns, ","); t.namedLast {
		header += ",device"
	}
	return header + "\n"
}

func (t *csvTable) appendRow(row []byte, p *store.Point) []byte {
	row = appendSeconds(row, p.TimeMs)
	if !t.recording {
		row = appendUTC(append(row, ','), p.TimeMs)
		for _, tag := range [...]string{p.Site, p.Name, p.Mission} {
			row = t.appendText(append(row, ','), tag)
		}
	} else if t.named {
		row = t.appendText(append(row, ','), p.Name)
	}
	if t.kinded {
		row = t.appendText(append(row, ','), string(p.Kind))
	}
	for _, i := range t.fields[p.Measurement] {
		if row = append(row, ','); i >= 0 && p.Values[i].Valid {
			row = appendValue(row, p.Measurement.Fields[i].Type, p.Values[i], t.appendText)
		}
	}
	if t.namedLast {
		row = t.appendText(append(row, ','), p.Name)
	}
	return append(row, '\n')
}

func (t *csvTable) appendText(row []byte, text string) []byte {
	const mostRemembered = 1000
	cell, known := t.cells[text]
	if !known {
		if len(t.cells) == mostRemembered {
			clear(t.cells)
		}
		cell = textCell(text)
		t.cells[text] = cell
	}
	return append(row, cell...)
}

var (
	// reinterpreted matches what a spreadsheet takes for a formula, a number, a date or a truth
	// value, and the apostrophe itself, so that taking one off always gives the text back.
	reinterpreted = regexp.MustCompile(`(?i)^\s*(?:[-+=@'＝＋－＠]|(?:true|false|[\d.(][-\d.,:/%() ]*(?:e[-+]?\d+|[ap]m)?|` +
		`(?:\d+[- ]?)?` + month + `[- ]?\d[-\d ]*|\d+[- ]?` + month + `)\s*$)`)
	// A whole number that a spreadsheet shows as it is written needs no guard.
	plainNumber = regexp.MustCompile(`^(?:0|[1-9]\d{0,10})$`)
)

const month = `(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)`

// textCell returns a CSV cell that stays text in a spreadsheet.
func textCell(text string) string {
	if reinterpreted.MatchString(text) && !plainNumber.MatchString(text) {
		text = "'" + text
	}
	// Where the comma is the decimal point, spreadsheets split at semicolons.
	if strings.ContainsAny(text, ",;\"\t\r\n") {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}

// appendJSON writes a point as a line of JSON, without the fields that are absent.
func appendJSON(line []byte, p *store.Point) []byte {
	key := func(name string) []byte { return append(append(append(line, `,"`...), name...), `":`...) }
	line = appendSeconds(append(line, `{"time":`...), p.TimeMs)
	line = strconv.AppendInt(key("t_ms"), p.TimeMs, 10)
	line = appendJSONText(key("site"), p.Site)
	line = appendJSONText(key("device"), p.Name)
	line = appendJSONText(key("mission"), p.Mission)
	line = appendJSONText(key("kind"), cmp.Or(string(p.Kind), string(p.Measurement.Name)))
	for i, field := range p.Measurement.Fields {
		if p.Values[i].Valid {
			line = appendValue(key(field.Name), field.Type, p.Values[i], appendJSONText)
		}
	}
	return append(line, "}\n"...)
}

func appendJSONText(line []byte, text string) []byte {
	quoted, _ := json.Marshal(text)
	return append(line, quoted...)
}

func appendValue(line []byte, kind store.Type, value store.Value, appendText func([]byte, string) []byte) []byte {
	switch kind {
	case store.Text:
		return appendText(line, value.Text)
	case store.Bool:
		return strconv.AppendBool(line, value.Number != 0)
	default:
		return strconv.AppendFloat(line, value.Number, 'f', -1, 64)
	}
}

func appendSeconds(line []byte, timeMs int64) []byte {
	ms := timeMs % 1000
	return append(strconv.AppendInt(line, timeMs/1000, 10), '.', byte('0'+ms/100), byte('0'+ms/10%10), byte('0'+ms%10))
}

func appendUTC(line []byte, timeMs int64) []byte {
	return time.UnixMilli(timeMs).UTC().AppendFormat(line, "2006-01-02T15:04:05.000Z")
}
