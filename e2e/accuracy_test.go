package e2e

import (
	"strings"
	"testing"

	rig "plumbline/internal/testrig"
)

func TestAccuracyHasNotSlipped(t *testing.T) {
	rig.Long(t)
	t.Parallel()
	python, scorer := rig.Program(t, "python3", "python3"), rig.Shared(t, "accuracy/score.py")
	for _, method := range []string{"robust", "paper"} {
		targets := rig.Root("e2e", "testdata", method+"-targets.toml")
		output, err := yielding(t, python, scorer, binary, "--targets", targets, "--flags=--method "+method).CombinedOutput()
		if err != nil || !strings.Contains(string(output), "all targets met") {
			t.Errorf("%s: %v\n%s", method, err, output)
		}
	}
}

func TestACrewsAccuracyHasNotSlipped(t *testing.T) {
	rig.Long(t)
	t.Parallel()
	python, scorer := rig.Program(t, "python3", "python3"), rig.Shared(t, "accuracy/score.py")
	targets := rig.Root("e2e", "testdata", "crew-targets.toml")
	for _, flags := range [][]string{{"--runs=2"}, {"--runs=1", "--sets=incident", "--hindsight", "--flags=--hindsight"}} {
		output, err := yielding(t, python, append([]string{scorer, binary, "--targets", targets}, flags...)...).CombinedOutput()
		if err != nil || !strings.Contains(string(output), "all targets met") {
			t.Errorf("%v: %v\n%s", flags, err, output)
		}
	}
}
