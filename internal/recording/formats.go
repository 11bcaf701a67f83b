package recording

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"regexp"
	"strings"

	"plumbline/internal/recording/applog"
	"plumbline/internal/recording/capture"
	"plumbline/internal/recording/field"
	"plumbline/internal/recording/rtklib"
	"plumbline/internal/recording/table"
	"plumbline/internal/recording/textlog"
	"plumbline/internal/text/textfile"
)

// recognise tells an input's format by its content. For a zip it adds the members, and returns nil.
func (o *opener) recognise(in *input) (*file, error) {
	placed := func(err error) error { return fmt.Errorf("%s: %w", in.name, err) }
	s, err := o.stream(in)
	if err != nil {
		return nil, placed(err)
	}
	// A pipe may be live, so a header on the first line is believed without waiting for more.
	if line := firstLine(s.Reader); in.once && !bytes.ContainsAny(line, "{#%\x00") && !isFlightLog(line) && table.HasHeader(line, table.Hints{}) {
		return o.openTable(s, textfile.Decode(s.Reader))
	}
	head, err := textfile.Head(s.Reader)
	if err != nil && len(head) == 0 {
		return nil, placed(err)
	}
	if isZip(head) {
		return nil, o.addZip(s)
	}
	for _, format := range formats() {
		if format.detect(head) {
			f, err := format.open(o, s)
			if err != nil {
				return nil, placed(err)
			}
			return f, nil
		}
	}
	if isOtherFlightTable(in, head) {
		return nil, s.Close()
	}
	if err := foreign(head); err != nil {
		return nil, unrecognised{placed(err)}
	}
	start, _ := textfile.DecodeBytes(head)
	var f *file
	switch {
	// gpsd's logs open with JSON, or with comments that may look like a header.
	case capture.Certain(head) && !applog.IsGnssLogger(start):
		f = o.openCapture(s, s)
	case rtklib.Detect(start):
		fixes := rtklib.NewReader(textfile.Decode(s.Reader), o.Log.With("file", in.name))
		fixes.GeoidM = o.GeoidM
		return &file{in: in, sources: []*source{{records: asRecords(fixes), stream: s, forgiving: true}}}, nil
	case (applog.IsJSONLines(start) || applog.IsJSONArray(start)) && !applog.HasReadings(start):
		return o.openRows(s, applog.NewJSONRows(start, textfile.Decode(s.Reader)))
	case applog.IsJSONLines(start):
		log := applog.NewJSON(textfile.Decode(s.Reader), applog.Pressures|applog.Fixes|applog.Accels, o.wanted())
		return &file{in: in, hasPressure: true, sources: []*source{{records: log, stream: s}}}, nil
	case applog.IsJSONArray(start):
		f, err = o.openLog(s, func(text *bufio.Reader, part applog.Part) recordReader { return applog.NewJSON(text, part, o.wanted()) })
	case applog.IsGnssLogger(start):
		f, err = o.openGnssLogger(s)
	case applog.IsGetSensorData(start):
		f, err = o.openGetSensorData(s)
	default:
		return o.openText(s, head, start)
	}
	if err != nil {
		return nil, placed(err)
	}
	return f, nil
}

// openText opens what no program's mark identifies: a table, a text log or a capture. start is head, decoded.
func (o *opener) openText(s *stream, head, start []byte) (*file, error) {
	if table.HasHeader(start, o.Hints) {
		return o.openTable(s, textfile.Decode(s.Reader))
	}
	if capture.HasFrames(head) {
		return o.openCapture(s, s), nil
	}
	isText := !loneZero.Match(start)
	if isText && (len(o.Columns) > 0 && !capture.Detect(start) || table.Claims(start, o.Hints)) {
		return o.openTable(s, textfile.Decode(s.Reader))
	}
	switch shape, hasTimes := textlog.Detect(start); {
	case hasTimes:
		return o.openRows(s, textlog.New(textfile.Decode(s.Reader), shape))
	case capture.Detect(head):
		return o.openCapture(s, s), nil
	case capture.Detect(start):
		return o.openCapture(s, textfile.Decode(s.Reader)), nil
	case !isText:
		return nil, unrecognised{fmt.Errorf("%s: this is neither text nor a capture of a receiver or a barometer", s.in.name)}
	}
	return o.openTable(s, textfile.Decode(s.Reader))
}

// loneZero tells binary data from text in which a power cut has left a run of zeros.
var loneZero = regexp.MustCompile(`\x00[\x01-\x08\x0e-\x19]|[^\x00]\x00[^\x00\r\n]`)

// firstLine waits for no more than one line.
func firstLine(data *bufio.Reader) []byte {
	for want := 1; ; want = data.Buffered() + 1 {
		_, err := data.Peek(want)
		head, _ := data.Peek(data.Buffered())
		if line, _, found := bytes.Cut(head, []byte("\n")); found || err != nil {
			return line
		}
	}
}

func (o *opener) addZip(s *stream) error {
	in := s.in
	if in.zipBytes != nil {
		return unrecognised{fmt.Errorf("%s: a zip inside a zip is not opened: unpack the outer one", in.name)}
	}
	// A zip's index is at its end, so one that comes through a pipe or gzip goes to disk first.
	archive, size := io.ReaderAt(nil), in.bytes
	if seekable, ok := s.file.(io.ReaderAt); ok && !in.once {
		var magic [4]byte
		if _, err := seekable.ReadAt(magic[:], 0); err == nil && isZip(magic[:]) {
			archive = seekable
		}
	}
	if archive == nil {
		var err error
		if archive, size, err = o.spool(s); err != nil {
			return fmt.Errorf("%s: %w", in.name, err)
		}
	}
	index, err := openZip(in.name, archive, size)
	if err != nil {
		return err
	}
	if isWorkbook(index) {
		return o.addWorkbook(in, index, io.NewSectionReader(archive, 0, size))
	}
	members, err := listTree(in.name, index, new(int64))
	for _, member := range members {
		o.add(member)
	}
	return err
}

func (o *opener) openTable(s *stream, text *bufio.Reader) (*file, error) {
	return o.tableFile(s, table.New(text, o.Hints, o.wanted(), o.Log.With("file", s.in.name)))
}

func (o *opener) openRows(s *stream, rows table.Rows) (*file, error) {
	return o.tableFile(s, table.FromRows(rows, o.Hints, o.wanted(), o.Log.With("file", s.in.name)))
}

func (o *opener) tableFile(s *stream, t *table.Table) (*file, error) {
	in := s.in
	t.Origin = table.Origin{FileName: filepath.Base(in.name), Unasked: in.found, RateHz: o.BaroRateHz}
	if err := t.Open(); err != nil {
		placed := fmt.Errorf("%s:%d: %w", in.name, t.Line(), err)
		if _, other := errors.AsType[table.Unrecognised](err); other {
			return nil, unrecognised{placed}
		}
		return nil, placed
	}
	if in.found && !t.HasPressure() && !t.HasPosition() && !t.HasAccel() {
		return nil, unrecognised{fmt.Errorf("%s: it has neither pressure nor position", in.name)}
	}
	o.mapped = append(o.mapped, t.Mapped()...)
	rows := &source{records: t, stream: s, forgiving: !t.IsPlain()}
	f := &file{in: in, app: t.App(), hasPressure: t.HasPressure(), hasAccel: t.HasAccel(), sources: []*source{rows}}
	f.timing, f.firstMs = t.Timing()
	if f.app == table.SensorLogger {
		// On iOS, the versions that had only one altitude gave the system's, which is above sea level.
		metadata, _ := in.openBeside("Metadata.csv")
		if strings.HasPrefix(strings.ToLower(filepath.Base(in.name)), "watch") || metadata != nil && applog.IsApple(metadata) {
			t.DoubtDatum()
		}
	}
	if f.timing == field.Elapsed && !t.IsPlain() {
		metadata, err := in.openBeside("meta/time.csv", "time.csv")
		if metadata != nil && err == nil {
			rows.clock, err = applog.PhyphoxClock(metadata)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: time.csv: %w", in.name, err)
		}
		if rows.clock != nil {
			f.app, f.timing = table.Phyphox, field.Dated
		}
	}
	return f, nil
}

// again starts another pass through an input.
func (o *opener) again(s *stream) (*stream, *bufio.Reader, error) {
	if err := o.rereadable(s.in, s); err != nil {
		return nil, nil, err
	}
	next, err := o.stream(s.in)
	if err != nil {
		return nil, nil, err
	}
	return next, textfile.Decode(next.Reader), nil
}

// openLog reads pressures and fixes in a pass each.
func (o *opener) openLog(s *stream, read func(*bufio.Reader, applog.Part) recordReader) (*file, error) {
	f := &file{in: s.in, hasPressure: true}
	parts := []applog.Part{applog.Pressures, applog.Fixes}
	if o.Accel {
		parts = append(parts, applog.Accels)
	}
	for _, part := range parts {
		pass, text, err := o.again(s)
		if err != nil {
			return nil, err
		}
		f.sources = append(f.sources, &source{records: read(text, part), stream: pass, forgiving: true})
	}
	return f, s.Close()
}

func (o *opener) openGnssLogger(s *stream) (*file, error) {
	pass, text, err := o.again(s)
	if err != nil {
		return nil, err
	}
	provider := applog.BestProvider(text)
	if err := pass.Close(); err != nil {
		return nil, err
	}
	return o.openLog(s, func(text *bufio.Reader, part applog.Part) recordReader {
		return applog.NewGnssLogger(text, part, provider)
	})
}

func (o *opener) openGetSensorData(s *stream) (*file, error) {
	pass, text, err := o.again(s)
	if err != nil {
		return nil, err
	}
	startMs, dated := applog.GetSensorDataStart(text, o.Zone)
	if err := pass.Close(); err != nil {
		return nil, err
	}
	f, err := o.openLog(s, func(text *bufio.Reader, part applog.Part) recordReader {
		return applog.NewGetSensorData(text, part)
	})
	if err != nil {
		return nil, err
	}
	if dated {
		f.setClock(startMs)
	} else {
		f.timing = field.Elapsed
	}
	return f, nil
}
