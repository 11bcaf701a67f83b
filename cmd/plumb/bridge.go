package main

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"plumbline/internal/bus/message"
	"plumbline/internal/service/bridge"
	"plumbline/internal/text/help"
)

// bridgeFlags are shared by bridge, serve and demo.
type bridgeFlags struct {
	mappings []string
	mission  string
}

func (f *bridgeFlags) register(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Other firmware")()
	flags.StringArrayVar(&f.mappings, "bridge", nil,
		"`mapping` of a barometer's own topic to a device: topic=TOPIC,device=SITE/NAME and, if needed, field=PATH, unit=hPa, kind=reference; may be repeated")
	flags.StringVar(&f.mission, "bridge-mission", message.DefaultMission, "`name` of the mission that those readings belong to")
}

// load takes the sites that are served, or none for all.
func (f *bridgeFlags) load(sites []string, embeddedBroker bool) (bridge.Config, error) {
	config := bridge.Config{Mission: f.mission, Log: slog.Default()}
	for _, text := range f.mappings {
		mapping, err := bridge.ParseMapping(text)
		switch {
		case err != nil:
		case len(sites) > 0 && !slices.Contains(sites, mapping.To.Site):
			err = fmt.Errorf("site %s is not among those of --site", mapping.To.Site)
		case embeddedBroker && strings.Contains(mapping.Topic, " "):
			err = errors.New("the embedded broker takes no topic with a space: rename the sensor, or use Mosquitto")
		}
		if err != nil {
			return config, fmt.Errorf("--bridge %.200q: %w", text, err)
		}
		config.Mappings = append(config.Mappings, mapping)
	}
	return config, errors.Join(config.Validate(), message.ValidateName("--bridge-mission", f.mission))
}

func bridgeCommand() *cobra.Command {
	var broker brokerFlags
	var flags bridgeFlags
	cmd := &cobra.Command{
		Use:   "bridge",
		Short: "Turn barometers running Tasmota, ESPHome or Zigbee2MQTT into devices",
		Long: `Turn barometers running Tasmota, ESPHome or Zigbee2MQTT into devices.

It reads a number, or a field of any JSON, from each mapped topic, and publishes it as that
device's pressure on the same broker. serve takes --bridge too.`,
		Example: `  plumb bridge --bridge topic=tele/attic/SENSOR,device=home/attic
  plumb bridge --bridge topic=hall/sensor/pressure/state,device=home/hall,unit=hPa,kind=reference`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if len(flags.mappings) == 0 {
				return errors.New("say what to translate: --bridge topic=TOPIC,device=SITE/NAME")
			}
			config, err := flags.load(nil, false)
			if err != nil {
				return err
			}
			endpoint, err := broker.load()
			if err != nil {
				return err
			}
			return config.Run(cmd.Context(), endpoint, nil)
		},
	}
	flags.register(cmd.Flags())
	broker.register(cmd.Flags(), defaultBroker)
	return cmd
}
