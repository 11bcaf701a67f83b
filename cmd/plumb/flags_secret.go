package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"plumbline/internal/text/settings"
	"plumbline/internal/text/textfile"
)

// secretFlags take a secret directly, or from a file.
type secretFlags struct {
	name, value, path string
}

func (f *secretFlags) register(flags *pflag.FlagSet, name, usage string) {
	f.name = name
	flags.StringVar(&f.value, name, "", usage+"; "+settings.Variable(name)+" keeps it out of the process list")
	flags.StringVar(&f.path, name+"-file", "", "read --"+name+" from this `file`")
}

func (f *secretFlags) load() (string, error) {
	if f.path == "" {
		return f.value, nil
	}
	if f.value != "" {
		return "", fmt.Errorf("give --%s or --%[1]s-file, not both", f.name)
	}
	data, err := os.ReadFile(f.path)
	if err == nil {
		data, err = textfile.DecodeBytes(data)
	}
	if err != nil {
		return "", fmt.Errorf("--%s-file: %w", f.name, err)
	}
	return strings.TrimRight(string(data), "\r\n"), nil
}
