package main

import (
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"plumbline/internal/text/settings"
)

func settingsCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "settings COMMAND",
		Short:   "Print a commented --config file for a command",
		Example: `  plumb settings serve > serve.toml`,
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			described, rest, err := cmd.Root().Find(args)
			if err != nil || len(rest) > 0 {
				return fmt.Errorf("there is no command %q (see plumb --help)", strings.Join(args, " "))
			}
			_, err = io.WriteString(cmd.OutOrStdout(), sampleSettings(described))
			return err
		},
	}
}

func isSetting(flag *pflag.Flag) bool {
	return !flag.Hidden && flag.Name != "help" && flag.Name != "version"
}

func sampleSettings(cmd *cobra.Command) string {
	var text strings.Builder
	fmt.Fprintf(&text, "# Settings for %s. Each key is one of its flags.\n# To change one, remove the # before it. The values behind a # are the defaults; \"\" is none.\n", cmd.CommandPath())
	add := func(flag *pflag.Flag) {
		if isSetting(flag) && flag.Name != settings.ConfigFlag {
			_, usage := pflag.UnquoteUsage(flag)
			fmt.Fprintf(&text, "\n# %s\n#%s = %s\n", strings.ReplaceAll(usage, "\n", "\n# "), flag.Name, tomlDefault(flag))
		}
	}
	cmd.LocalFlags().VisitAll(add)
	cmd.InheritedFlags().VisitAll(add)
	return text.String()
}

func tomlDefault(flag *pflag.Flag) string {
	if list, ok := flag.Value.(pflag.SliceValue); ok {
		var items []string
		for _, item := range list.GetSlice() {
			items = append(items, strconv.Quote(item))
		}
		return "[" + strings.Join(items, ", ") + "]"
	}
	_, notNumber := strconv.ParseFloat(flag.DefValue, 64)
	if kind := flag.Value.Type(); kind == "bool" || kind != "string" && notNumber == nil {
		return flag.DefValue
	}
	return strconv.Quote(flag.DefValue)
}
