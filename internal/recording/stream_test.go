package recording

import (
	"fmt"
	"strings"
	"testing"

	rig "plumbline/internal/testrig"
)

func TestTheLimitOnUnpackingIsForAllFilesTogether(t *testing.T) {
	part := func(fromMs int) string {
		return fmt.Sprintf("t_ms,pa\n%d,100129\n%s%d,100130\n", fromMs, strings.Repeat("# padding\n", 70_000), fromMs+100)
	}
	options := Options{MaxUnpackedBytes: 1 << 20}
	_, err := readAll(t, options, gzipped(t, part(1765000000000)), part(1765000001000))
	rig.Check(t, err)
	for _, second := range []string{gzipped(t, part(1765000001000)), zipped(t, map[string]string{"b.csv": part(1765000001000)})} {
		if _, err := readAll(t, options, gzipped(t, part(1765000000000)), second); err == nil || !strings.Contains(err.Error(), "limit of 1 MiB") {
			t.Errorf("two packed files under the limit each give %v", err)
		}
	}
}
