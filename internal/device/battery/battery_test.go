package battery

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"plumbline/fuser/model"
)

func TestOnlyTheMachinesOwnBatteriesCount(t *testing.T) {
	dir := t.TempDir()
	for _, step := range []struct {
		name, files string
		want        model.Optional[float64]
	}{
		{"AC", "type=Mains capacity=100", model.Optional[float64]{}},
		{"hid", "type=Battery scope=Device capacity=3", model.Optional[float64]{}},
		{"empty-bay", "type=Battery present=0 capacity=0", model.Optional[float64]{}},
		{"broken", "type=Battery capacity=", model.Optional[float64]{}},
		{"BAT0", "type=Battery capacity=40", model.Some(40.0)},
		{"BAT1", "type=Battery capacity=103", model.Some(70.0)},
	} {
		if err := os.Mkdir(filepath.Join(dir, step.name), 0o700); err != nil {
			t.Fatal(err)
		}
		for file := range strings.FieldsSeq(step.files) {
			name, text, _ := strings.Cut(file, "=")
			if err := os.WriteFile(filepath.Join(dir, step.name, name), []byte(text+"\n"), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		if got := Percent(dir); got != step.want {
			t.Errorf("with %s: %v", step.name, got)
		}
	}
}
