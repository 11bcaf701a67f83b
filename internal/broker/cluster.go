package broker

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/url"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/retry"
)

const (
	// replicas lets a message be acknowledged once two nodes have it.
	replicas  = 3
	routeUser = "plumb-node"
)

// Cluster makes a broker one node of several.
type Cluster struct {
	// Node is unique in the cluster, and must never change.
	Node string
	// Address is where the other nodes connect, and Peers are their addresses.
	Address string
	Peers   []string
	// Password is the same on all nodes.
	Password string
	// Authorities vouch for the other nodes, if the broker has TLS. Nil means the system's.
	Authorities *x509.CertPool
}

func (c *Cluster) apply(options *server.Options, config Config) error {
	address, err := net.ResolveTCPAddr("tcp", c.Address)
	if err != nil || address.Port == 0 {
		return errors.Join(errors.New("--cluster-listen takes an address with a port, such as :6222"), err)
	}
	if !address.IP.IsLoopback() && c.Password == "" && !config.Policy.Anonymous {
		return errors.New("any machine could join the cluster, and read and forge everything: give every node the same --cluster-password, " +
			"or, on a network that you trust, say --allow-anonymous")
	}
	// NATS begins to route only once it listens for its own protocol. The authenticator lets no client in there.
	options.ServerName, options.DontListen, options.Host, options.Port = c.Node, false, "127.0.0.1", server.RANDOM_PORT
	options.MQTT.StreamReplicas, options.MQTT.ConsumerReplicas = replicas, replicas
	options.Cluster = server.ClusterOpts{Name: "plumb", Port: address.Port, NoAdvertise: true}
	if address.IP != nil {
		options.Cluster.Host = address.IP.String()
	}
	var login *url.Userinfo
	if c.Password != "" {
		login, options.Cluster.Username, options.Cluster.Password = url.UserPassword(routeUser, c.Password), routeUser, c.Password
	}
	if config.TLS != nil {
		// Devices have certificates from the same authority, so it is the password that tells a node.
		options.Cluster.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: config.TLS.GetCertificate, RootCAs: c.Authorities}
	}
	for _, peer := range c.Peers {
		if _, _, err := net.SplitHostPort(peer); err != nil {
			return fmt.Errorf("--cluster-peer takes host:port: %w", err)
		}
		options.Routes = append(options.Routes, &url.URL{Scheme: "nats", User: login, Host: peer})
	}
	return nil
}

// awaitCluster returns once this node can serve, however long the others take to start.
func (e *engine) awaitCluster(ctx context.Context, services mqttlink.Endpoint) error {
	const attemptTimeout = 15 * time.Second
	backoff := retry.New(e.log, "waiting for the cluster")
	for {
		err := errors.New("it has no leader: are the other nodes running, with the same --cluster-password?")
		if e.logger.diskFailed.Load() {
			return errors.New("the broker's disk takes no writes")
		}
		if e.working() {
			err = e.loadRetained(ctx, services, attemptTimeout)
		}
		if err == nil {
			return nil
		}
		if err := backoff.Wait(ctx, err); err != nil {
			return err
		}
	}
}
