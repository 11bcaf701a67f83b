package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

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
			_, err = io.WriteString(cmd.OutOrStdout(), settings.Sample(described))
			return err
		},
	}
}
