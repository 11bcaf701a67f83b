package help

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"plumbline/internal/text/settings"
)

// roff is a man page's source.
type roff struct{ strings.Builder }

// ManPage returns the help of every command as roff.
func ManPage(root *cobra.Command) string {
	var page roff
	fmt.Fprintf(&page.Builder, ".TH PLUMB 1 \"\" \"Plumbline %s\"\n.ad l\n.nh\n", root.Version)
	page.text(".SH NAME", "plumb - "+root.Short)
	page.text(".SH SYNOPSIS", "plumb COMMAND [flags]")
	page.WriteString(".SH DESCRIPTION\n")
	page.describe(root)
	page.WriteString(".SH COMMANDS\n")
	page.commands(root)
	page.text(".SH FILES\n.TP", "/etc/plumb/COMMAND.toml\nThe settings of the Debian package's service plumb-COMMAND.")
	page.text(".TP", "/var/lib/plumb\nWhat those services store.")
	page.text(".TP", "/usr/share/doc/plumbline\nThe manual.")
	return page.String()
}

func (r *roff) commands(parent *cobra.Command) {
	for _, cmd := range parent.Commands() {
		if cmd.IsAvailableCommand() {
			r.text(".SS", strings.TrimSuffix(cmd.UseLine(), " [flags]"))
			r.describe(cmd)
			// Each shell's help repeats how to load its completions.
			if cmd.Name() != "completion" {
				r.commands(cmd)
			}
		}
	}
}

func (r *roff) describe(cmd *cobra.Command) {
	about := cmd.Long
	if about == "" {
		about = cmd.Short + "."
	}
	for paragraph := range strings.SplitSeq(strings.TrimSpace(about), "\n\n") {
		r.text(".PP", paragraph)
	}
	if cmd.Example != "" {
		r.text(".PP", cmd.Example)
	}
	for _, section := range sections(cmd) {
		if section.heading != "" {
			r.text(".PP", section.heading+":")
		}
		r.flags(section.flags)
	}
}

func (r *roff) flags(flags *pflag.FlagSet) {
	flags.VisitAll(func(flag *pflag.Flag) {
		if !settings.IsSetting(flag) {
			return
		}
		value, usage := pflag.UnquoteUsage(flag)
		if text := flag.DefValue; text != "" && text != "[]" && text != "false" && text != "0" && text != "0s" && !strings.Contains(usage, "(default") {
			usage += " (default " + text + ")"
		}
		fmt.Fprintf(&r.Builder, ".TP\n\\fB%s\\fR \\fI%s\\fR\n\\&%s\n", escapeRoff("--"+flag.Name), escapeRoff(value), escapeRoff(usage))
	})
}

// text follows a request with lines that roff takes for no request of their own.
// Their indents survive, since a line that starts with a space is not joined to the one before.
func (r *roff) text(request, text string) {
	r.WriteString(request + "\n")
	for line := range strings.SplitSeq(text, "\n") {
		if strings.HasPrefix(line, ".") {
			r.WriteString(`\&`)
		}
		r.WriteString(escapeRoff(line) + "\n")
	}
}

// escapeRoff keeps hyphens and quotes fit to paste into a shell, and the page in ASCII.
// A long list may break after any of its commas.
func escapeRoff(text string) string {
	var escaped strings.Builder
	for _, c := range strings.NewReplacer(`\`, `\e`, "-", `\-`, ",", `,\:`, "'", `\(aq`, "`", `\(ga`).Replace(text) {
		if c > '~' {
			fmt.Fprintf(&escaped, `\[u%04X]`, c)
		} else {
			escaped.WriteRune(c)
		}
	}
	return escaped.String()
}
