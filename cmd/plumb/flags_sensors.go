package main

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/pflag"

	"plumbline/internal/device/baro"
	"plumbline/internal/device/ntrip"
	"plumbline/internal/device/port"
	"plumbline/internal/device/sensors"
	"plumbline/internal/text/help"
)

// sensorFlags say where a device's receiver, barometer and corrections are.
type sensorFlags struct {
	config    sensors.Config
	iioRateHz float64

	ntrip               ntrip.Config
	ntripURL, ntripUser string
	ntripPassword       secretFlags
	ntripTLS            clientTLSFlags
}

// register leaves out what only a publisher needs: registerSetup has that.
func (f *sensorFlags) register(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Sensors")()
	flags.StringVar(&f.config.GNSS, "gnss", "", "the receiver's serial `port`, or tcp://host:port")
	flags.IntVar(&f.config.GNSSBaud, "gnss-baud", 0, "the receiver's baud `rate` (default: find it)")
	flags.StringVar(&f.config.Baro, "baro", "", "the barometer's serial `port`, tcp://host:port, or for a kernel driver iio, iio:NAME or its directory")
	flags.IntVar(&f.config.BaroBaud, "baro-baud", 0, "the barometer's baud `rate` (default: find it)")
	flags.StringVar(&f.ntripURL, "ntrip", "", "`URL` of RTK corrections: ntrip://user:password@host:2101/MOUNT, or ntrips:// for TLS")
	flags.StringVar(&f.ntripUser, "ntrip-user", "", "user `name` at the caster")
	f.ntripPassword.register(flags, "ntrip-password", "`password` at the caster")
	f.ntripTLS.register(flags, "ntrip", "the caster")
	flags.IntVar(&f.ntrip.Version, "ntrip-version", 0, "`version` of NTRIP: 1 or 2 (default: 2, and 1 if the caster needs it)")
	flags.BoolVar(&f.ntrip.SendPosition, "ntrip-gga", true, "tell the caster where the receiver is, as a VRS mount needs")
	f.iioRateHz = 20
}

func (f *sensorFlags) registerSetup(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Sensors")()
	flags.BoolVar(&f.config.ConfigureF9, "gnss-configure", false, "set a u-blox F9 to send NAV-PVT and NAV-HPPOSLLH at 5 Hz, until its power is cut")
	flags.Float64Var(&f.iioRateHz, "iio-rate", f.iioRateHz, "`readings` a second from an IIO barometer")
}

func (f *sensorFlags) given() bool { return f.config.GNSS != "" || f.config.Baro != "" }

func (f *sensorFlags) load() (config sensors.Config, err error) {
	config = f.config
	switch {
	case config.GNSSBaud < 0 || config.BaroBaud < 0:
		return config, errors.New("--gnss-baud and --baro-baud must be above 0, such as 115200")
	case !(f.iioRateHz >= 1 && f.iioRateHz <= 200):
		return config, errors.New("--iio-rate must be from 1 to 200")
	}
	if err := port.Validate(config.GNSS); err != nil {
		return config, fmt.Errorf("--gnss: %w", err)
	}
	if err := port.Validate(config.Baro); err != nil && !baro.IsIIO(config.Baro) {
		return config, fmt.Errorf("--baro: %w", err)
	}
	config.IIOPeriod, config.Log = time.Duration(float64(time.Second)/f.iioRateHz), slog.Default()
	if f.ntripURL != "" {
		config.NTRIP, err = f.loadNTRIP()
	}
	return config, err
}

func (f *sensorFlags) loadNTRIP() (*ntrip.Config, error) {
	config := f.ntrip
	if config.Version < 0 || config.Version > 2 {
		return nil, errors.New("--ntrip-version must be 1 or 2")
	}
	password, err := f.ntripPassword.load()
	if err != nil {
		return nil, err
	}
	if config.Caster, err = ntrip.ParseCaster(f.ntripURL, f.ntripUser, password); err != nil {
		return nil, fmt.Errorf("--ntrip: %w", err)
	}
	if config.Caster.TLS, err = f.ntripTLS.load(); config.Caster.TLS != nil && !config.Caster.Secure() {
		return nil, errors.New("--ntrip-ca and --ntrip-cert need an --ntrip that starts with ntrips://")
	}
	return &config, err
}
