package sqlite

import (
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

func TestANewerSchemaIsLeftAlone(t *testing.T) {
	dir := t.TempDir()
	s, err := Open(t.Context(), dir)
	rig.Check(t, err)
	version := number(t, s, "PRAGMA user_version")
	_, err = s.db.Exec("PRAGMA user_version = 99")
	rig.Check(t, err)
	rig.Check(t, s.Close())
	_, readErr := OpenToRead(t.Context(), dir)
	_, err = Open(t.Context(), dir)
	if version != len(migrations) || !strings.Contains(fmt.Sprint(err), "version 99") || !strings.Contains(fmt.Sprint(readErr), "version 99") {
		t.Errorf("a new database is version %d, and version 99 gives %v and %v", version, err, readErr)
	}
}

func TestTheFirstReleasesStoreOpensWhole(t *testing.T) {
	const want = `baro depot/alpha/drill/ 0 100129 21.5
baro depot/alpha/drill/ 200 100131.25 21.5
baro depot/alpha/drill/ 400 100130 21.5
reference depot/lobby/default/ 0 100140 -
gnss depot/alpha/drill/ 0 fixed 30.5283 114.3571 32.21 0.014 0.02 21 1
estimate depot/alpha/drill/ 0 32.21 0.163 0 - 0 0 0 fixed 0 30.5283 114.3571 - - - - - -
estimate depot/alpha/drill/ 200 32.113 0.118 -0.097 - 0 0 0 fixed -0.007 30.5283 114.3571 - - - - - -
estimate depot/alpha/drill/ 400 32.116 0.101 -0.094 - 0 0 0 fixed -0.006 30.5283 114.3571 - - - - - -
estimate depot/alpha/drill/ 401 32.116 6.431 -0.094 3 1 1 1 fixed -0.006 30.5283 114.3571 - - - - - -
event depot/alpha/drill/floor_corrected 401 3df61474756ac4d8dba12290 3 1 1 - - - - - - - - - -
status depot/alpha/drill/ 100 1 replay ok it's "off" 1.2 2 0 - - -
`
	script, err := os.ReadFile("testdata/schema-1.sql")
	rig.Check(t, err)
	dir := t.TempDir()
	released, err := sql.Open("sqlite", filepath.Join(dir, FileName))
	rig.Check(t, err)
	_, err = released.Exec(string(script))
	rig.Check(t, errors.Join(err, released.Close()))

	reader, err := OpenToRead(t.Context(), dir)
	rig.Check(t, err)
	if got := contents(t, reader); got != want {
		t.Errorf("a reader finds\n%s", got)
	}
	s, err := Open(t.Context(), dir)
	rig.Check(t, err)
	defer func() { rig.Check(t, errors.Join(reader.Close(), s.Close())) }()
	var again []store.Point
	rig.Check(t, s.Read(t.Context(), store.Baro, 0, func(p store.Point) { again = append(again, p) }))
	rig.Check(t, s.Write(t.Context(), again))
	if got := contents(t, s); got != want {
		t.Errorf("after a redelivery there is\n%s", got)
	}

	// The reader has stayed open through the migration, as a separate console does.
	status := &message.Status{Mission: "drill", TimeMs: startMs + 500, Carrier: model.CarrierDrone}
	rig.Check(t, s.Write(t.Context(), store.AppendPoints(nil, message.Topic{Device: again[0].Device}, status)))
	if got := contents(t, reader); got != want+"status depot/alpha/drill/ 500 0 - - - - - - drone - -\n" {
		t.Errorf("after the migration the reader finds\n%s", got)
	}
}

func contents(t *testing.T, s *Store) (text string) {
	for _, m := range measurements {
		rig.Check(t, s.Read(t.Context(), m, 0, func(p store.Point) {
			text += fmt.Sprintf("%s %s/%s/%s/%s %d", m.Name, p.Site, p.Name, p.Mission, p.Kind, p.TimeMs-startMs)
			for i, value := range p.Values {
				if !value.Valid {
					text += " -"
				} else if m.Fields[i].Type == store.Text {
					text += " " + value.Text
				} else {
					text += fmt.Sprint(" ", value.Number)
				}
			}
			text += "\n"
		}))
	}
	return text
}

func TestAReaderCreatesAndChangesNothing(t *testing.T) {
	dir := t.TempDir()
	for _, missing := range []string{dir, filepath.Join(dir, "missing")} {
		if _, err := OpenToRead(t.Context(), missing); !errors.Is(err, ErrNoStore) {
			t.Error(err)
		}
	}
	if entries, err := os.ReadDir(dir); len(entries) > 0 || err != nil {
		t.Error(entries, err)
	}

	s, crew := openNew(t), newCrew(1)
	reader, err := OpenToRead(t.Context(), filepath.Dir(s.path))
	rig.Check(t, err)
	defer func() { rig.Check(t, reader.Close()) }()
	points := crew.next(1000)
	rig.Check(t, s.Write(t.Context(), points))
	if err := reader.Write(t.Context(), crew.next(1000)); err == nil || count(t, reader) != len(points) {
		t.Errorf("a reader's write gives %v, and it finds %d of %d points", err, count(t, reader), len(points))
	}
}

func TestAFileThatIsNoStoreIsNamedAndLeftAlone(t *testing.T) {
	const text = "time,pressure_pa\n1,100000\n"
	path := rig.WriteFile(t, FileName, text)
	_, readErr := OpenToRead(t.Context(), filepath.Dir(path))
	_, err := Open(t.Context(), filepath.Dir(path))
	for _, err := range []error{readErr, err} {
		if !strings.Contains(fmt.Sprint(err), path+": the file is damaged or is no store") {
			t.Error(err)
		}
	}
	if after, err := os.ReadFile(path); string(after) != text {
		t.Errorf("%q, %v", after, err)
	}
}
