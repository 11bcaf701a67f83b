package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	rig "plumbline/internal/testrig"
	"plumbline/internal/text/help"
	"plumbline/internal/text/settings"
)

func everyCommand(parent *cobra.Command) (all []*cobra.Command) {
	for _, cmd := range parent.Commands() {
		if cmd.IsAvailableCommand() {
			all = append(append(all, cmd), everyCommand(cmd)...)
		}
	}
	return all
}

func TestSampleSettingsAreTheDefaults(t *testing.T) {
	for i := range everyCommand(newRoot()) {
		// Commands share the root's flags, so each needs a tree of its own.
		cmd := everyCommand(newRoot())[i]
		t.Run(cmd.CommandPath(), func(t *testing.T) {
			// Empty text stands for no default, and some flags refuse it as a value.
			uncommented := regexp.MustCompile(`(?m)^#(\S+ = ([^"]|"[^"]))`).ReplaceAllString(settings.Sample(cmd), "$1")
			rig.Check(t, cmd.ParseFlags([]string{"--config", rig.WriteFile(t, "plumb.toml", uncommented)}))
			rig.Check(t, settings.Apply(cmd.Flags(), settableFlags(cmd.Root()), func(string) string { return "" }))
			cmd.Flags().VisitAll(func(flag *pflag.Flag) {
				listed := strings.Contains(uncommented, "\n"+flag.Name+" = ") || flag.DefValue == "" && strings.Contains(uncommented, "\n#"+flag.Name+" = ")
				if settings.IsSetting(flag) && flag.Name != settings.ConfigFlag && (!listed || flag.Value.String() != flag.DefValue) {
					t.Errorf("the sample lacks %s, or makes it %q rather than %q", flag.Name, flag.Value, flag.DefValue)
				}
			})
		})
	}
}

func TestManPageHasEveryCommandAndFlag(t *testing.T) {
	root := newRoot()
	sections := strings.Split(help.ManPage(root), ".SS\n")[1:]
	commands := everyCommand(root)
	if len(sections) != len(commands) {
		t.Fatalf("%d sections for %d commands", len(sections), len(commands))
	}
	for i, cmd := range commands {
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
			if settings.IsSetting(flag) && !strings.Contains(sections[i], `\fB\-\-`+strings.ReplaceAll(flag.Name, "-", `\-`)+`\fR`) {
				t.Errorf("%s lacks --%s", cmd.CommandPath(), flag.Name)
			}
		})
	}
}
