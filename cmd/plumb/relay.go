package main

import (
	"errors"
	"fmt"
	"log/slog"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/service/relay"
	"plumbline/internal/text/help"
	"plumbline/internal/text/settings"
)

// relayFlags are shared by relay, serve and demo.
type relayFlags struct {
	webhooks   webhookFlags
	tak        takFlags
	home       homeAssistantFlags
	staleAfter time.Duration
}

func (f *relayFlags) register(flags *pflag.FlagSet) {
	f.webhooks.register(flags)
	defer help.Heading(flags, "TAK and Home Assistant")()
	f.tak.register(flags)
	f.home.register(flags)
	flags.DurationVar(&f.staleAfter, "stale-after", 30*time.Second, "`age` at which an estimate goes stale in TAK and unavailable in Home Assistant")
}

// load leaves Sites, Plan and StateDir to the caller.
func (f *relayFlags) load() (config relay.Config, err error) {
	config = relay.Config{LateAfter: f.webhooks.lateAfter, NtfyRoutinePerDay: int(f.webhooks.ntfyRoutinePerDay), StaleAfter: f.staleAfter, Log: slog.Default()}
	// Estimates are passed on once a second, and must not expire between two.
	if config.LateAfter <= 0 || f.staleAfter < 3*time.Second {
		return config, errors.New("--late-after must be above 0, and --stale-after at least 3s")
	}
	if config.Webhooks, err = f.webhooks.load(); err != nil {
		return config, err
	}
	if config.WebhookTLS, err = f.webhooks.tls.load(); err != nil {
		return config, err
	}
	if config.TAK, err = f.tak.load(); err != nil {
		return config, err
	}
	config.HomeAssistant, err = f.home.load()
	return config, err
}

type webhookFlags struct {
	urls              []string
	path, kinds       string
	lateAfter         time.Duration
	ntfyRoutinePerDay uint
	tls               clientTLSFlags
}

func (f *webhookFlags) register(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Webhooks")()
	flags.StringArrayVar(&f.urls, "webhook", nil, "post events to this `URL`: https://… for JSON, slack+https://… or ntfy+https://…; may be repeated; "+
		settings.Variable("webhook")+" keeps it out of the process list")
	flags.StringVar(&f.path, "webhook-file", "", "read more webhooks from this `file`, one a line")
	flags.StringVar(&f.kinds, "webhook-events", relay.DefaultKinds, "`kinds` of event to post, or all; a URL may end in its own: #fix_lost,entered")
	flags.UintVar(&f.ntfyRoutinePerDay, "ntfy-routine-per-day", 150, "`number` of routine events that an ntfy topic gets in 24 hours, so that its quota is left for alarms; 0 means all")
	flags.DurationVar(&f.lateAfter, "late-after", time.Minute, "`age` at which a webhook's event is marked as late")
	f.tls.register(flags, "webhook", "the webhooks")
}

func (f *webhookFlags) load() ([]relay.Webhook, error) {
	kinds, err := relay.ParseKinds(f.kinds)
	if err != nil {
		return nil, fmt.Errorf("--webhook-events: %w", err)
	}
	urls := strings.Fields(strings.Join(f.urls, " "))
	if f.path != "" {
		listed, err := relay.ReadWebhookFile(f.path)
		if err != nil {
			return nil, fmt.Errorf("--webhook-file: %w", err)
		}
		urls = append(urls, listed...)
	}
	return relay.ParseWebhooks(urls, kinds)
}

type takFlags struct {
	addresses                     []string
	symbol, position, certifiedAs string
	tls                           clientTLSFlags
}

func (f *takFlags) register(flags *pflag.FlagSet) {
	flags.StringSliceVar(&f.addresses, "tak", nil, "send Cursor-on-Target to this `address`: udp://, tcp:// or tls://host:port; may be repeated")
	flags.StringVar(&f.symbol, "tak-type", relay.DefaultTAKType, "Cursor-on-Target `type` of everyone; under the default, drones and vehicles have their own")
	flags.StringVar(&f.position, "tak-position", "", "`lat,lon` at which TAK shows those who have had no fix (default: they are left out)")
	f.tls.register(flags, "tak", "the TAK server")
	flags.StringVar(&f.certifiedAs, "tak-server-name", "", "`name` in the TAK server's certificate, if that is not its address")
}

func (f *takFlags) load() (config relay.TAK, err error) {
	config.Type = f.symbol
	if !regexp.MustCompile(`^\w+(-\w+)+$`).MatchString(f.symbol) {
		return config, fmt.Errorf("--tak-type %q is not a type like a-f-G-U-C", f.symbol)
	}
	for _, address := range f.addresses {
		destination, err := relay.ParseDestination(strings.TrimSpace(address))
		if err != nil {
			return config, fmt.Errorf("--tak: %w", err)
		}
		config.Destinations = append(config.Destinations, destination)
	}
	if f.position != "" {
		if config.Position, err = relay.ParsePosition(f.position); err != nil {
			return config, fmt.Errorf("--tak-position: %w", err)
		}
	}
	config.ServerName = f.certifiedAs
	if config.TLS, err = f.tls.load(); config.TLS != nil && !slices.ContainsFunc(config.Destinations, relay.Destination.Secure) {
		return config, errors.New("--tak-ca and --tak-cert are for a --tak address that begins with tls://")
	}
	return config, err
}

type homeAssistantFlags struct {
	url, user, prefix string
	password          secretFlags
	tls               clientTLSFlags
}

func (f *homeAssistantFlags) register(flags *pflag.FlagSet) {
	flags.StringVar(&f.url, "home-assistant", "", "announce devices to Home Assistant on the MQTT broker at this `URL`")
	flags.StringVar(&f.user, "home-assistant-user", "", "user `name` at that broker")
	f.password.register(flags, "home-assistant-password", "`password` at that broker")
	flags.StringVar(&f.prefix, "home-assistant-prefix", "homeassistant", "Home Assistant's discovery `prefix`")
	f.tls.register(flags, "home-assistant", "that broker")
}

func (f *homeAssistantFlags) load() (*relay.HomeAssistant, error) {
	if f.url == "" {
		return nil, nil
	}
	if !regexp.MustCompile(`^[\w-]+(/[\w-]+)*$`).MatchString(f.prefix) {
		return nil, fmt.Errorf("--home-assistant-prefix %q is not a topic like homeassistant", f.prefix)
	}
	password, err := f.password.load()
	if err != nil {
		return nil, err
	}
	tlsConfig, err := f.tls.load()
	if err != nil {
		return nil, err
	}
	broker, err := mqttlink.ParseEndpoint(f.url, f.user, password)
	if err == nil {
		broker, err = broker.WithTLS(tlsConfig)
	}
	if err != nil {
		return nil, fmt.Errorf("--home-assistant takes the address of its MQTT broker: %w", err)
	}
	return &relay.HomeAssistant{Broker: broker, Prefix: f.prefix}, nil
}

func relayCommand() *cobra.Command {
	var subscriber subscriberFlags
	var flags relayFlags
	var plan planFlags
	var stateDir string
	var test bool
	cmd := &cobra.Command{
		Use:   "relay",
		Short: "Tell webhooks, Slack, ntfy, TAK and Home Assistant",
		Long: `Tell webhooks, Slack, ntfy, TAK and Home Assistant.

Webhooks get events; TAK and Home Assistant get each person's height and floor.
Each is off until it is given an address. serve and demo take the same flags.`,
		Example: `  plumb relay --webhook-file webhooks.txt --state plumb-state
  plumb relay --webhook ntfy+http://localhost:2586/crew --send-test
  plumb relay --tak tcp://localhost:8087 --building depot.toml`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config, err := flags.load()
			switch {
			case err != nil:
				return err
			case test:
				return sendTest(cmd, config)
			case config.Idle():
				return errors.New("say whom to tell: --webhook URL, --tak ADDRESS or --home-assistant URL")
			}
			if config.Plan, err = plan.load(); err != nil {
				return err
			}
			broker, sites, err := subscriber.load()
			if err != nil {
				return err
			}
			config.Sites, config.StateDir = sites, stateDir
			return config.Run(cmd.Context(), broker, nil)
		},
	}
	subscriber.register(cmd.Flags(), defaultBroker)
	flags.register(cmd.Flags())
	cmd.Flags().StringVar(&plan.path, "building", "", "building plan, a TOML `file`, for the floors' names")
	cmd.Flags().StringVar(&stateDir, "state", "", "`directory` in which to note announced events, so that a restart repeats none")
	cmd.Flags().BoolVar(&test, "send-test", false, "post a test message to every webhook, and exit")
	return cmd
}

func sendTest(cmd *cobra.Command, config relay.Config) (err error) {
	if len(config.Webhooks) == 0 {
		return errors.New("--send-test needs a --webhook")
	}
	config.SendTest(cmd.Context(), func(hook relay.Webhook, failure error) {
		if failure != nil {
			err = errors.Join(err, fmt.Errorf("webhook %s: %w", hook, failure))
		} else {
			_, _ = fmt.Fprintf(cmd.OutOrStdout(), "webhook %s: delivered\n", hook)
		}
	})
	return err
}
