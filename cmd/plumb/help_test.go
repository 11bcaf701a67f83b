package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	rig "plumbline/internal/testrig"
)

func TestHelpListsEveryFlagOnce(t *testing.T) {
	for _, cmd := range everyCommand(newRoot()) {
		usage := strings.Replace(cmd.UsageString(), cmd.Example, "", 1)
		cmd.Flags().VisitAll(func(flag *pflag.Flag) {
			if count := strings.Count(usage, "\n      --"+flag.Name+" ") + strings.Count(usage, "\n  -"+flag.Shorthand+", --"+flag.Name+" "); count != 1 && !flag.Hidden {
				t.Errorf("%s lists --%s %d times", cmd.CommandPath(), flag.Name, count)
			}
		})
	}
}

func TestServeHasItsFlagsUnderHeadings(t *testing.T) {
	serve, _, err := newRoot().Find([]string{"serve"})
	rig.Check(t, err)
	headings := map[string]string{}
	for section := range strings.SplitSeq(serve.UsageString(), "\n\n") {
		heading, flags, _ := strings.Cut(section, ":\n")
		for _, match := range regexp.MustCompile(`(?m)^ +--(\S+)`).FindAllStringSubmatch(flags, -1) {
			if headings[match[1]] = heading; heading == "Flags" && match[1] != metricsFlag {
				t.Errorf("--%s has no heading: define it after a help.Heading", match[1])
			}
		}
	}
	for flag, want := range map[string]string{"broker-ca": "Broker connection", "silent-after": "Estimation", "tls-cert": "Console", "phones-url": "Phones", "dead-letter": "Storage"} {
		if headings[flag] != want {
			t.Errorf("--%s is under %q, want %q", flag, headings[flag], want)
		}
	}
}
