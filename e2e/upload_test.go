package e2e

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"

	rig "plumbline/internal/testrig"
)

func TestASmallZipOfLongLinesIsRefusedBeforeItFillsTheMemory(t *testing.T) {
	t.Parallel()
	var packed bytes.Buffer
	archive := zip.NewWriter(&packed)
	for i := range 100 {
		member, err := archive.Create(fmt.Sprint(i, ".csv"))
		rig.Check(t, err)
		_, err = io.WriteString(member, "t_ms,pa\n1765000000000,100129"+strings.Repeat(",x", 500_000)+"\n")
		rig.Check(t, err)
	}
	rig.Check(t, archive.Close())
	server := serve(t, "serve")
	newConsoleAPI(t, server.console).upload(t, "", "422 .*first lines of these files come to more than the limit of 16 MiB", "walks.zip", packed.String())
	if peakMB := server.Usage(t).PeakMB; peakMB > 200 {
		t.Errorf("a zip of %d bytes takes serve to %.0f MB", packed.Len(), peakMB)
	}
}
