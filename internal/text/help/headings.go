// Package help lays out the commands' help: flags under headings, and the man page.
package help

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const (
	headingKey = "heading"
	// mostInOneList is the count of flags that are easier to read without headings.
	mostInOneList = 20
)

// Heading puts the flags that are defined from now until end is called under a heading. Defer end
// in the function that defines them. Where such functions call each other, the innermost wins.
func Heading(flags *pflag.FlagSet, heading string) (end func()) {
	earlier := len(inOrderDefined(flags))
	return func() {
		for _, flag := range inOrderDefined(flags)[earlier:] {
			if flag.Annotations[headingKey] == nil {
				_ = flags.SetAnnotation(flag.Name, headingKey, []string{heading})
			}
		}
	}
}

// ShowHeadings makes the --help of a command, and of those below it, show the headings.
func ShowHeadings(root *cobra.Command) {
	cobra.AddTemplateFunc("flagSections", flagSections)
	const oneList = "Flags:\n{{.LocalFlags.FlagUsages | trimTrailingWhitespaces}}"
	root.SetUsageTemplate(strings.Replace(root.UsageTemplate(), oneList, "{{flagSections .}}", 1))
}

func flagSections(cmd *cobra.Command) string {
	var texts []string
	for _, s := range sections(cmd) {
		title := "Flags"
		if s.heading != "" {
			title = s.heading
		}
		texts = append(texts, title+":\n"+strings.TrimRight(s.flags.FlagUsages(), " \n"))
	}
	return strings.Join(texts, "\n\n")
}

type section struct {
	heading string
	flags   *pflag.FlagSet
}

// sections groups a command's own flags. Those without a heading come first.
func sections(cmd *cobra.Command) (all []section) {
	local := cmd.LocalFlags()
	flags := slices.DeleteFunc(inOrderDefined(cmd.Flags()), func(flag *pflag.Flag) bool {
		return flag.Hidden || local.Lookup(flag.Name) == nil
	})
	if len(flags) <= mostInOneList {
		return []section{{flags: local}}
	}
	for _, flag := range flags {
		heading := strings.Join(flag.Annotations[headingKey], "")
		i := slices.IndexFunc(all, func(s section) bool { return s.heading == heading })
		if i < 0 {
			if i = len(all); heading == "" {
				i = 0
			}
			all = slices.Insert(all, i, section{heading, pflag.NewFlagSet(heading, pflag.ContinueOnError)})
			all[i].flags.SortFlags = false
		}
		all[i].flags.AddFlag(flag)
	}
	return all
}

func inOrderDefined(flags *pflag.FlagSet) (all []*pflag.Flag) {
	sorted := flags.SortFlags
	flags.SortFlags = false
	flags.VisitAll(func(flag *pflag.Flag) { all = append(all, flag) })
	flags.SortFlags = sorted
	return all
}
