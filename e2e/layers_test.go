package e2e

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	rig "plumbline/internal/testrig"
)

// layer is a group of packages, and why it may not import the groups above it.
type layer struct {
	dirs   []string
	reason string
}

// layers runs from the top down, as the tree in docs/architecture.md does.
var layers = []layer{
	{[]string{"cmd", "e2e", "api", "dashboards", "packaging"}, ""},
	{[]string{"internal/testrig"}, "the rig starts programs, and is not part of them"},
	{[]string{"internal/service"}, "a service must build without the command line or the tests' servers"},
	{[]string{"internal/sim"}, "a simulated device knows no more of the services than a real one"},
	{[]string{"fuser", "ingest", "publisher"}, "other programs embed these, and want no console or simulator with them"},
	{[]string{"internal/report"}, "a report is made from a store or a recording, with no service running"},
	{[]string{"internal/recording"}, "a file reads the same, whatever is then done with it"},
	{[]string{"internal/broker"}, "the broker carries messages, whatever they say"},
	{[]string{"internal/device"}, "the drivers run on small hardware, without a broker of their own"},
	{[]string{"internal/auth"}, "one set of accounts serves every broker and the console"},
	{[]string{"internal/store"}, "what is stored must open without the services that wrote it"},
	{[]string{"internal/bus"}, "the messages are the contract, and may not depend on who sends or keeps them"},
	{[]string{"internal/text"}, "text is read and written alike everywhere"},
	{[]string{"internal/disk"}, "it keeps bytes safe, whatever they mean"},
	{[]string{"internal/ops"}, "every process reports its health and waits in the same way"},
	{[]string{"fuser/track", "fuser/internal", "internal/mandown"}, "the mathematics depends on the readings alone, so that replay equals the live fuser"},
	{[]string{"internal/air", "internal/geo", "fuser/model", "fuser/building"}, "this is vocabulary, which any package may import"},
}

// layerOf returns the index of the layer with the longest directory that holds the package, or -1.
func layerOf(pkg string) (index int, dir string) {
	index = -1
	for i, l := range layers {
		for _, candidate := range l.dirs {
			if strings.HasPrefix(pkg+"/", "plumbline/"+candidate+"/") && len(candidate) > len(dir) {
				index, dir = i, candidate
			}
		}
	}
	return index, dir
}

func TestAGroupImportsOnlyGroupsBelowIt(t *testing.T) {
	t.Parallel()
	list := exec.Command("go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...")
	list.Dir = rig.Root()
	output, err := list.Output()
	rig.Check(t, err)
	services := []string{"fuser", "ingest", "publisher"}
	for line := range strings.Lines(string(output)) {
		names := strings.Fields(line)
		own, ownDir := layerOf(names[0])
		if own < 0 {
			t.Errorf("%s is in no group", names[0])
			continue
		}
		for _, imported := range names[1:] {
			switch other, otherDir := layerOf(imported); {
			case other >= 0 && other < own:
				t.Errorf("%s imports %s, but %s", names[0], imported, layers[own].reason)
			case otherDir != ownDir && slices.Contains(services, ownDir) && slices.Contains(services, otherDir):
				t.Errorf("%s imports %s, but services talk only through the broker", names[0], imported)
			case otherDir == "internal/testrig" && ownDir != otherDir:
				t.Errorf("%s imports %s, but only tests may", names[0], imported)
			}
		}
	}
}

func TestTheArchitecturePageShowsEveryGroup(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile(rig.Root("docs", "architecture.md"))
	rig.Check(t, err)
	groups, err := os.ReadDir(rig.Root("internal"))
	rig.Check(t, err)
	for _, group := range groups {
		if !strings.Contains(string(page), "internal/"+group.Name()+" ") {
			t.Errorf("docs/architecture.md leaves internal/%s out of its tree", group.Name())
		}
	}
}
