package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"plumbline/internal/service/console"
	"plumbline/internal/text/help"
)

// consoleFlags are shared by console, serve and demo.
type consoleFlags struct {
	address string
	guard   guardFlags
	phones  phoneAddressFlags
}

func (f *consoleFlags) register(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Console")()
	flags.StringVar(&f.address, "listen", "127.0.0.1:8080", "`address` of the console; port 0 picks a free one")
	f.guard.register(flags)
	f.phones.register(flags)
}

// load opens the console's port. The caller fills in the broker, sites, plan, method and store.
func (f *consoleFlags) load() (config console.Config, err error) {
	config.Log = slog.Default()
	if config.Guard, err = f.guard.load(); err != nil {
		return config, err
	}
	if config.Phones, err = f.phones.load(); err != nil {
		return config, err
	}
	config.Phones.Login = f.guard.access.path != ""
	config.Listener, err = config.Guard.Listen(f.address)
	if _, failed := errors.AsType[*net.OpError](err); failed {
		err = fmt.Errorf("%w (choose another --listen)", err)
	}
	return config, err
}

func consoleCommand() *cobra.Command {
	var subscriber subscriberFlags
	var database storeFlags
	var method methodFlags
	var page consoleFlags
	cmd := &cobra.Command{
		Use:   "console",
		Short: "Serve the web page alone",
		Long: `Serve the web page alone.

It needs only the broker. Given a store, it has missions to play back, and starts with everyone's
last floor on show. It learns the fuser's --building or --floor-height from the fuser. --method is for
dropped recordings.`,
		Example: `  plumb console
  plumb console --building depot.toml --influx-url http://localhost:8086`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			config, err := page.load()
			if err != nil {
				return err
			}
			if config.Broker, config.Sites, err = subscriber.load(); err != nil {
				return err
			}
			config.Phones.BrokerURL = cmp.Or(config.Phones.BrokerURL, config.Broker.String())
			if config.Method, config.Plan, err = method.load(); err != nil {
				return err
			}
			if database.given() {
				if config.Store, err = database.open(cmd.Context()); err != nil {
					return err
				}
				defer func() { err = errors.Join(err, config.Store.Close()) }()
			}
			_, _ = fmt.Fprintln(cmd.OutOrStdout(), "Console:", config.URL())
			return console.Run(cmd.Context(), config)
		},
	}
	subscriber.register(cmd.Flags(), defaultBroker)
	database.register(cmd.Flags(), "", "`directory` of the embedded store to read")
	method.register(cmd.Flags())
	page.register(cmd.Flags())
	return cmd
}
