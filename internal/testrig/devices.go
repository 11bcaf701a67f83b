package testrig

import (
	"encoding/binary"
	"math"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/term"

	"plumbline/fuser/model"
	"plumbline/internal/device/wire"
)

// NavPVT returns the frame in which an F9 would report a fix. With no fix it does not vouch for the time.
func NavPVT(fix model.Fix) []byte {
	const gpsStartMs, leapMs, weekMs = 315_964_800_000, 18_000, 7 * 24 * 3600 * 1000
	p, at := make([]byte, 92), time.UnixMilli(fix.TimeMs).UTC()
	put := func(offset int, value float64) {
		binary.LittleEndian.PutUint32(p[offset:], uint32(int64(math.Round(value))))
	}
	put(0, float64((fix.TimeMs-gpsStartMs+leapMs)%weekMs))
	binary.LittleEndian.PutUint16(p[4:], uint16(at.Year()))
	copy(p[6:], []byte{byte(at.Month()), byte(at.Day()), byte(at.Hour()), byte(at.Minute()), byte(at.Second()), 3})
	put(16, float64(at.Nanosecond()))
	if flags, located := map[model.FixKind]byte{model.FixSingle: 1, model.FixDGPS: 3, model.FixFloat: 0x43, model.FixFixed: 0x83}[fix.Kind]; located {
		p[11], p[20], p[21] = 7, 3, flags
	}
	p[23] = byte(fix.Sats.Value)
	for i, value := range []float64{fix.LonDeg.Value * 1e7, fix.LatDeg.Value * 1e7, fix.HeightM.Value * 1e3, (fix.HeightM.Value + 14) * 1e3, fix.HAccM.Value * 1e3, fix.VAccM.Value * 1e3} {
		put(24+4*i, value)
	}
	return wire.EncodeUBX(0x0107, p)
}

// Located returns an RTK fix in Wuhan.
func Located(timeMs int64) model.Fix {
	return model.Fix{
		TimeMs: timeMs, Kind: model.FixFixed, LatDeg: model.Some(30.5283), LonDeg: model.Some(114.3571),
		HeightM: model.Some(32.21), HAccM: model.Some(0.014), VAccM: model.Some(0.02), Sats: model.Some(21),
	}
}

// Summed ends a barometer's frame with its checksum.
func Summed(frame ...byte) []byte {
	var sum byte
	for _, b := range frame {
		sum += b
	}
	return append(frame, sum)
}

// ATKPressure returns an ATK-MS901M's frame of a pressure at 21.5 °C.
func ATKPressure(pa float64) []byte {
	frame := binary.LittleEndian.AppendUint32([]byte{0x55, 0x55, 5, 10}, uint32(math.Round(pa)))
	return Summed(binary.LittleEndian.AppendUint16(append(frame, 0, 0, 0, 0), 2150)...)
}

// ATKAccel returns an ATK-MS901M's frame of an acceleration in m/s², at its range of 4 g.
func ATKAccel(x, y, z float64) []byte {
	frame := []byte{0x55, 0x55, 3, 12}
	for _, mps2 := range []float64{x, y, z, 0, 0, 0} {
		frame = binary.LittleEndian.AppendUint16(frame, uint16(int16(math.Round(mps2/9.80665/4*32768))))
	}
	return Summed(frame...)
}

// Device is the far end of a serial port, on a pseudo-terminal. It is safe for concurrent use.
type Device struct {
	// Path stays the same when the device is plugged in again, as in /dev/serial/by-id.
	Path string

	mu            sync.Mutex
	master, slave *os.File
	received      []byte
}

// NewDevice returns a device that is plugged in.
func NewDevice(t testing.TB) *Device {
	t.Helper()
	d := &Device{Path: filepath.Join(t.TempDir(), "tty")}
	d.Plug(t)
	t.Cleanup(d.Unplug)
	return d
}

// Plug puts a new pseudo-terminal at the path.
func (d *Device) Plug(t testing.TB) {
	t.Helper()
	master, slave, err := pty.Open()
	Check(t, err)
	// Until a reader has set it so, the terminal would echo what it is sent.
	_, err = term.MakeRaw(int(slave.Fd()))
	Check(t, err)
	Check(t, os.Symlink(slave.Name(), d.Path))
	d.mu.Lock()
	defer d.mu.Unlock()
	d.master, d.slave = master, slave
	go func() {
		for buffer := make([]byte, 4096); ; {
			n, err := master.Read(buffer)
			if err != nil {
				return
			}
			d.mu.Lock()
			d.received = append(d.received, buffer[:n]...)
			d.mu.Unlock()
		}
	}()
}

// Unplug hangs up on the reader, and removes the path.
func (d *Device) Unplug() {
	d.mu.Lock()
	defer d.mu.Unlock()
	_ = os.Remove(d.Path)
	// A blocked read keeps the master open, so it is given a byte to end on.
	_ = d.master.Close()
	_, _ = d.slave.Write([]byte{0})
	_ = d.slave.Close()
}

// Send writes bytes, which are lost if the device is unplugged.
func (d *Device) Send(data []byte) {
	d.mu.Lock()
	master := d.master
	d.mu.Unlock()
	_, _ = master.Write(data)
}

// Keep sends what next returns, once each period, until the test ends.
func (d *Device) Keep(t testing.TB, period time.Duration, next func(turn int) []byte) {
	go func() {
		for turn, began := 0, time.Now(); t.Context().Err() == nil; turn++ {
			d.Send(next(turn))
			time.Sleep(time.Until(began.Add(time.Duration(turn+1) * period)))
		}
	}()
}

// Received returns all that has been written to the device.
func (d *Device) Received() []byte {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.received)
}

// Terminal returns the descriptor from which the port's settings can be read.
func (d *Device) Terminal() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return int(d.slave.Fd())
}
