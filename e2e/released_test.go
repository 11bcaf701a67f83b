package e2e

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

// These tests open what each release stored when testdata/released/write.py ran it: anna enters on
// floor 1, is on floor 2 at the backup and the checkpoint, and on floor 4 when serve is killed.
// Her climb to floor 5 is in the spool.

func eachRelease(t *testing.T, test func(t *testing.T, release string)) {
	t.Parallel()
	rig.EachRelease(t, test)
}

func copyOf(t *testing.T, path ...string) string {
	dir := filepath.Join(t.TempDir(), "copy")
	rig.Check(t, os.CopyFS(dir, os.DirFS(filepath.Join(path...))))
	return dir
}

func contentOf(t *testing.T, path ...string) string {
	return strings.Join(rig.Lines(t, path...), "\n") + "\n"
}

// recordsOf gives the cells of each row of a CSV text by the names of their columns.
func recordsOf(t *testing.T, text string) (records []map[string]string) {
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	rig.Check(t, err)
	for _, row := range rows[1:] {
		record := map[string]string{}
		for i, name := range rows[0] {
			record[name] = row[i]
		}
		records = append(records, record)
	}
	return records
}

// checkExports compares every cell with what the release itself exported. Today's may have more columns.
func checkExports(t *testing.T, data, exports string) {
	t.Helper()
	for _, what := range []string{"raw", "reference", "status", "estimates", "events"} {
		want, got := recordsOf(t, contentOf(t, exports, what+".csv")), recordsOf(t, succeed(t, "export", "drill-7", "--what", what, "--data", data))
		if len(got) != len(want) || len(want) == 0 {
			t.Fatalf("%s has %d rows, not %d", what, len(got), len(want))
		}
		for i := range want {
			for column, cell := range want[i] {
				if got[i][column] != cell {
					t.Fatalf("%s in row %d of %s is %q, not %q", column, i+1, what, got[i][column], cell)
				}
			}
		}
	}
}

// checkResumed has serve go on from a data directory in which anna was last on a floor.
func checkResumed(t *testing.T, release, data string, floor int, lastMs int64, lastPa float64) {
	t.Helper()
	server := serve(t, "serve", "--data", data)
	plan, err := json.Marshal(map[string]string{"toml": contentOf(t, release, "plan.toml")})
	rig.Check(t, err)
	for topic, want := range map[string]string{
		"site/plan": string(plan), "anna/label": `{"name":"Ladder 2"}`, "anna/ack": `{"by":"kim","ids":["5f0c1d6e8a2b47c39d1e0a77"]}`,
	} {
		// Encoding it anew sorts the fields.
		var fields map[string]any
		rig.Check(t, json.Unmarshal(rig.Connect(t, server.broker, "plumb/v1/depot/"+topic).Await(t, 1)[0].Payload(), &fields))
		got, err := json.Marshal(fields)
		if rig.Check(t, err); string(got) != want {
			t.Errorf("%s is %s, not %s", topic, got, want)
		}
	}

	anna := &upstairs{client: rig.Connect(t, server.broker, "plumb/v1/depot/anna/estimate")}
	events := rig.Connect(t, server.broker, "plumb/v1/depot/anna/event")
	walk := func(seconds int, climbM float64) message.Estimate {
		const stepMs, paPerM = 200, 12
		steps := seconds * 1000 / stepMs
		for i := range steps {
			lastMs, lastPa = lastMs+stepMs, lastPa-paPerM*climbM/float64(steps)
			// The half pascal is noise, without which the sensor would seem stuck.
			anna.client.Publish(t, "plumb/v1/depot/anna/baro", fmt.Sprintf(`{"mission":"after","t_ms":%d,"pa":%.1f,"temp_c":15}`, lastMs, lastPa+float64(i%3-1)/2))
		}
		return anna.estimateAt(t, lastMs)
	}
	if e := walk(5, 0); e.Floor != model.Some(floor) || !e.Indoor || e.FloorConfidence < 0.8 {
		t.Errorf("she was on floor %d, and resumes with %+v", floor, e)
	}
	walk(8, 4)
	if e := walk(15, 0); e.Floor != model.Some(floor+1) || !e.FloorSettled || e.FloorConfidence < 0.8 {
		t.Errorf("she climbs to floor %d, and is shown with %+v", floor+1, e)
	}
	// A fuser that had lost the journal would still find the floor by the pressure, but across a gap.
	for _, event := range events.Await(t, 1) {
		if strings.Contains(string(event.Payload()), string(model.EventDataGap)) {
			t.Errorf("readings were lost: %s", event.Payload())
		}
	}

	// The old dead letters stay, and a new one follows them.
	anna.client.Publish(t, "plumb/v1/depot/early/baro", `{"t_ms":7000000000400,"pa":100003}`)
	rig.Eventually(t, func() error {
		added, kept := strings.CutPrefix(contentOf(t, data, "plumb-dead-letters.txt"), contentOf(t, release, "data", "plumb-dead-letters.txt"))
		if !kept {
			t.Fatalf("the dead letters are now:\n%s", added)
		}
		if !strings.Contains(added, "pressure_pa=100003") {
			return fmt.Errorf("the new dead letters are %q", added)
		}
		return nil
	})
	awaitPoints(t, openData(t, data), store.Baro, int(lastMs-releasedStartMs)/200+1)
	stopCleanly(t, server.Process, syscall.SIGTERM)
}

const releasedStartMs = 1_765_000_000_000

func TestAReleasesKilledServerIsWholeAndGoesOn(t *testing.T) {
	eachRelease(t, func(t *testing.T, release string) {
		exports, data := filepath.Join(release, "data-exports"), copyOf(t, release, "data")
		checkExports(t, copyOf(t, release, "data"), exports)
		checkResumed(t, release, data, 4, releasedStartMs+78_800, 100_768)
		checkExports(t, data, exports)
	})
}

func TestAReleasesBackupIsReadAndRestored(t *testing.T) {
	eachRelease(t, func(t *testing.T, release string) {
		exports, backup, data := filepath.Join(release, "backup-exports"), copyOf(t, release, "backup"), filepath.Join(t.TempDir(), "data")
		checkExports(t, backup, exports)
		succeed(t, "restore", backup, "--data", data)
		checkResumed(t, release, data, 2, releasedStartMs+47_800, 100_864)
		checkExports(t, data, exports)
	})
}

func TestAReleasesSpoolDrains(t *testing.T) {
	eachRelease(t, func(t *testing.T, release string) {
		data := t.TempDir()
		server := serve(t, "serve", "--data", data)
		server.Stderr.Await(t, "msg=connected.*service=ingest|service=ingest.*msg=connected")
		// No barometer answers there, so all that is sent comes from the spool.
		plumb(t, "publisher", "--broker", server.broker, "--site=depot", "--device=anna", "--spool", copyOf(t, release, "spool"), "--baro", "tcp://"+rig.FreeAddress(t))
		var want, got []string
		fixes := 0
		for _, r := range recordsOf(t, contentOf(t, release, "spool.csv")) {
			if want = append(want, r["t_ms"]+" "+strings.TrimSuffix(r["pressure_pa"], ".0")+" "+r["temperature_c"]+" "+r["fix"]); r["fix"] != "" {
				fixes++
			}
		}
		db := openData(t, data)
		awaitPoints(t, db, store.GNSS, fixes)
		awaitPoints(t, db, store.Baro, len(want)-fixes)
		for _, r := range recordsOf(t, succeed(t, "export", "drill-7", "--what=raw", "--site=depot", "--device=anna", "--data", data)) {
			got = append(got, strings.Replace(r["time"], ".", "", 1)+" "+r["pressure_pa"]+" "+r["temperature_c"]+" "+r["fix"])
		}
		if slices.Sort(got); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
			t.Errorf("the spool gives\n%q, not\n%q", got, want)
		}
	})
}

func TestAReleasesPlanGivesTheSameFloors(t *testing.T) {
	eachRelease(t, func(t *testing.T, release string) {
		var floors []model.Optional[int]
		for _, e := range replayed[model.Event](t, filepath.Join(release, "data-exports", "raw.csv"), "--events", "--building", filepath.Join(release, "plan.toml")) {
			if e.Kind == model.EventEntered || e.Kind == model.EventFloorChange {
				floors = append(floors, e.Floor)
			}
		}
		if !slices.Equal(floors, []model.Optional[int]{model.Some(1), model.Some(2), model.Some(4)}) {
			t.Errorf("the floors are %v", floors)
		}
		server := serve(t, "serve", "--data", t.TempDir(), "--building", filepath.Join(release, "plan.toml"))
		text, err := httpText(http.Get(server.console + "api/v1/sites/depot/plan"))
		rig.Check(t, err)
		var plan struct {
			EntryFloor int `json:"entry_floor"`
			Floors     []struct {
				Number     int
				ElevationM float64 `json:"elevation_m"`
				Name       string
			}
		}
		rig.Check(t, json.Unmarshal([]byte(text), &plan))
		if fmt.Sprint(plan) != "{1 [{1 0 Lobby} {2 6.5 Gallery} {3 10.5 Offices} {4 14.5 Café} {5 18.5 Plant}]}" {
			t.Errorf("the plan is %s", text)
		}
	})
}

// statusOf sends one request, and follows no redirect.
func statusOf(t *testing.T, method, address, contentType, body string, login *url.Userinfo) int {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), method, address, strings.NewReader(body))
	rig.Check(t, err)
	request.Header.Set("Content-Type", contentType)
	if password, given := login.Password(); given {
		request.SetBasicAuth(login.Username(), password)
	}
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	rig.Check(t, err)
	rig.Check(t, response.Body.Close())
	return response.StatusCode
}

func TestAReleasesAccountsLogInWithTheirRoles(t *testing.T) {
	eachRelease(t, func(t *testing.T, release string) {
		passwords := map[string]string{}
		for _, line := range rig.Lines(t, release, "test-passwords.txt") {
			name, password, _ := strings.Cut(line, " ")
			passwords[name] = password
		}
		login := func(name string) *url.Userinfo { return url.UserPassword(name, passwords[name]) }
		server := serve(t, "serve", "--data", t.TempDir(), "--accounts", rig.WriteFile(t, "accounts.json", contentOf(t, release, "accounts.json")))
		at := func(name string) string {
			return "mqtt://" + login(name).String() + "@" + strings.TrimPrefix(server.broker, "mqtt://")
		}
		service := rig.Connect(t, at("telegraf"), "plumb/v1/depot/anna/estimate")
		rig.Connect(t, at("depot.anna")).Publish(t, "plumb/v1/depot/anna/baro", `{"pa":100129}`)
		service.Await(t, 1)

		const form, label = "application/x-www-form-urlencoded", "api/v1/sites/depot/devices/anna/name"
		for _, c := range []struct {
			method, path, contentType, body string
			login                           *url.Userinfo
			want                            int
		}{
			{"GET", "api/v1/state", "", "", login("val"), 200},
			{"GET", "api/v1/state", "", "", url.UserPassword("val", passwords["kim"]), 401},
			{"PUT", label, "application/json", `{"name":"Anna"}`, login("val"), 403},
			{"PUT", label, "application/json", `{"name":"Anna"}`, login("kim"), 204},
			{"GET", "login", "", "", nil, 200},
			{"POST", "login", form, "name=kim&password=" + passwords["kim"], nil, 303},
			{"POST", "logout", form, "", nil, 303},
		} {
			if got := statusOf(t, c.method, server.console+c.path, c.contentType, c.body, c.login); got != c.want {
				t.Errorf("%s /%s as %q gives %d, not %d", c.method, c.path, c.login.Username(), got, c.want)
			}
		}
	})
}

// Each line of routes.txt has a listener, a method, a path, the release's status, and any body.
func TestAReleasesRoutesAnswerAsTheyDid(t *testing.T) {
	eachRelease(t, func(t *testing.T, release string) {
		phones, ops := rig.FreeAddress(t), rig.FreeAddress(t)
		server := serve(t, "serve", "--data", copyOf(t, release, "data"), "--phones-listen", phones, "--metrics-listen", ops)
		listeners := map[string]string{"console": strings.TrimSuffix(server.console, "/"), "phones": "http://" + phones, "ops": "http://" + ops}
		rig.AwaitPort(t, phones)
		rig.AwaitPort(t, ops)
		rig.Connect(t, server.broker).Publish(t, "plumb/v1/depot/anna/baro", `{"t_ms":1765000079000,"pa":100768}`)
		for _, line := range rig.Lines(t, release, "routes.txt") {
			words := append(strings.SplitN(line, " ", 5), "")
			contentType, body := "application/json", strings.ReplaceAll(words[4], `\r\n`, "\r\n")
			if strings.HasPrefix(body, "--") {
				contentType = "multipart/form-data; boundary=part"
			}
			rig.Eventually(t, func() error {
				if got := statusOf(t, words[1], listeners[words[0]]+words[2], contentType, body, nil); strconv.Itoa(got) != words[3] {
					return fmt.Errorf("%s: the status is now %d", line, got)
				}
				return nil
			})
		}
	})
}
