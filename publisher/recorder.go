package publisher

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strconv"
	"strings"

	"plumbline/fuser/model"
)

const (
	recordingColumns = "time,pressure_pa,temperature_c,lat,lon,height_m,fix,h_acc_m,v_acc_m,sats"
	recordingHeader  = recordingColumns + "\n"
	// carrierHeader is that of a recording that was begun with a carrier.
	carrierHeader = recordingColumns + ",carrier\n"
	// accelHeader is that of one from sensors that may have an accelerometer.
	accelHeader = recordingColumns + ",carrier,ax_mps2,ay_mps2,az_mps2\n"
	maxRowBytes = 512
)

// recorder adds readings to a plain recording. With no file it does nothing.
type recorder struct {
	file   *os.File
	log    *slog.Logger
	header string
	rows   []byte
	// carrier is the last one written.
	carrier model.Carrier
	size    int64
	// failing is set while the disk takes no more, which must not stop the publisher.
	failing bool
}

func (c *Config) recordingHeader() string {
	if kit, says := c.Source.(interface{ MayHaveAccel() bool }); says && kit.MayHaveAccel() && !c.Reference {
		return accelHeader
	}
	if c.carrier() != "" {
		return carrierHeader
	}
	return recordingHeader
}

// openRecorder goes on with an earlier run's file, since a service restarts with the same flags.
func openRecorder(path, header string, log *slog.Logger) (*recorder, error) {
	r := &recorder{log: log, header: header}
	if path == "" {
		return r, nil
	}
	var err error
	if r.file, err = os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return nil, fmt.Errorf("cannot record: %w", err)
	}
	if err := r.findEnd(); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot record in %s: %w", path, err), r.file.Close())
	}
	return r, nil
}

// findEnd cuts off a row that a power cut has torn, whose numbers would be wrong.
func (r *recorder) findEnd() error {
	info, err := r.file.Stat()
	if err != nil {
		return err
	}
	start := make([]byte, len(accelHeader))
	n, _ := r.file.ReadAt(start, 0)
	switch text := string(start[:n]); {
	case strings.HasPrefix(text, recordingHeader):
		r.header = recordingHeader
	case strings.HasPrefix(text, carrierHeader):
		r.header = carrierHeader
	case text == accelHeader:
		r.header = accelHeader
	case strings.HasPrefix(accelHeader, text):
		r.rows = []byte(r.header)
		return r.file.Truncate(0)
	default:
		return errors.New("it holds something else: name a new file")
	}
	for r.size = info.Size(); ; {
		tail := make([]byte, min(r.size, maxRowBytes))
		if _, err := r.file.ReadAt(tail, r.size-int64(len(tail))); err != nil {
			return err
		}
		end := bytes.LastIndexByte(tail, '\n') + 1
		if r.size -= int64(len(tail) - end); end > 0 {
			return r.file.Truncate(r.size)
		}
	}
}

func (r *recorder) add(reading *model.Reading, carrier model.Carrier) {
	if r.file == nil {
		return
	}
	cell := func(value model.Optional[float64]) string {
		if !value.Valid {
			return ""
		}
		return strconv.FormatFloat(value.Value, 'f', -1, 64)
	}
	// end has an empty cell for each column after those of a reading.
	timeS, end := seconds(reading.TimeMs()), strings.Repeat(",", strings.Count(r.header[len(recordingColumns):], ","))+"\n"
	if r.header != recordingHeader && carrier != r.carrier {
		r.rows, r.carrier = fmt.Appendf(r.rows, "%s,,,,,,,,,,%s%s", timeS, cmp.Or(carrier, model.CarrierPerson), end[1:]), carrier
	}
	if f := reading.Fix; reading.IsFix {
		sats := model.Optional[float64]{Value: float64(f.Sats.Value), Valid: f.Sats.Valid}
		r.rows = fmt.Appendf(r.rows, "%s,,,%s,%s,%s,%s,%s,%s,%s", timeS, cell(f.LatDeg), cell(f.LonDeg), cell(f.HeightM), f.Kind, cell(f.HAccM), cell(f.VAccM), cell(sats))
	} else {
		r.rows = fmt.Appendf(r.rows, "%s,%s,%s,,,,,,,", timeS, cell(model.Some(reading.Baro.PressurePa)), cell(reading.Baro.TemperatureC))
	}
	r.rows = append(r.rows, end...)
}

func (r *recorder) addAccel(a model.Accel) {
	if r.file != nil && r.header == accelHeader {
		r.rows = fmt.Appendf(r.rows, "%s,,,,,,,,,,,%v,%v,%v\n", seconds(a.TimeMs), a.XMps2, a.YMps2, a.ZMps2)
	}
}

func seconds(timeMs int64) string { return fmt.Sprintf("%d.%03d", timeMs/1000, timeMs%1000) }

// flush writes whole rows or none.
func (r *recorder) flush() {
	if len(r.rows) == 0 {
		return
	}
	n, err := r.file.WriteAt(r.rows, r.size)
	if err == nil {
		r.size += int64(n)
	} else if _ = r.file.Truncate(r.size); !r.failing {
		r.log.Warn("the recording is missing readings from here on", "error", err)
	}
	if r.rows, r.failing = r.rows[:0], err != nil; r.size == 0 {
		r.rows, r.carrier = append(r.rows, r.header...), ""
	}
}

func (r *recorder) close() error {
	if r.file == nil {
		return nil
	}
	r.flush()
	return errors.Join(r.file.Sync(), r.file.Close())
}
