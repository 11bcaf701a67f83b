package main

import (
	"io"

	"github.com/spf13/cobra"

	"plumbline/internal/text/help"
)

func manualCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "manual",
		Short:   "Print the help of every command as a man page",
		Example: `  plumb manual | man -l -`,
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := io.WriteString(cmd.OutOrStdout(), help.ManPage(cmd.Root()))
			return err
		},
	}
}
