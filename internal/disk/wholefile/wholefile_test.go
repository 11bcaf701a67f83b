package wholefile_test

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"

	"plumbline/internal/disk/wholefile"
	rig "plumbline/internal/testrig"
)

func TestAFailedWriteLeavesTheOldFileAndNoDraft(t *testing.T) {
	path, failure := rig.WriteFile(t, "kept", "old"), errors.New("cut short")
	err := wholefile.Output(path, func(out io.Writer) error {
		_, err := io.WriteString(out, "half of the new")
		return errors.Join(err, failure)
	})
	text, _ := os.ReadFile(path)
	entries, _ := os.ReadDir(filepath.Dir(path))
	if !errors.Is(err, failure) || string(text) != "old" || len(entries) != 1 {
		t.Errorf("error %v, text %q, files %v", err, text, entries)
	}
}
