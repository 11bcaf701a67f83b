package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	rig "plumbline/internal/testrig"
)

// tunedFlags have defaults that may be tuned without breaking anyone's command line.
var tunedFlags = []string{"batch", "max-devices", "max-rate", "mqtt-max-rate", "reorder-wait"}

// commandLines lists a command and those under it, with every flag that each takes.
func commandLines(cmd *cobra.Command) []string {
	lines := []string{cmd.CommandPath()}
	add := func(flag *pflag.Flag) {
		name := cmd.CommandPath() + " --" + flag.Name
		switch typed := name + " " + flag.Value.Type(); {
		case flag.Name == "webhook-events":
			for kind := range strings.SplitSeq(flag.DefValue, ",") {
				lines = append(lines, typed+" has "+kind)
			}
		case flag.DefValue == "" || slices.Contains(tunedFlags, flag.Name):
			lines = append(lines, typed)
		default:
			lines = append(lines, typed+" = "+flag.DefValue)
		}
		if flag.Shorthand != "" {
			lines = append(lines, name+" is also -"+flag.Shorthand)
		}
	}
	cmd.LocalFlags().VisitAll(add)
	cmd.InheritedFlags().VisitAll(add)
	for _, child := range cmd.Commands() {
		lines = append(lines, commandLines(child)...)
	}
	return lines
}

func TestReleasedCommandsAndFlagsRemain(t *testing.T) {
	rig.KeepsReleased(t, "commands.txt", commandLines(newRoot()))
}
