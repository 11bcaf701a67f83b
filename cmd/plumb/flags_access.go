package main

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/spf13/pflag"

	"plumbline/internal/auth/access"
	"plumbline/internal/text/help"
)

// accessFlags say who is let in.
type accessFlags struct {
	path      string
	anonymous bool
}

func (f *accessFlags) register(flags *pflag.FlagSet) {
	defer help.Heading(flags, "Access")()
	flags.StringVar(&f.path, "accounts", "", "accounts `file` from plumb init; with it, everyone must log in")
	flags.BoolVar(&f.anonymous, "allow-anonymous", false, "listen off loopback without --accounts, and let in anyone who can reach the address")
}

func (f *accessFlags) load() (policy access.Policy, err error) {
	policy.Anonymous = f.anonymous
	if f.path == "" {
		return policy, nil
	}
	if f.anonymous {
		return policy, errors.New("give --accounts or --allow-anonymous, not both")
	}
	if policy.Accounts, err = access.Open(f.path, slog.Default()); err != nil {
		return policy, fmt.Errorf("--accounts: %w", err)
	}
	return policy, nil
}

// guardFlags say who may use the console, and how.
type guardFlags struct {
	access accessFlags
	tls    serverTLSFlags
	hosts  []string
}

func (f *guardFlags) register(flags *pflag.FlagSet) {
	f.access.register(flags)
	f.tls.register(flags, "tls", "the console")
	flags.StringSliceVar(&f.hosts, "allow-host", nil, "host `name` by which the console is opened, if not in its certificate; may be repeated")
}

func (f *guardFlags) load() (guard *access.Guard, err error) {
	config := access.GuardConfig{Hosts: f.hosts, Log: slog.Default()}
	for _, host := range f.hosts {
		if host == "" || strings.ContainsAny(host, "/*@ ") {
			return nil, errors.New("--allow-host takes a bare name, such as ops.example.org")
		}
	}
	if config.Policy, err = f.access.load(); err != nil {
		return nil, err
	}
	if config.TLS, err = f.tls.load(); err != nil {
		return nil, err
	}
	return access.NewGuard(config), nil
}
