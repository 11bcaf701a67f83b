package main

import (
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"plumbline/internal/auth/secrets"
)

// deploymentFlag says where plumb init was, or is to be, run.
type deploymentFlag struct{ path string }

func (f *deploymentFlag) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.path, "dir", ".", "`directory` that holds secrets/ and .env")
}

func (f *deploymentFlag) secrets() secrets.Dir { return secrets.In(f.path) }

const nextSteps = `
Next:
  plumb user add%[1]s --role commander NAME
  plumb device add%[1]s --site SITE NAME
Then start one of:
  plumb serve --config %[2]s
  docker compose up -d --build
Have your browser trust %[3]s, and open %[4]s
`

func initCommand() *cobra.Command {
	var deployment deploymentFlag
	var options secrets.Options
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Make the secrets, certificates and settings of a team's server",
		Long: `Make the secrets, certificates and settings of a team's server.

It writes secrets/ and .env, which serve both plumb serve and docker compose: a private
certificate authority, the server's certificate, the accounts, and Mosquitto's password
file and ACL. It never overwrites: run again, it makes only what is missing.`,
		Example: `  plumb init
  plumb init --host ops.example.org --host 192.0.2.7 --client-certs`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			report, err := secrets.Init(deployment.path, options)
			var text strings.Builder
			for _, path := range report.Kept {
				fmt.Fprintln(&text, "kept ", path)
			}
			for _, path := range report.Wrote {
				fmt.Fprintln(&text, "wrote", path)
			}
			if err == nil {
				where := ""
				if filepath.Clean(deployment.path) != "." {
					where = " --dir " + shellWord(deployment.path)
				}
				fmt.Fprintf(&text, nextSteps, where, shellWord(deployment.secrets().ServeConfig()), deployment.secrets().CA(), report.ConsoleURL)
			}
			_, _ = fmt.Fprint(cmd.OutOrStdout(), text.String())
			for _, warning := range report.Warnings {
				slog.Warn(warning)
			}
			return err
		},
	}
	deployment.register(cmd.Flags())
	cmd.Flags().StringSliceVar(&options.Hosts, "host", nil, "`name` or address by which others reach this machine; may be repeated, and devices are told the first (default: its own addresses and name)")
	cmd.Flags().BoolVar(&options.ClientCerts, "client-certs", false, "have the broker ask for a client certificate as well as a password")
	return cmd
}

// shellWord quotes a path in a command that is printed for pasting.
func shellWord(path string) string {
	if strings.ContainsAny(path, " \t'\"$&;()*?#`|<>") {
		return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
	}
	return path
}
