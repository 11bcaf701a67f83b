package testrig

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// EachRelease runs a subtest with the directory of each release's lists and stored files.
func EachRelease(t *testing.T, test func(t *testing.T, release string)) {
	t.Helper()
	lists, err := filepath.Glob(Root("e2e", "testdata", "released", "*", "commands.txt"))
	if len(lists) == 0 {
		t.Fatal("found no release: ", err)
	}
	for _, list := range lists {
		release := filepath.Dir(list)
		t.Run(filepath.Base(release), func(t *testing.T) { test(t, release) })
	}
}

// Lines returns the lines of a file, which must have some.
func Lines(t testing.TB, path ...string) []string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	if Check(t, err); len(text) == 0 {
		t.Fatalf("%s is empty", filepath.Join(path...))
	}
	return strings.Split(strings.TrimSuffix(string(text), "\n"), "\n")
}

// KeepsReleased fails for each line of a release's list that today's lacks.
// With NEW_RELEASE set to a name, it writes today's list as that release's instead.
func KeepsReleased(t *testing.T, list string, today []string) {
	t.Helper()
	if name := os.Getenv("NEW_RELEASE"); name != "" {
		dir, lines := Root("e2e", "testdata", "released", name), slices.Compact(slices.Sorted(slices.Values(today)))
		Check(t, os.MkdirAll(dir, 0o750))
		Check(t, os.WriteFile(filepath.Join(dir, list), []byte(strings.Join(lines, "\n")+"\n"), 0o600))
		return
	}
	EachRelease(t, func(t *testing.T, release string) {
		for _, line := range Lines(t, release, list) {
			if !slices.Contains(today, line) {
				t.Errorf("released, but now gone or changed: %s", line)
			}
		}
	})
}
