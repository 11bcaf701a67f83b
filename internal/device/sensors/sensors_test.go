package sensors

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"testing"
	"time"

	"plumbline/internal/bus/message"
	"plumbline/internal/device/wire"
	rig "plumbline/internal/testrig"
)

func TestOnePortServesBothSensorsAndStoppingLosesNothing(t *testing.T) {
	server, err := net.Listen("tcp", "127.0.0.1:0")
	rig.Check(t, err)
	defer func() { rig.Check(t, server.Close()) }()
	address := "tcp://" + server.Addr().String()
	kit := New(Config{GNSS: address, Baro: address, Log: rig.Quiet})
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	kit.Start(ctx, 0)
	peer, err := server.Accept()
	rig.Check(t, err)
	defer func() { rig.Check(t, peer.Close()) }()
	// If the machine stalls past startWait, a lone fix is believed only near the system's time.
	sentMs := time.Now().UnixMilli()
	_, err = peer.Write(slices.Concat(rig.NavPVT(rig.Located(sentMs)), wire.EncodeNMEA("WIMDA,,I,1.00129,B,,C")))
	rig.Check(t, err)
	rig.Eventually(t, func() error {
		if states := kit.Health().Sensors; states != (message.SensorStatus{Baro: message.SensorOK, GNSS: message.SensorOK}) {
			return errors.New(states.Baro + "; " + states.GNSS)
		}
		return nil
	})

	// Both readings are still waiting for a second epoch to confirm the time.
	stop()
	var fixMs, pressurePa []float64
	for reading, err := kit.Next(t.Context()); !errors.Is(err, io.EOF); reading, err = kit.Next(t.Context()) {
		if reading.IsFix {
			fixMs = append(fixMs, float64(reading.Fix.TimeMs))
		} else {
			pressurePa = append(pressurePa, reading.Baro.PressurePa)
		}
	}
	if !slices.Equal(fixMs, []float64{float64(sentMs)}) || !slices.Equal(pressurePa, []float64{100129}) {
		t.Errorf("fixes at %v, and pressures %v", fixMs, pressurePa)
	}
}
