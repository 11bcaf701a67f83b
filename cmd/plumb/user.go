package main

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"plumbline/internal/auth/access"
	"plumbline/internal/auth/secrets"
)

var userRoles = []access.Role{access.Viewer, access.Commander, access.Service}

func userCommand() *cobra.Command {
	var deployment deploymentFlag
	list := listAccountsCommand(&deployment, "List the people and services", "NAME\tROLE", func(account access.Account) string {
		if account.Role == access.Device {
			return ""
		}
		return account.Name + "\t" + string(account.Role)
	})
	asGiven := func(names []string) ([]string, error) { return names, nil }
	revoke := revokeAccountsCommand(&deployment, "Shut people or services out, and end their sessions", asGiven, userRoles...)
	revoke.Example = "  plumb user revoke kim"
	return accountsCommand(&deployment, "user", "Add, revoke and list the console's users, and services", userAddCommand(&deployment), revoke, list)
}

func userAddCommand(deployment *deploymentFlag) *cobra.Command {
	var role string
	var ask bool
	var chosen secretFlags
	var login secrets.Login
	cmd := &cobra.Command{
		Use:   "add NAME",
		Short: "Give a person or a service a login",
		Long: `Give a person or a service a login.

A viewer may watch the console, and a commander may also change things there. A service may
read and write every topic at the broker. Unless you choose a password, a random one is printed.`,
		Example: `  plumb user add --role commander kim
  plumb user add --ask-password wall-display
  plumb user add --role service telegraf`,
		Args: cobra.MatchAll(someNames, cobra.MaximumNArgs(1)),
		RunE: func(cmd *cobra.Command, args []string) error {
			if !slices.Contains(userRoles, access.Role(role)) {
				return fmt.Errorf("--role %.20q is not viewer, commander or service", role)
			}
			password, err := chosen.load()
			if err == nil && ask {
				password, err = askPassword(cmd)
			}
			if err != nil {
				return err
			}
			if ask || password != "" || chosen.path != "" {
				login.Account, err = access.NewPerson(args[0], access.Role(role), password)
			} else {
				login.Account, login.Password, err = access.NewAccount(args[0], access.Role(role))
			}
			if err != nil {
				return err
			}
			if err := deployment.secrets().Add(&login); err != nil {
				return err
			}
			printLogin(cmd, deployment.secrets(), &login)
			return nil
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&role, "role", string(access.Viewer), "`role`: viewer, commander or service")
	flags.BoolVar(&ask, "ask-password", false, "type a password of your choice")
	chosen.register(flags, "password", "`password` of your choice, of 12 characters or more")
	flags.BoolVar(&login.Certificate, "certificate", false, "also issue a client certificate, for a console with --tls-client-ca")
	return cmd
}

func askPassword(cmd *cobra.Command) (string, error) {
	terminal := int(os.Stdin.Fd())
	state, err := term.GetState(terminal)
	if err != nil {
		return "", errors.New("--ask-password needs a terminal: use --password-file")
	}
	var typed [2]string
	for i, prompt := range []string{"Password: ", "Again: "} {
		cmd.PrintErr(prompt)
		done := make(chan error, 1)
		go func() {
			line, err := term.ReadPassword(terminal)
			typed[i] = string(line)
			done <- err
		}()
		select {
		case err = <-done:
		case <-cmd.Context().Done():
			// Ctrl-C must not leave the terminal without echo.
			err = errors.Join(errors.New("interrupted"), term.Restore(terminal, state))
		}
		cmd.PrintErrln()
		if err != nil {
			return "", err
		}
	}
	if typed[0] != typed[1] {
		return "", errors.New("the two passwords differ")
	}
	return typed[0], nil
}
