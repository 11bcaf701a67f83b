// Package settings fills the flags that the command line left out: from PLUMB_… variables,
// and then from a TOML file.
package settings

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/pflag"

	"plumbline/internal/text/tomlfile"
)

// ConfigFlag names the flag that gives the file.
const ConfigFlag = "config"

// Variable returns a flag's environment variable.
func Variable(flag string) string {
	return "PLUMB_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// Apply sets each flag that is still unset. One file may serve several commands, so a key is
// unknown only if it is none of allFlags.
func Apply(flags *pflag.FlagSet, allFlags []string, getenv func(string) string) error {
	var errs []error
	flags.VisitAll(func(flag *pflag.Flag) {
		if value := getenv(Variable(flag.Name)); value != "" && !flag.Changed && slices.Contains(allFlags, flag.Name) {
			if err := flags.Set(flag.Name, value); err != nil {
				errs = append(errs, fmt.Errorf("%s: %w", Variable(flag.Name), err))
			}
		}
	})
	if path := flags.Lookup(ConfigFlag).Value.String(); path != "" {
		errs = append(errs, applyFile(path, flags, allFlags))
	}
	return errors.Join(errs...)
}

func applyFile(path string, flags *pflag.FlagSet, allFlags []string) error {
	file, err := tomlfile.Read(path)
	if err != nil {
		return err
	}
	// The keys are whatever flags exist, and each flag checks its own value.
	values, err := tomlfile.Decode[map[string]any](file)
	if err != nil {
		return err
	}
	var seen []string
	for _, key := range slices.Sorted(maps.Keys(values)) {
		name := strings.ToLower(strings.ReplaceAll(key, "_", "-"))
		switch flag := flags.Lookup(name); {
		case name == ConfigFlag || !slices.Contains(allFlags, name):
			err = fmt.Errorf("unknown key %q: keys are the flags that --help lists", key)
		case slices.Contains(seen, name):
			err = fmt.Errorf("%s is set twice", name)
		case flag != nil && !flag.Changed:
			err = set(flags, flag, values[key])
		}
		if err != nil {
			return file.ErrorAt(file.Line(key, 0), err)
		}
		seen = append(seen, name)
	}
	return nil
}

func set(flags *pflag.FlagSet, flag *pflag.Flag, value any) error {
	switch value := value.(type) {
	case string:
		return flags.Set(flag.Name, value)
	case bool:
		return flags.Set(flag.Name, strconv.FormatBool(value))
	case int64:
		return flags.Set(flag.Name, strconv.FormatInt(value, 10))
	case float64:
		return flags.Set(flag.Name, strconv.FormatFloat(value, 'g', -1, 64))
	case []any:
		if _, isList := flag.Value.(pflag.SliceValue); !isList && len(value) != 1 {
			return fmt.Errorf("%s takes one value for this command, not a list", flag.Name)
		}
		for _, item := range value {
			if err := set(flags, flag, item); err != nil {
				return err
			}
		}
		return nil
	}
	return fmt.Errorf("%s must be text, a number, true or false", flag.Name)
}
