package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"

	"github.com/spf13/cobra"

	"plumbline/internal/broker/front"
	"plumbline/internal/bus/mqttlink"
)

func frontCommand() *cobra.Command {
	var (
		listen                 mqttListenFlags
		brokerURL              string
		anonymous, askForCerts bool
	)
	cmd := &cobra.Command{
		Use:   "front",
		Short: "Stand before Mosquitto, and slow a device that floods it",
		Long: `Devices connect here, and the broker behind still checks their logins and topics.
The embedded broker has a front of its own.`,
		Example: `  plumb front --broker mqtt://127.0.0.1:1884 --mqtt-listen :8883 \
    --mqtt-tls-cert secrets/tls/server.crt --mqtt-tls-key secrets/tls/server.key`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if brokerURL == "" {
				return errors.New("give --broker, the address that devices' connections are passed to")
			}
			broker, err := mqttlink.ParseEndpoint(brokerURL, "", "")
			if err != nil {
				return fmt.Errorf("--broker: %w", err)
			}
			secure, err := listen.load()
			if err != nil {
				return err
			}
			if secure != nil && !askForCerts {
				secure.ClientAuth = tls.NoClientCert
			}
			address, err := net.ResolveTCPAddr("tcp", listen.address)
			if err != nil {
				return fmt.Errorf("--mqtt-listen: %w", err)
			}
			if secure == nil && !address.IP.IsLoopback() {
				slog.Warn("the front has no TLS: passwords and positions cross the network in the clear")
			}
			return front.Run(cmd.Context(), front.Config{TLS: secure, MaxRate: listen.maxRate, Log: slog.Default()}, address, broker, anonymous)
		},
	}
	flags := cmd.Flags()
	listen.register(flags, "the front")
	flags.Var(&urlList{joined: &brokerURL}, "broker", "`URL` of the broker behind, such as mqtt://127.0.0.1:1884")
	flags.BoolVar(&anonymous, "allow-anonymous", false, "listen off loopback though the broker asks for no login")
	flags.BoolVar(&askForCerts, "ask-for-certs", true, "heed --mqtt-tls-client-ca; false is for settings that cannot leave it out")
	return cmd
}
