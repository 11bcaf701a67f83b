package settings

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// IsSetting reports whether a flag is one that the manual and the sample list.
func IsSetting(flag *pflag.Flag) bool {
	return !flag.Hidden && flag.Name != "help" && flag.Name != "version"
}

// Sample returns a settings file for a command, with every default in a comment.
func Sample(cmd *cobra.Command) string {
	var text strings.Builder
	fmt.Fprintf(&text, "# Settings for %s. Each key is one of its flags.\n# To change one, remove the # before it. The values behind a # are the defaults; \"\" is none.\n", cmd.CommandPath())
	add := func(flag *pflag.Flag) {
		if IsSetting(flag) && flag.Name != ConfigFlag {
			_, usage := pflag.UnquoteUsage(flag)
			fmt.Fprintf(&text, "\n# %s\n#%s = %s\n", strings.ReplaceAll(usage, "\n", "\n# "), flag.Name, tomlDefault(flag))
		}
	}
	cmd.LocalFlags().VisitAll(add)
	cmd.InheritedFlags().VisitAll(add)
	return text.String()
}

func tomlDefault(flag *pflag.Flag) string {
	if list, ok := flag.Value.(pflag.SliceValue); ok {
		var items []string
		for _, item := range list.GetSlice() {
			items = append(items, strconv.Quote(item))
		}
		return "[" + strings.Join(items, ", ") + "]"
	}
	_, notNumber := strconv.ParseFloat(flag.DefValue, 64)
	if kind := flag.Value.Type(); kind == "bool" || kind != "string" && notNumber == nil {
		return flag.DefValue
	}
	return strconv.Quote(flag.DefValue)
}
