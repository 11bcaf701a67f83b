package main

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"plumbline/internal/device/baro"
	"plumbline/internal/device/doctor"
	"plumbline/internal/device/port"
	"plumbline/internal/store"
)

func doctorCommand() *cobra.Command {
	var config doctor.Config
	var sensors sensorFlags
	var broker brokerFlags
	var database storeFlags
	cmd := &cobra.Command{
		Use:   "doctor [PORT...]",
		Short: "Name what speaks on each port, and check the caster, broker and database",
		Long: `Name what speaks on each port, and check the caster, broker and database.

It listens to the ports that are named, or else to all, and writes to none. It contacts only the
servers that it is given. Stop the publisher first: a port has one reader. The exit code is 1 if
a check fails.`,
		Example: `  plumb doctor
  plumb doctor /dev/ttyUSB0
  plumb doctor --config plumb.toml
  plumb doctor --gnss /dev/ttyACM0 --ntrip ntrip://anna@caster.example/MOUNT --broker mqtt://192.168.1.10`,
		RunE: func(cmd *cobra.Command, ports []string) (err error) {
			for _, address := range ports {
				if err := port.Validate(address); err != nil && !baro.IsIIO(address) {
					return fmt.Errorf("PORT: %w", err)
				}
			}
			config.Ports = ports
			if config.Sensors, err = sensors.load(); err != nil {
				return err
			}
			if broker.url != "" {
				endpoint, err := broker.load()
				if config.Broker = &endpoint; err != nil {
					return err
				}
			}
			if database.given() {
				config.Database = func(ctx context.Context) (store.Store, error) { return database.openToRead(ctx) }
			}
			slog.Info("listening and checking; this can take half a minute")
			return doctor.Run(cmd.Context(), config, cmd.OutOrStdout())
		},
	}
	flags := cmd.Flags()
	sensors.register(flags)
	broker.register(flags, "")
	flags.Lookup("broker").Usage = "`URL` of the MQTT broker to check: mqtt://host:port or mqtts://host:port"
	flags.StringVar(&config.Device.Site, "site", "", "`name` of the site, to check against a device's login")
	flags.StringVar(&config.Device.Name, "device", "", "`name` of this device, likewise")
	database.register(flags, "", "`directory` of an embedded store to check")
	return cmd
}
