package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/device/battery"
	"plumbline/internal/device/button"
	"plumbline/internal/device/doctor"
	"plumbline/internal/device/sensors"
	"plumbline/internal/recording/realtime"
	"plumbline/internal/text/help"
	"plumbline/publisher"
)

// publisherFlags are all of the publisher's.
type publisherFlags struct {
	config    publisher.Config
	broker    brokerFlags
	sensors   sensorFlags
	autopilot autopilotFlags
	files     recordingFlags
	player    realtime.Player
	paths     []string
	spoolMiB  uint32
	button    button.Button
	supplies  string
}

func publisherCommand() *cobra.Command {
	var f publisherFlags
	cmd := &cobra.Command{
		Use:   "publisher",
		Short: "Send a device's raw readings to the broker",
		Long: `Send a device's raw readings to the broker.

With --gnss and --baro it runs until it is stopped: it finds baud rates, waits for what is
unplugged, and with --spool loses nothing out of coverage. "plumb doctor" names the ports.

With --mavlink it reads an autopilot's barometer and receiver, and sends it only requests for them.

With --replay the readings come from a recording, and it exits once the broker has them all.`,
		Example: `  plumb publisher --site depot --device anna --gnss /dev/ttyACM0 --baro /dev/ttyUSB0 --spool spool
  plumb publisher --config plumb.toml --gnss /dev/ttyACM0 --gnss-configure --baro iio \
      --ntrip ntrip://anna@caster.example:2101/MOUNT --ntrip-password-file ntrip.txt
  plumb publisher --site depot --device lobby --baro /dev/ttyUSB0 --reference
  plumb publisher --site depot --device drone1 --mavlink udp://:14550
  plumb publisher --site depot --device anna --replay walk.csv --speed 0 --keep-time`,
		// cobra.NoArgs would quote the argument, which may be a caster's URL with its password.
		Args: cobra.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd.Context()) },
	}
	flags, config := cmd.Flags(), &f.config
	flags.SortFlags = false
	flags.StringVar(&config.Device.Site, "site", "", "`name` of the site: 1 to 64 of A-Z a-z 0-9 _ -")
	flags.StringVar(&config.Device.Name, "device", "", "`name` of this device")
	flags.StringVar(&config.Mission, "mission", message.DefaultMission, "`name` of the mission")
	flags.StringVar((*string)(&config.Carrier), "carrier", "", "`what` carries the device: person, vehicle or drone (default: a drone with --mavlink, as a recording says, or a person)")
	flags.BoolVar(&config.Reference, "reference", false, "publish as the site's stationary barometer")
	flags.StringVar(&config.SpoolDir, "spool", "", "`directory` that keeps messages until the broker has them")
	flags.Uint32Var(&f.spoolMiB, "spool-mib", 256, "`size` of the spool in MiB; when it is full, the oldest messages go")
	flags.StringVar(&config.RecordPath, "record", "", "also add the readings to this CSV `file`, which replay reads")
	f.sensors.register(flags)
	f.sensors.registerSetup(flags)
	f.registerSafety(flags)
	f.autopilot.register(flags)
	f.broker.register(flags, defaultBroker)
	defer help.Heading(flags, "Replay")()
	flags.StringArrayVar(&f.paths, "replay", nil, "recording or capture to publish in place of sensors; several `files` are merged")
	flags.Float64Var(&f.player.Speed, "speed", 1, "`multiple` of real time; 0 is unpaced, as a backlog is")
	flags.BoolVar(&f.player.KeepTime, "keep-time", false, "keep the recording's times, rather than start them now")
	f.files.register(flags)
	return cmd
}

func (f *publisherFlags) registerSafety(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Sensors")()
	flags.StringVar(&f.button.Path, "mayday-button", "", "Linux input `device` whose keys call a mayday, such as /dev/input/event0")
	flags.Uint16Var(&f.button.Key, "mayday-key", 0, "`code` of the one key that calls (default: any key)")
	flags.Uint16Var(&f.button.WithdrawKey, "mayday-cancel-key", 0, "`code` of another key, which withdraws the call")
	flags.StringVar(&f.supplies, "power-supplies", battery.Supplies, "`directory` in which Linux tells of the battery")
}

func (f *publisherFlags) run(ctx context.Context) (err error) {
	config := &f.config
	switch {
	case config.Device.Site == "" || config.Device.Name == "":
		return errors.New("say who is publishing: --site NAME and --device NAME")
	case len(f.paths) == 0 && !f.sensors.given() && f.autopilot.Address == "" && f.button.Path == "":
		return errors.New("say what to publish: --replay FILE, or --gnss PORT and --baro PORT, or --mavlink ADDRESS")
	case f.autopilot.Address != "" && (len(f.paths) > 0 || f.sensors.given() || config.Reference):
		return errors.New("--mavlink goes without --replay, --gnss, --baro and --reference")
	case config.Carrier.Validate() != nil:
		return fmt.Errorf("--carrier: %w", config.Carrier.Validate())
	case len(f.paths) > 0 && f.sensors.given():
		return errors.New("give --replay or the sensors (--gnss, --baro), not both")
	case f.player.Speed < 0 || math.IsNaN(f.player.Speed):
		return errors.New("--speed must be 0 or more")
	case f.button.Path == "" && f.button.Key|f.button.WithdrawKey != 0:
		return errors.New("--mayday-key and --mayday-cancel-key need --mayday-button DEVICE")
	case f.button.Key != 0 && f.button.Key == f.button.WithdrawKey:
		return errors.New("--mayday-key and --mayday-cancel-key must differ")
	case f.spoolMiB == 0:
		return errors.New("--spool-mib must be 1 or more")
	}
	config.Log, config.SpoolBytes = slog.Default(), int64(f.spoolMiB)<<20
	if f.button.Log = config.Log; f.button.Path != "" {
		config.Button = &f.button
	}
	if config.Broker, err = f.broker.load(); err != nil {
		return err
	}
	if err := doctor.CheckLogin(config.Broker, config.Device); err != nil {
		config.Log.Warn(err.Error())
	}
	if len(f.paths) > 0 {
		return f.replay(ctx)
	}
	return f.live(ctx)
}

func (f *publisherFlags) live(ctx context.Context) error {
	kit, err := f.sensors.load()
	switch {
	case err != nil:
		return err
	case kit.GNSS == "" && (kit.NTRIP != nil || kit.ConfigureF9):
		return errors.New("--ntrip and --gnss-configure need a receiver: --gnss PORT")
	case f.autopilot.Address != "":
		f.config.Carrier = cmp.Or(f.config.Carrier, model.CarrierDrone)
		if kit.Autopilot, err = f.autopilot.load(f.files.options.GeoidM); err != nil {
			return err
		}
	case kit.Baro == "" && f.config.Reference:
		return errors.New("--reference needs a barometer: --baro PORT")
	case kit.Baro == "":
		slog.Warn("without --baro there are no heights or floors")
	}
	if f.config.SpoolDir == "" {
		slog.Warn("without --spool, readings wait for the broker only in memory, for about half an hour")
	}
	tuneForBattery()
	f.config.BatteryPct = func() model.Optional[float64] { return battery.Percent(f.supplies) }
	f.config.Source = sensors.New(kit)
	return publisher.Run(ctx, f.config)
}

func (f *publisherFlags) replay(ctx context.Context) error {
	options, err := f.files.load()
	if err != nil {
		return err
	}
	for _, path := range f.paths {
		from, _ := os.Stat(path)
		if to, err := os.Stat(f.config.RecordPath); err == nil && os.SameFile(from, to) {
			return errors.New("--record names the file that --replay reads")
		}
	}
	// A bar would stand for hours among the log's lines.
	options.Progress, options.Accel = nil, !f.config.Reference
	readings, err := options.Open(f.paths...)
	if err != nil {
		return err
	}
	f.player.Readings = readings
	f.config.Source, f.config.Origin = &f.player, message.SourceReplay
	return errors.Join(publisher.Run(ctx, f.config), readings.Close())
}
