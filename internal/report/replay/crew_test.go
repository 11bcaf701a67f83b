package replay

import (
	"encoding/csv"
	"io"
	"strings"
	"testing"

	"plumbline/fuser/track"
	"plumbline/internal/sim"
	rig "plumbline/internal/testrig"
)

func pairConfig(t *testing.T, format Format) Config {
	config := configFor(t, "", format)
	config.Crew, config.Paths = true, nil
	for i, name := range []string{"anna.csv", "=b,en.csv"} {
		walk := rig.Readings(sim.Sensor{RateHz: 2, NoisePa: 0.8, Seed: uint64(i)}, rig.RoundTrip())
		config.Paths = append(config.Paths, rig.WriteFile(t, name, rig.Recording(walk)))
	}
	return config
}

func TestACrewsRowsNameTheirDeviceAsText(t *testing.T) {
	t.Parallel()
	for _, hindsight := range []bool{false, true} {
		config := pairConfig(t, CSV)
		config.Events, config.Hindsight = true, hindsight
		rows, err := csv.NewReader(strings.NewReader(output(t, config))).ReadAll()
		rig.Check(t, err)
		floors := map[string]string{}
		for _, row := range rows {
			if row[1] == "floor_change" {
				floors[row[len(row)-1]] += " " + row[2]
			}
		}
		if rows[0][len(rows[0])-1] != "device" || floors["anna"] != " 2 -1 0" || floors["'=b,en"] != " 2 -1 0" {
			t.Errorf("hindsight %v: the header is %q and the floors %q", hindsight, rows[0], floors)
		}
	}
	if got := output(t, pairConfig(t, JSONL)); !strings.Contains(got, `"device":"=b,en"`) {
		t.Error(got[:500])
	}
	if got := output(t, pairConfig(t, Summary)); !strings.Contains(got, `Device "anna"`) || !strings.Contains(got, "m, given") {
		t.Error(got)
	}
}

func TestWhatCannotGoWithACrewOrHindsightIsRefused(t *testing.T) {
	t.Parallel()
	for cause, change := range map[string]func(*Config){
		"one device":     func(c *Config) { c.PlotPath = "crew.png" },
		"every device":   func(c *Config) { c.Files.Device = "anna" },
		"paper":          func(c *Config) { c.Hindsight, c.Method = true, track.Paper },
		"standard input": func(c *Config) { c.Hindsight, c.Paths = true, []string{"-"} },
	} {
		config := pairConfig(t, CSV)
		change(&config)
		if err := Run(t.Context(), config, io.Discard); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("want an error about %s, got %v", cause, err)
		}
	}
}
