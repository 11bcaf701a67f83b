// Package battery reads the charge of a Linux machine's battery.
package battery

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"plumbline/fuser/model"
)

// Supplies is where the kernel lists its power supplies.
const Supplies = "/sys/class/power_supply"

// Percent returns the mean charge of the batteries among the supplies, if there are any.
func Percent(supplies string) model.Optional[float64] {
	entries, _ := os.ReadDir(supplies)
	var sum, count float64
	for _, entry := range entries {
		read := func(name string) string {
			text, _ := os.ReadFile(filepath.Join(supplies, entry.Name(), name))
			return strings.TrimSpace(string(text))
		}
		// The scope Device is that of a mouse or a headset.
		if read("type") != "Battery" || read("scope") == "Device" || read("present") == "0" {
			continue
		}
		if pct, err := strconv.Atoi(read("capacity")); err == nil && pct >= 0 {
			sum, count = sum+float64(min(pct, 100)), count+1
		}
	}
	return model.Optional[float64]{Value: sum / max(count, 1), Valid: count > 0}
}
