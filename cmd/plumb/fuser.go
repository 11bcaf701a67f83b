package main

import (
	"errors"
	"log/slog"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"plumbline/fuser"
	"plumbline/fuser/track"
	"plumbline/internal/text/help"
)

const (
	defaultReorderWait = 1500 * time.Millisecond
	defaultSilentAfter = 10 * time.Second
)

// fuserFlags are shared by fuser, serve and demo.
type fuserFlags struct {
	subscriber subscriberFlags
	method     methodFlags
	limits     limitFlags
	config     fuser.Config
}

func (f *fuserFlags) register(flags *pflag.FlagSet, defaultURL string) {
	defer help.Heading(flags, "Estimation")()
	f.subscriber.register(flags, defaultURL)
	f.method.register(flags)
	f.limits.register(flags)
	flags.DurationVar(&f.config.EstimateEvery, "estimate-every", track.PeriodMs*time.Millisecond, "`time` between a device's estimates; a change of floor is never held back")
	flags.DurationVar(&f.config.ReorderWait, "reorder-wait", defaultReorderWait, "longest `time` to hold readings for a message that is missing")
	flags.DurationVar(&f.config.SilentAfter, "silent-after", defaultSilentAfter, "`time` without readings that raises device_silent")
	registerNoMotion(flags, &f.config.NoMotionAfter)
}

func (f *fuserFlags) load() (config fuser.Config, err error) {
	config = f.config
	config.Log = slog.Default()
	if config.ReorderWait < 0 || config.SilentAfter <= config.ReorderWait {
		return config, errors.New("--reorder-wait must be at least 0, and shorter than --silent-after")
	}
	if config.EstimateEvery < track.PeriodMs*time.Millisecond || config.EstimateEvery >= config.SilentAfter && config.EstimateEvery > time.Second {
		return config, errors.New("--estimate-every must be at least 200ms, and shorter than --silent-after")
	}
	if config.Limits, err = f.limits.load(); err != nil {
		return config, err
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
		Example: `  plumb fuser --floor-height 3.5 --state plumb-state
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
	cmd.Flags().StringVar(&flags.config.StateDir, "state", "", "`directory` that keeps the tracks through a restart (default: they are lost)")
	return cmd
}
