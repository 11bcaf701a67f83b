package recording

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"plumbline/internal/device/sensors"
	"plumbline/internal/device/wire"
	rig "plumbline/internal/testrig"
)

func TestTextLogsAreReadAlikeFromAFileAndAPort(t *testing.T) {
	t.Parallel()
	// Each case waits for seconds, so they all run at once, which t.Parallel would not allow.
	var cases sync.WaitGroup
	for name, s := range map[string]shape{
		"stamped lines":       {row: "{2006-01-02 15:04:05.000} | Pressure = {hPa} hPa"},
		"stamped numbers":     {row: "{15:04:05.000} -> {Pa}"},
		"two units":           {row: "Station pressure: {hPa} hPa, {inHg} inHg\r\nSea-level pressure: {sea} hPa, 29.75 inHg\r"},
		"five lines":          {row: "Temp = 21.50 *C\nPressure = {Pa} Pa\nHumidity = 41 %\nHeight = {alt} m\nBattery = 3.91 V\n"},
		"kPa":                 {row: "temp: 21.5; press: {kPa}; humidity: 41.0"},
		"millis first":        {row: "{millis},{Pa},21.5"},
		"a clock called t":    {row: "t={0ms} P={Pa} T=21.5"},
		"a table's header":    {header: "millis,altitude,pressure\n", row: "{millis},{alt},{Pa}"},
		"a unit on each line": {row: "Pressure: {Pa} Pa\nPressure: {inHg} inHg"},
	} {
		cases.Go(func() { t.Run(name, s.checkFileAndPort) })
	}
	cases.Wait()
}

func (s shape) checkFileAndPort(t *testing.T) {
	const rows = 30
	s.stepMs = 100
	want, err := readAll(t, Options{}, s.text(rows))
	if err != nil || len(want) != rows {
		t.Fatal(story(want), err)
	}
	device := rig.NewDevice(t)
	kit := sensors.New(sensors.Config{Baro: device.Path, BaroBaud: 115200, Log: rig.Quiet})
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	kit.Start(ctx, 0)
	// What is sent before the port is open is lost. A sentence without a pressure shows when it is.
	before := kit.Health().Sensors.Baro
	rig.Eventually(t, func() error {
		if device.Send(wire.EncodeNMEA("WIMDA,,I,,B,21.5,C")); kit.Health().Sensors.Baro == before {
			return errors.New(before)
		}
		return nil
	})
	device.Send([]byte(s.text(rows)))
	for i := range rows {
		got, err := kit.Next(ctx)
		if err != nil || got.Baro.PressurePa != walkPa(i) || want[i].Baro.PressurePa != walkPa(i) {
			t.Fatalf("reading %d is %+v from the port and %+v from the file, %v", i, got.Baro, want[i].Baro, err)
		}
		if celsius := got.Baro.TemperatureC; celsius.Or(21.5) != 21.5 {
			t.Errorf("reading %d from the port has the temperature %v", i, celsius.Value)
		}
	}
}
