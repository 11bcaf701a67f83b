package main

import (
	"errors"
	"fmt"

	"github.com/spf13/pflag"

	"plumbline/fuser/model"
	"plumbline/internal/device/port"
	"plumbline/internal/device/sensors"
	"plumbline/internal/text/help"
)

// autopilotFlags say where a flight controller is.
type autopilotFlags sensors.Autopilot

func (f *autopilotFlags) register(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Autopilot")()
	flags.StringVar(&f.Address, "mavlink", "", "an autopilot's `address`: a serial port, udp://:14550 to listen, udpout://host:port or tcp://host:port")
	flags.IntVar(&f.Baud, "mavlink-baud", 0, "the autopilot's baud `rate` (default: find it)")
	flags.Uint8Var(&f.System, "mavlink-system", 0, "system `number` of the vehicle, on a link with several (default: the first heard)")
}

func (f *autopilotFlags) load(geoidM model.Optional[float64]) (sensors.Autopilot, error) {
	config := sensors.Autopilot(*f)
	if config.GeoidM = geoidM; config.Baud < 0 {
		return config, errors.New("--mavlink-baud must be above 0, such as 57600")
	}
	udp, err := port.ParseUDP(config.Address)
	if udp == nil && err == nil {
		err = port.Validate(config.Address)
	}
	if err != nil {
		return config, fmt.Errorf("--mavlink: %w", err)
	}
	return config, nil
}
