package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"plumbline/internal/auth/access"
	"plumbline/internal/auth/secrets"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
)

func deviceCommand() *cobra.Command {
	var deployment deploymentFlag
	var site string
	var onlyReferences bool
	logins := func(names []string) ([]string, error) { return deviceLogins(site, names) }
	list := listAccountsCommand(&deployment, "List the devices", "SITE\tDEVICE\tLOGIN", func(account access.Account) string {
		if device := account.Device(); account.Role == access.Device && (site == "" || site == device.Site) && (account.Reference || !onlyReferences) {
			return device.Site + "\t" + device.Name + "\t" + account.Name
		}
		return ""
	})
	list.Flags().BoolVar(&onlyReferences, "reference", false, "list only those that may be a reference barometer")
	revoke := revokeAccountsCommand(&deployment, "Shut devices out, and cut their connections", logins, access.Device)
	revoke.Example = "  plumb device revoke --site depot anna"
	cmd := accountsCommand(&deployment, "device", "Add, change, revoke and list the devices that may publish",
		deviceAddCommand(&deployment, logins), deviceSetCommand(&deployment, logins), revoke, list)
	cmd.PersistentFlags().StringVar(&site, "site", "", "`name` of the devices' site")
	return cmd
}

// deviceLogins takes each name alone, or as SITE.NAME, which is how the broker's log has it, or SITE/NAME, as in a topic.
func deviceLogins(site string, names []string) (logins []string, err error) {
	for _, name := range names {
		device := message.Device{Site: site, Name: name}
		if site == "" {
			var whole bool
			if device, whole = access.ParseDeviceLogin(strings.Replace(name, "/", ".", 1)); !whole {
				return nil, errors.New("say which site: --site NAME")
			}
		}
		if err := device.Validate(); err != nil {
			return nil, err
		}
		logins = append(logins, access.DeviceLogin(device))
	}
	return logins, nil
}

func deviceAddCommand(deployment *deploymentFlag, loginsOf func([]string) ([]string, error)) *cobra.Command {
	var broker string
	var reference bool
	cmd := &cobra.Command{
		Use:   "add NAME...",
		Short: "Let devices publish their own readings",
		Long: `Let devices publish their own readings.

Each gets a password, a client certificate and a settings file. A running broker,
embedded or the shipped Mosquitto, takes the change within seconds.`,
		Example: "  plumb device add --site depot anna ben\n  plumb device add --site depot --reference lobby",
		Args:    someNames,
		RunE: func(cmd *cobra.Command, args []string) error {
			names, err := loginsOf(args)
			if err != nil {
				return err
			}
			if broker != "" {
				endpoint, err := mqttlink.ParseEndpoint(broker, "", "")
				if err != nil {
					return fmt.Errorf("--broker-url: %w", err)
				}
				broker = endpoint.String()
			}
			logins := make([]*secrets.Login, len(names))
			for i, name := range names {
				logins[i] = &secrets.Login{Broker: broker}
				if logins[i].Account, logins[i].Password, err = access.NewAccount(name, access.Device); err != nil {
					return err
				}
				logins[i].Reference = reference
			}
			if err := deployment.secrets().Add(logins...); err != nil {
				return err
			}
			for _, login := range logins {
				printLogin(cmd, deployment.secrets(), login)
			}
			cmd.PrintErrln("Copy the settings to the device, and run there: plumb publisher --config plumb.toml --baro … --gnss …")
			if !reference {
				cmd.PrintErrln("To let one be the site's reference barometer: plumb device set --reference", names[0])
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&broker, "broker-url", "", "`URL` that the devices are told (default: port 8883 of the first --host of plumb init)")
	cmd.Flags().BoolVar(&reference, "reference", false, referenceUsage)
	return cmd
}

const referenceUsage = "let them be reference barometers, which move the estimates of the whole site"

func deviceSetCommand(deployment *deploymentFlag, loginsOf func([]string) ([]string, error)) *cobra.Command {
	var reference bool
	cmd := &cobra.Command{
		Use: "set NAME...", Short: "Say whether devices may be reference barometers", Args: someNames,
		Example: "  plumb device set --site depot --reference lobby\n  plumb device set --site depot --reference=false anna ben",
		RunE: func(cmd *cobra.Command, args []string) error {
			if !cmd.Flags().Changed("reference") {
				return errors.New("say what to set: --reference or --reference=false")
			}
			names, err := loginsOf(args)
			if err != nil {
				return err
			}
			if err := deployment.secrets().SetReference(names, reference); err != nil {
				return err
			}
			for _, name := range names {
				_, _ = fmt.Fprintf(cmd.OutOrStdout(), "%s may be a reference: %t\n", name, reference)
			}
			return nil
		},
	}
	cmd.Flags().BoolVar(&reference, "reference", false, referenceUsage)
	return cmd
}
