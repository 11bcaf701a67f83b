package main

import (
	"fmt"
	"log/slog"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"plumbline/internal/text/help"
	"plumbline/internal/text/settings"
)

// version may be set with -ldflags "-X main.version=…".
var version string

func newRoot() *cobra.Command {
	cobra.EnableCommandSorting = false
	var level, format string
	root := &cobra.Command{
		Use:   "plumb",
		Short: "Height and floor, outdoors and in, from a barometer and a GNSS receiver",
		Long: `Plumbline tells how high someone is and which floor they are on, outdoors and in,
from a barometer and a GNSS receiver.

Every flag is also a variable (--floor-height is PLUMB_FLOOR_HEIGHT) and a key in
the --config file (floor-height = 3.5). A flag beats a variable, which beats the file.`,
		Example: `  plumb demo                  watch a simulated crew
  plumb replay walk.csv       which floors did this recording visit?
  plumb serve                 run everything, for real devices`,
		Version:       buildVersion(),
		SilenceUsage:  true,
		SilenceErrors: true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			if err := settings.Apply(cmd.Flags(), settableFlags(cmd.Root()), os.Getenv); err != nil {
				return err
			}
			return startLogging(level, format)
		},
	}
	root.PersistentFlags().String(settings.ConfigFlag, "", "TOML `file` of settings")
	root.PersistentFlags().StringVar(&level, "log-level", "info", "least `level` to log: debug, info, warn or error")
	root.PersistentFlags().StringVar(&format, "log-format", "text", "`format` of the log: text or json")
	help.ShowHeadings(root)
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w (see %s --help)", err, cmd.CommandPath())
	})
	addGroup(root, "Start here", withMetrics(demoCommand(), serveCommand())...)
	addGroup(root, "Recordings", replayCommand(), decodeCommand(), surveyCommand())
	addGroup(root, "Services", withMetrics(publisherCommand(), fuserCommand(), ingestCommand(), consoleCommand(), relayCommand(), phonesCommand(), bridgeCommand(), brokerCommand(), frontCommand())...)
	addGroup(root, "Incidents and history", incidentCommand(), missionsCommand(), exportCommand(), backupCommand(), restoreCommand())
	addGroup(root, "Set-up", initCommand(), deviceCommand(), userCommand(), doctorCommand(), healthCommand(), loadCommand(), settingsCommand(), manualCommand())
	return root
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}

// settableFlags lists the flags of all commands. PLUMB_VERSION is likelier to be an image's tag.
func settableFlags(root *cobra.Command) (names []string) {
	add := func(flag *pflag.Flag) {
		if flag.Name != "help" && flag.Name != "version" {
			names = append(names, flag.Name)
		}
	}
	root.PersistentFlags().VisitAll(add)
	root.Flags().VisitAll(add)
	for _, cmd := range root.Commands() {
		names = append(names, settableFlags(cmd)...)
	}
	return names
}

func startLogging(levelName, format string) error {
	var level slog.Level
	if level.UnmarshalText([]byte(levelName)) != nil {
		return fmt.Errorf("--log-level %q is not debug, info, warn or error", levelName)
	}
	options := &slog.HandlerOptions{Level: level}
	switch format {
	case "text":
		slog.SetDefault(slog.New(slog.NewTextHandler(os.Stderr, options)))
	case "json":
		slog.SetDefault(slog.New(slog.NewJSONHandler(os.Stderr, options)))
	default:
		return fmt.Errorf("--log-format %q is neither text nor json", format)
	}
	return nil
}

func buildVersion() string {
	if version != "" {
		return version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "0.1.0-dev"
}
