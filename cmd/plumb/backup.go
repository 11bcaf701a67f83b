package main

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"plumbline/internal/store/backup"
)

func backupCommand() *cobra.Command {
	var dataDir string
	cmd := &cobra.Command{
		Use:   "backup DIRECTORY",
		Short: "Copy the embedded store, tracks, site plans and names to a new directory",
		Long: `Copy the embedded store, the fuser's tracks, and the site plans and names to a directory
that is new or empty. It works while serve runs, and missions and export read the copy
with --data.

It does not back up InfluxDB, which has tools of its own, nor your secrets and settings.`,
		Example: `  plumb backup backups/2025-12-06
  plumb backup /mnt/usb/monday --data /var/lib/plumb`,
		Args: oneDirectory("name the directory to make: plumb backup DIRECTORY"),
		RunE: func(cmd *cobra.Command, args []string) error {
			manifest, err := backup.Create(cmd.Context(), dataDir, args[0])
			if err != nil {
				return err
			}
			if !slices.Contains(manifest.Parts(), backup.Store) {
				slog.Warn("the backup holds no readings, since there is no embedded store: back up InfluxDB with its own tools", "data", dataDir)
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "Backed up %s to %s: %s\n", dataDir, args[0], describeBackup(manifest))
			return err
		},
	}
	cmd.Flags().StringVar(&dataDir, "data", defaultDataDir, "`directory` to back up, as given to serve")
	return cmd
}

func restoreCommand() *cobra.Command {
	var dataDir string
	cmd := &cobra.Command{
		Use:   "restore DIRECTORY",
		Short: "Check a backup, and make a new data directory from it",
		Long: `Check a backup against its checksums, and make a data directory from it.

--data must be new or empty: nothing is ever overwritten. To go back to a backup, stop
serve and move its directory away first.`,
		Example: `  plumb restore backups/2025-12-06 --data plumb-data`,
		Args:    oneDirectory("name the backup: plumb restore DIRECTORY"),
		RunE: func(cmd *cobra.Command, args []string) error {
			manifest, err := backup.Restore(cmd.Context(), args[0], dataDir)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "Restored the backup of %s UTC to %s: %s\n", manifest.Made.UTC().Format(time.DateTime), dataDir, describeBackup(manifest))
			return err
		},
	}
	cmd.Flags().StringVar(&dataDir, "data", defaultDataDir, "`directory` to make, for serve")
	return cmd
}

func oneDirectory(usage string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		if len(args) != 1 || args[0] == "" {
			return errors.New(usage)
		}
		return nil
	}
}

func describeBackup(manifest *backup.Manifest) string {
	var parts []string
	for _, part := range manifest.Parts() {
		parts = append(parts, string(part))
	}
	return fmt.Sprintf("%s (%.1f MB)", strings.Join(parts, ", "), float64(manifest.Bytes())/1e6)
}
