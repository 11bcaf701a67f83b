package main

import (
	"errors"
	"log/slog"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"plumbline/fuser"
)

const (
	defaultReorderWait = 1500 * time.Millisecond
	defaultSilentAfter = 10 * time.Second
)

// fuserFlags are shared by fuser, serve and demo.
type fuserFlags struct {
	subscriber subscriberFlags
	method     methodFlags
	config     fuser.Config
}

func (f *fuserFlags) register(flags *pflag.FlagSet, defaultURL string) {
	f.subscriber.register(flags, defaultURL)
	f.method.register(flags)
	flags.DurationVar(&f.config.ReorderWait, "reorder-wait", defaultReorderWait, "longest `time` to hold readings for a message that is missing")
	flags.DurationVar(&f.config.SilentAfter, "silent-after", defaultSilentAfter, "`time` without readings that raises device_silent")
}

func (f *fuserFlags) load() (config fuser.Config, err error) {
	config = f.config
	config.Log = slog.Default()
	if config.ReorderWait < 0 || config.SilentAfter <= config.ReorderWait {
		return config, errors.New("--reorder-wait must be at least 0, and shorter than --silent-after")
	}
	if config.Method, config.Plan, err = f.method.load(); err != nil {
		return config, err
	}
	config.Broker, config.Sites, err = f.subscriber.load()
	return config, err
}

func fuserCommand() *cobra.Command {
	var flags fuserFlags
	cmd := &cobra.Command{
		Use:   "fuser",
		Short: "Turn raw readings on the broker into estimates and events",
		Example: `  plumb fuser --floor-height 3.5
  plumb fuser --broker mqtt://localhost:1883 --site depot --building depot.toml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config, err := flags.load()
			if err != nil {
				return err
			}
			return fuser.Run(cmd.Context(), config)
		},
	}
	flags.register(cmd.Flags(), defaultBroker)
	return cmd
}
