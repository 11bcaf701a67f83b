package sqlite

import (
	"strings"
	"testing"

	rig "plumbline/internal/testrig"
)

func TestANewerSchemaIsLeftAlone(t *testing.T) {
	dir := t.TempDir()
	s, err := Open(t.Context(), dir)
	rig.Check(t, err)
	var version int
	rig.Check(t, s.db.QueryRow("PRAGMA user_version").Scan(&version))
	_, err = s.db.Exec("PRAGMA user_version = 99")
	rig.Check(t, err)
	rig.Check(t, s.Close())
	if _, err := Open(t.Context(), dir); version != len(migrations) || err == nil || !strings.Contains(err.Error(), "version 99") {
		t.Errorf("a new database is version %d, and version 99 gives %v", version, err)
	}
}
