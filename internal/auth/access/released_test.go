package access_test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"plumbline/internal/auth/access"
	rig "plumbline/internal/testrig"
)

func TestDevicesOfVersion1StayReferencesUntilToldOtherwise(t *testing.T) {
	rig.EachRelease(t, func(t *testing.T, release string) {
		roster, err := access.ReadRoster(filepath.Join(release, "accounts.json"))
		rig.Check(t, err)
		added, _, err := access.NewAccount("depot.added", access.Device)
		rig.Check(t, err)
		rig.Check(t, roster.Add(added))
		saved, err := access.ReadRoster(rig.WriteFile(t, "accounts.json", string(roster.Encode())))
		rig.Check(t, err)
		for name, want := range map[string]bool{"depot.anna": true, "depot.added": false} {
			account, _ := saved.Find(name)
			if got := slices.Contains(account.Permissions().Publish, "plumb/v1/"+strings.Replace(name, ".", "/", 1)+"/reference"); got != want {
				t.Errorf("%s may be a reference: %v", name, got)
			}
		}
	})
}
