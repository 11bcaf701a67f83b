package recording

import (
	"bytes"
	"io"
	"io/fs"
	"slices"

	"plumbline/fuser/model"
	"plumbline/internal/recording/field"
	"plumbline/internal/recording/flightlog"
	"plumbline/internal/text/textfile"
)

func flightFormat(head []byte) flightlog.Format {
	text, _ := textfile.DecodeBytes(head)
	return flightlog.Detect(head, text)
}

func isFlightLog(head []byte) bool { return flightFormat(head) != 0 }

// openFlightLog adds the log itself, or leaves one of ulog2csv's tables to joinFlightTables.
func (o *opener) openFlightLog(s *stream) (*file, error) {
	head, _ := textfile.Head(s.Reader)
	format := flightFormat(head)
	if err := o.rereadable(s.in, s); err != nil {
		return nil, err
	}
	if format == flightlog.ULogCSV {
		o.flightTables = append(o.flightTables, s.in)
	} else {
		o.addFlight(format, s.in)
	}
	return nil, s.Close()
}

// joinFlightTables reads the tables of each log together, since only the receiver's has the date.
func (o *opener) joinFlightTables() {
	logOf := func(in *input) [2]string {
		prefix, _ := flightlog.TablePrefix(in.name)
		return [2]string{in.folder(), prefix}
	}
	for rest := o.flightTables; len(rest) > 0; {
		first := logOf(rest[0])
		o.addFlight(flightlog.ULogCSV, slices.DeleteFunc(slices.Clone(rest), func(in *input) bool { return logOf(in) != first })...)
		rest = slices.DeleteFunc(rest, func(in *input) bool { return logOf(in) == first })
	}
}

// isOtherFlightTable tells the dozens of tables that ulog2csv writes beside the sensors'. Some have
// pressures or positions that are no readings, such as the airspeed sensor's and the estimator's.
func isOtherFlightTable(in *input, head []byte) bool {
	if in.beside == nil || !bytes.HasPrefix(head, []byte("timestamp,")) {
		return false
	}
	entries, _ := fs.ReadDir(in.beside, ".")
	return slices.ContainsFunc(entries, func(entry fs.DirEntry) bool {
		prefix, found := flightlog.TablePrefix(entry.Name())
		return found && flightlog.IsTableOf(prefix, in.name)
	})
}

func (o *opener) addFlight(format flightlog.Format, inputs ...*input) {
	var files []flightlog.File
	var passes []*stream
	for _, in := range inputs {
		files = append(files, flightlog.File{Name: in.name, Open: func() (io.Reader, error) {
			s, err := o.stream(in)
			passes = append(passes, s)
			return s, err
		}})
	}
	log, err := flightlog.Open(format, files, flightlog.Options{GeoidM: o.GeoidM, System: o.Device, Log: o.Log})
	if err != nil {
		o.faults = append(o.faults, err)
		return
	}
	// The readers' passes are the last that were opened.
	surveys := len(passes) - len(log.Readers)
	for _, s := range passes[:surveys] {
		_ = s.Close()
	}
	f := &file{in: passes[len(passes)-1].in, hasPressure: log.HasPressure, carrier: model.CarrierDrone}
	if !log.Dated {
		f.timing, f.firstMs = field.Elapsed, log.FirstMs
	}
	for i, reader := range log.Readers {
		f.sources = append(f.sources, &source{records: asRecords(reader), stream: passes[surveys+i], skipsLate: true})
	}
	o.files = append(o.files, f)
}
