package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"plumbline/internal/auth/certs"
	"plumbline/internal/broker"
	"plumbline/internal/bus/message"
	"plumbline/internal/service/server"
	"plumbline/internal/text/help"
)

// clusterFlags make the broker a node of a cluster.
type clusterFlags struct {
	cluster  broker.Cluster
	password secretFlags
	ca       string
}

func (f *clusterFlags) register(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Cluster")()
	flags.StringVar(&f.cluster.Node, "cluster-node", "", "`name` of this node, which must never change (default: no cluster)")
	flags.StringVar(&f.cluster.Address, "cluster-listen", ":6222", "`address` at which the other nodes connect")
	flags.StringSliceVar(&f.cluster.Peers, "cluster-peer", nil, "`host:port` of another node; give all, and this one too if you like")
	f.password.register(flags, "cluster-password", "`password` that all the nodes share")
	flags.StringVar(&f.ca, "cluster-ca", "", "PEM `file` of the authority that vouches for the other nodes' --mqtt-tls-cert (default: the system's)")
}

// load gives nil for a broker that is alone.
func (f *clusterFlags) load(secure bool) (cluster *broker.Cluster, err error) {
	switch {
	case f.cluster.Node == "" && len(f.cluster.Peers) == 0:
		return nil, nil
	case f.cluster.Node == "" || len(f.cluster.Peers) < 2:
		return nil, errors.New("a cluster has at least three nodes: give --cluster-node, and a --cluster-peer for each of the others")
	case f.ca != "" && !secure:
		return nil, errors.New("--cluster-ca needs --mqtt-tls-cert, with which the nodes also speak TLS to each other")
	}
	if err := message.ValidateName("--cluster-node", f.cluster.Node); err != nil {
		return nil, err
	}
	trust, err := certs.Files{CA: f.ca}.Client()
	if err != nil {
		return nil, fmt.Errorf("--cluster-ca: %w", err)
	}
	if trust != nil {
		f.cluster.Authorities = trust.RootCAs
	}
	f.cluster.Password, err = f.password.load()
	return &f.cluster, err
}

func brokerCommand() *cobra.Command {
	var (
		listen  mqttListenFlags
		who     accessFlags
		cluster clusterFlags
		dataDir string
	)
	cmd := &cobra.Command{
		Use:   "broker",
		Short: "Run the embedded broker alone, or as a node of a cluster",
		Example: `  plumb broker --config secrets/serve.toml
  plumb broker --config secrets/serve.toml --cluster-node a --cluster-peer 10.0.0.2:6222,10.0.0.3:6222 \
    --cluster-ca secrets/tls/ca.crt --cluster-password-file secrets/cluster-password`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config, err := listen.loadEmbedded(&who)
			if err != nil {
				return err
			}
			if config.Cluster, err = cluster.load(config.TLS != nil); err != nil {
				return err
			}
			if err := os.MkdirAll(dataDir, 0o750); err != nil {
				return fmt.Errorf("--data: %w", err)
			}
			config.Log = slog.Default()
			return server.RunBroker(cmd.Context(), config, dataDir, func(url string) { _, _ = fmt.Fprintln(cmd.OutOrStdout(), "Broker:", url) })
		},
	}
	listen.register(cmd.Flags(), "the broker")
	who.register(cmd.Flags())
	cluster.register(cmd.Flags())
	cmd.Flags().StringVar(&dataDir, "data", defaultDataDir, "`directory` of the queued and retained messages")
	return cmd
}
