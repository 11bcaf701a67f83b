package main

import (
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"plumbline/internal/auth/access"
	"plumbline/internal/bus/message"
	"plumbline/internal/service/phones"
	"plumbline/internal/text/help"
)

// phoneAddressFlags say what addresses people are told to enter in their phones.
type phoneAddressFlags struct{ push, broker string }

func (f *phoneAddressFlags) register(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Phones")()
	f.registerPush(flags)
	flags.StringVar(&f.broker, "phones-broker", "", "`URL` at which phones reach the broker, if not where it listens")
}

func (f *phoneAddressFlags) registerPush(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Phones")()
	flags.StringVar(&f.push, "phones-url", "", "`URL` at which phones reach the HTTP push, if not where it listens")
}

// load leaves Login to the caller.
func (f *phoneAddressFlags) load() (phones.Addresses, error) {
	valid := func(text string, schemes ...string) bool {
		parsed, err := url.Parse(text)
		return text == "" || err == nil && parsed.Hostname() != "" && parsed.User == nil && slices.Contains(schemes, parsed.Scheme)
	}
	switch {
	case !valid(f.push, "http", "https"):
		return phones.Addresses{}, errors.New("--phones-url is not a URL like https://host:8081")
	case !valid(f.broker, "mqtt", "mqtts"):
		return phones.Addresses{}, errors.New("--phones-broker is not a URL like mqtts://host:8883")
	}
	return phones.Addresses{PushURL: f.push, BrokerURL: f.broker}, nil
}

// phonesFlags are shared by phones, serve and demo.
type phonesFlags struct {
	listen, mission string
	tls             serverTLSFlags
}

func (f *phonesFlags) register(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Phones")()
	flags.StringVar(&f.listen, "phones-listen", "", "`address` for Sensor Logger's HTTP push, such as :8081 (default: phones use MQTT only)")
	flags.StringVar(&f.mission, "phones-mission", message.DefaultMission, "`name` of the mission that phones' readings belong to")
	f.tls.register(flags, "phones-tls", "the HTTP push")
}

// load opens the port, and completes the addresses. It leaves Sites to the caller.
func (f *phonesFlags) load(addresses phones.Addresses, broker *brokerFlags, policy access.Policy) (phones.Config, error) {
	config := phones.Config{Mission: f.mission, Addresses: addresses, Log: slog.Default()}
	// It is the broker that checks a phone's password, and --accounts says nothing of an outside one.
	if config.Addresses.Login = policy.Accounts != nil; broker.url != "" {
		config.Addresses.Login = !policy.Anonymous && (broker.user != "" || strings.Contains(broker.url, "@"))
	}
	if err := message.ValidateName("--phones-mission", f.mission); err != nil || f.listen == "" {
		return config, err
	}
	secure, err := f.tls.load()
	if err != nil {
		return config, err
	}
	err = config.Listen(f.listen, secure, policy.Anonymous)
	return config, err
}

func phonesCommand() *cobra.Command {
	var subscriber subscriberFlags
	var flags phonesFlags
	var told phoneAddressFlags
	var policy access.Policy
	cmd := &cobra.Command{
		Use:   "phones",
		Short: "Turn phones running Sensor Logger or OwnTracks into devices",
		Long: `Turn phones running Sensor Logger or OwnTracks into devices.

It translates the topics sensor-logger/<site>/<device> and owntracks/<site>/<device>, and with
--phones-listen it takes Sensor Logger's HTTP push too. serve and demo do the same.`,
		Example: `  plumb phones
  plumb phones --phones-listen :8081 --allow-anonymous`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			broker, sites, err := subscriber.load()
			if err != nil {
				return err
			}
			addresses, err := told.load()
			if err != nil {
				return err
			}
			config, err := flags.load(addresses, &subscriber.broker, policy)
			if err != nil {
				return err
			}
			config.Sites = sites
			_, _ = fmt.Fprint(cmd.OutOrStdout(), config.Announcement())
			return config.Run(cmd.Context(), broker, nil)
		},
	}
	subscriber.register(cmd.Flags(), defaultBroker)
	flags.register(cmd.Flags())
	told.registerPush(cmd.Flags())
	cmd.Flags().BoolVar(&policy.Anonymous, "allow-anonymous", false, "take pushes from other machines without a password, if the broker does")
	return cmd
}
