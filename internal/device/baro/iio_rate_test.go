package baro_test

import (
	"os"
	"path/filepath"
	"testing"

	"plumbline/internal/device/baro"
	rig "plumbline/internal/testrig"
)

func TestASensorWithItsOwnPaceIsSetToKeepUp(t *testing.T) {
	type files = map[string]string
	for name, c := range map[string]struct{ before, after files }{
		"dps310": {
			files{"in_pressure_sampling_frequency": "1\n", "in_temp_sampling_frequency": "1\n"},
			files{"in_pressure_sampling_frequency": "32", "in_temp_sampling_frequency": "32"},
		},
		"with a list":      {files{"sampling_frequency": "1", "sampling_frequency_available": "75 1 10 25 50\n"}, files{"sampling_frequency": "25"}},
		"at its fastest":   {files{"sampling_frequency": "1", "sampling_frequency_available": "1 12.5"}, files{"sampling_frequency": "12.5"}},
		"fast enough":      {files{"sampling_frequency": "50.000000"}, files{"sampling_frequency": "50.000000"}},
		"measures on call": {nil, files{"sampling_frequency": "", "in_pressure_sampling_frequency": ""}},
	} {
		dir := t.TempDir()
		for _, set := range []files{{"in_pressure_input": "100.1", "in_temp_input": "21000"}, c.before} {
			for file, text := range set {
				rig.Check(t, os.WriteFile(filepath.Join(dir, file), []byte(text), 0o600))
			}
		}
		device, err := baro.FindIIO(dir)
		rig.Check(t, err)
		rig.Check(t, device.RaiseRate(20))
		for file, want := range c.after {
			if got, _ := os.ReadFile(filepath.Join(dir, file)); string(got) != want {
				t.Errorf("%s: %s holds %q, not %q", name, file, got, want)
			}
		}
	}
}
