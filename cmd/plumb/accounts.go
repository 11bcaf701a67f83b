package main

import (
	"errors"
	"fmt"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"plumbline/internal/auth/access"
	"plumbline/internal/auth/secrets"
)

// accountsCommand is what plumb device and plumb user have in common.
func accountsCommand(deployment *deploymentFlag, use, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use: use, Short: short,
		// Without these, a mistyped "revoke" would print the help and succeed.
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	deployment.register(cmd.PersistentFlags())
	cmd.AddCommand(commands...)
	return cmd
}

func someNames(_ *cobra.Command, names []string) error {
	if len(names) == 0 {
		return errors.New("say whom: give a NAME")
	}
	return nil
}

func revokeAccountsCommand(deployment *deploymentFlag, short string, loginsOf func([]string) ([]string, error), roles ...access.Role) *cobra.Command {
	return &cobra.Command{
		Use: "revoke NAME...", Short: short, Args: someNames,
		RunE: func(cmd *cobra.Command, args []string) error {
			names, err := loginsOf(args)
			if err != nil {
				return err
			}
			if err := deployment.secrets().Revoke(names, roles...); err != nil {
				return err
			}
			for _, name := range names {
				_, _ = fmt.Fprintln(cmd.OutOrStdout(), "revoked", name)
			}
			return nil
		},
	}
}

// listAccountsCommand leaves out an account whose row is empty.
func listAccountsCommand(deployment *deploymentFlag, short, header string, rowOf func(access.Account) string) *cobra.Command {
	return &cobra.Command{
		Use: "list", Short: short, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			roster, err := deployment.secrets().Roster()
			if err != nil {
				return err
			}
			table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
			_, _ = fmt.Fprintln(table, header+"\tADDED (UTC)")
			for _, account := range roster.Accounts {
				if row := rowOf(account); row != "" {
					_, _ = fmt.Fprintln(table, row+"\t"+time.Unix(account.AddedS, 0).UTC().Format(time.DateTime))
				}
			}
			return table.Flush()
		},
	}
}

func printLogin(cmd *cobra.Command, dir secrets.Dir, login *secrets.Login) {
	line := func(label, value string) { _, _ = fmt.Fprintf(cmd.OutOrStdout(), "%-12s %s\n", label+":", value) }
	line("Login", login.Name)
	line("Role", string(login.Role))
	if login.Password != "" {
		line("Password", login.Password)
	}
	if login.Role.AtBroker() {
		line("Broker", login.Broker)
		line("Settings", dir.Config(login.Name))
	} else if login.Certificate {
		line("Certificate", dir.Folder(login.Name))
	}
	_, _ = fmt.Fprintln(cmd.OutOrStdout())
}
