package sensors

import (
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"plumbline/fuser/model"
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

func TestABacklogOfPressuresAndAccelerationsComesInOneOrder(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const period, steady, backlog = 20 * time.Millisecond, 200, 400
		kit := New(Config{Log: rig.Quiet})
		var timesMs []int64
		kit.OnAccel(func(a model.Accel) { timesMs = append(timesMs, a.TimeMs) })
		ctx, stop := context.WithCancel(t.Context())
		kit.Start(ctx, 0)
		for i := range steady + backlog {
			if i < steady {
				time.Sleep(period)
			} else if i == steady {
				time.Sleep(backlog*period + period/2)
			}
			kit.arrive(arrival{accel: &model.Accel{ZMps2: 9.8}, at: time.Since(kit.began)})
			kit.arrive(arrival{pressure: model.Baro{PressurePa: 1e5}, usualPeriodMs: 20, at: time.Since(kit.began)})
		}
		stop()
		for reading, err := kit.Next(t.Context()); err == nil; reading, err = kit.Next(t.Context()) {
			timesMs = append(timesMs, reading.TimeMs())
		}
		var newestMs, worstMs int64
		for _, ms := range timesMs {
			newestMs, worstMs = max(newestMs, ms), max(worstMs, newestMs-ms)
		}
		if len(timesMs) != 2*(steady+backlog) || worstMs > 2*tickEvery.Milliseconds() {
			t.Errorf("%d samples, of which one goes back by %d ms", len(timesMs), worstMs)
		}
	})
}
