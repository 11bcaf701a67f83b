package main

import (
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"plumbline/internal/broker"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/text/help"
)

const (
	defaultMQTTListen = "127.0.0.1:1883"
	defaultBroker     = "mqtt://" + defaultMQTTListen
)

// brokerFlags say which broker to use.
type brokerFlags struct {
	url, user string
	password  secretFlags
	tls       clientTLSFlags
}

// urlList is a flag that may be repeated, and joins its values with commas. Unlike pflag's own
// lists, it does not read them as CSV, which would garble a password and quote it in an error.
type urlList struct {
	joined *string
	given  []string
}

func (l *urlList) String() string          { return *l.joined }
func (l *urlList) Type() string            { return "URL" }
func (l *urlList) GetSlice() []string      { return l.given }
func (l *urlList) Set(url string) error    { return l.Append(url) }
func (l *urlList) Append(url string) error { return l.Replace(append(l.given, url)) }

func (l *urlList) Replace(urls []string) error {
	l.given, *l.joined = urls, strings.Join(urls, ",")
	return nil
}

func (f *brokerFlags) register(flags *pflag.FlagSet, defaultURL string) {
	defer help.Heading(flags, "Broker connection")()
	usage := "`URL` of the MQTT broker: mqtt://host:port or mqtts://host:port; repeat it for the nodes of a cluster"
	if defaultURL == "" {
		usage += " (default: an embedded one)"
	}
	f.url = defaultURL
	flags.Var(&urlList{joined: &f.url}, "broker", usage)
	flags.StringVar(&f.user, "broker-user", "", "user `name` at the broker")
	f.password.register(flags, "broker-password", "`password` at the broker")
	f.tls.register(flags, "broker", "the broker")
}

func (f *brokerFlags) load() (mqttlink.Endpoint, error) {
	password, err := f.password.load()
	if err != nil {
		return mqttlink.Endpoint{}, err
	}
	tlsConfig, err := f.tls.load()
	if err != nil {
		return mqttlink.Endpoint{}, err
	}
	endpoint, err := mqttlink.ParseEndpoint(f.url, f.user, password)
	if err == nil {
		endpoint, err = endpoint.WithTLS(tlsConfig)
	}
	if err != nil {
		return endpoint, fmt.Errorf("--broker: %w", err)
	}
	return endpoint, nil
}

// subscriberFlags say which broker to listen to, and for which sites.
type subscriberFlags struct {
	broker   brokerFlags
	sites    []string
	optional bool
}

func (f *subscriberFlags) register(flags *pflag.FlagSet, defaultURL string) {
	defer help.Heading(flags, "Broker connection")()
	f.broker.register(flags, defaultURL)
	f.optional = defaultURL == ""
	flags.StringSliceVar(&f.sites, "site", nil, "serve only the site of this `name`; may be repeated (default: all)")
}

// load gives a zero endpoint if the URL is optional and was left out.
func (f *subscriberFlags) load() (endpoint mqttlink.Endpoint, sites []string, err error) {
	for _, site := range f.sites {
		if err := message.ValidateName("--site", site); err != nil {
			return endpoint, nil, err
		}
	}
	// The order must not change the client's id.
	sites = slices.Compact(slices.Sorted(slices.Values(f.sites)))
	if f.broker.url != "" || !f.optional {
		endpoint, err = f.broker.load()
	}
	return endpoint, sites, err
}

// mqttListenFlags say where and how devices connect: to the embedded broker, or to a front.
type mqttListenFlags struct {
	address string
	maxRate int
	tls     serverTLSFlags
}

func (f *mqttListenFlags) register(flags *pflag.FlagSet, server string) {
	defer help.Heading(flags, "MQTT listener")()
	flags.StringVar(&f.address, "mqtt-listen", defaultMQTTListen, "`address` of "+server+"; port 0 picks a free one")
	// A publisher empties its spool at up to 2,600 messages a second.
	flags.IntVar(&f.maxRate, "mqtt-max-rate", 3000, "`count` of messages a second past which "+server+" slows a device; 0 for no limit")
	f.tls.register(flags, "mqtt-tls", server)
}

// load gives nil for plain MQTT.
func (f *mqttListenFlags) load() (*tls.Config, error) {
	if f.maxRate < 0 {
		return nil, errors.New("--mqtt-max-rate must be at least 0")
	}
	return f.tls.load()
}

// loadEmbedded leaves Dir and Log to the caller.
func (f *mqttListenFlags) loadEmbedded(who *accessFlags) (config broker.Config, err error) {
	config.Address, config.MaxRate = f.address, f.maxRate
	if config.Policy, err = who.load(); err != nil {
		return config, err
	}
	config.TLS, err = f.load()
	return config, err
}
