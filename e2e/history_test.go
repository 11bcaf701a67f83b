package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/report/mission"
	"plumbline/internal/sim"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

// storeRoundTrip publishes a simulated walk, and returns its estimates once all of it is stored.
func storeRoundTrip(t *testing.T, broker string, db store.Store) []model.Estimate {
	t.Helper()
	recording := rig.WriteFile(t, "walk.csv", rig.Recording(rig.Readings(sim.PaperSensor, rig.RoundTrip())))
	publish(t, broker, recording)
	return checkStored(t, db, recording)
}

// refusedWith returns the standard error of a command that must fail.
func refusedWith(t *testing.T, cause string, args ...string) string {
	t.Helper()
	p := plumb(t, args...)
	if code := p.Wait(t); code != 1 || !strings.Contains(p.Stderr.String(), cause) || p.Stdout.String() != "" {
		t.Errorf("plumb %v exits with %d, prints %.200q, and does not say %q", args, code, &p.Stdout, cause)
	}
	return p.Stderr.String()
}

func checkHistory(t *testing.T, where []string, estimates []model.Estimate) {
	t.Helper()
	run := func(args ...string) string { return succeed(t, append(args, where...)...) }
	if list := run("missions"); !strings.Contains(list, "trial     hall   2025-12-06 05:46:40") {
		t.Errorf("the list is\n%s", list)
	}
	var summary mission.Summary
	rig.Check(t, json.Unmarshal([]byte(run("missions", "trial", "--format", "json")), &summary))
	if d := summary.Crew[0]; d.Estimates != len(estimates) || len(d.Floors) != 3 || d.Floors[0].Floor != 2 || d.Events[model.EventFloorChange] != 3 {
		t.Errorf("the summary is %+v", d)
	}

	dir := t.TempDir()
	for _, name := range []string{"raw.csv", "raw.jsonl"} {
		run("export", "trial", "--what", "raw", "-o", filepath.Join(dir, name))
		again := replayed[model.Estimate](t, filepath.Join(dir, name))
		if !slices.Equal(again, estimates) {
			t.Errorf("%s replays to %d estimates that are not the %d stored", name, len(again), len(estimates))
		}
	}
	for name, sign := range map[string]string{"a.GPX": "<ele>45.", "a.kml": "<altitudeMode>absolute", "a.png": "\x89PNG"} {
		run("export", "--geoid-separation", "-13.5", "-o", filepath.Join(dir, name))
		if text, err := os.ReadFile(filepath.Join(dir, name)); !strings.Contains(string(text), sign) {
			t.Errorf("%s has no %q: %v", name, sign, err)
		}
	}
	if rows := run("export", "--from", "2025-12-06 05:47", "--to", "1765000021000"); strings.Count(rows, "\n") != 1+6 {
		t.Errorf("one second of it is\n%s", rows)
	}

	if rows := run("export", "--from", "1765000001", "--to", "1765000004.9", "--every", "1s"); strings.Count(rows, "\n") != 1+4 {
		t.Errorf("four seconds of it, thinned, are\n%s", rows)
	}

	kept := filepath.Join(dir, "raw.csv")
	refusedWith(t, "nothing is stored in mission flood", append([]string{"export", "flood", "-o", kept}, where...)...)
	files, err := os.ReadDir(dir)
	if rig.Check(t, err); len(files) != 5 || len(readCSV(t, kept)) == 0 {
		t.Errorf("a failed export leaves %v", files)
	}
}

func TestHistoryWhileServeRuns(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	server := serve(t, "serve", "--data", data)
	checkHistory(t, []string{"--data", data}, storeRoundTrip(t, server.broker, openData(t, data)))
}

func askInflux(t *testing.T, client *http.Client, server, statement string) string {
	t.Helper()
	response, err := client.PostForm(server+"/query", url.Values{"q": {statement}})
	rig.Check(t, err)
	defer func() { rig.Check(t, response.Body.Close()) }()
	answer, err := io.ReadAll(response.Body)
	if rig.Check(t, err); strings.Contains(string(answer), `"error"`) {
		t.Fatalf("%s: %s", statement, answer)
	}
	return string(answer)
}

func TestLookingBackCreatesNoStore(t *testing.T) {
	t.Parallel()
	address, data := rig.FreeAddress(t), filepath.Join(t.TempDir(), "none")
	rig.InfluxDB(t, address)
	for _, name := range []string{"missions", "export"} {
		refusedWith(t, "there is no store in "+data, name, "--data", data)
		refusedWith(t, "database not found", name, "--influx-url", "http://"+address)
	}
	refusedWith(t, "no such file", "backup", data+"-copy", "--data", data)
	files, err := os.ReadDir(filepath.Dir(data))
	if databases := askInflux(t, http.DefaultClient, "http://"+address, "SHOW DATABASES"); err != nil || len(files) > 0 || strings.Contains(databases, "plumb") {
		t.Errorf("there are now %v and %s: %v", files, databases, err)
	}
}

func TestRetention(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	db, series := openData(t, data), store.Series{Measurement: store.Baro, Device: message.Device{Site: "s", Name: "d"}}
	for _, days := range []int{29, 31} {
		series.Mission = fmt.Sprint("days-", days)
		rig.Check(t, db.Write(t.Context(), []store.Point{series.Point(time.Now().AddDate(0, 0, -days).UnixMilli())}))
	}
	refusedWith(t, "give months in days", "serve", "--data", data, "--retention", "6m")
	refusedWith(t, "set the retention of the bucket", "ingest", "--influx-url", "http://"+rig.FreeAddress(t), "--retention", "30d")
	serve(t, "serve", "--data", data, "--retention", "30d").Stderr.Await(t, "deleted old points")
	if list := succeed(t, "missions", "--data", data); !strings.Contains(list, "days-29") || strings.Contains(list, "days-31") {
		t.Errorf("what is left is\n%s", list)
	}
}
