package e2e

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"mime/multipart"
	"net/http"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"

	rig "plumbline/internal/testrig"
)

// consoleAPI is a client that holds every answer to api/openapi.yaml.
type consoleAPI struct {
	url, user, password string
	header              http.Header
	spec                *openapi3.T
	router              routers.Router
	// succeeded has the operations that have had an answer of success.
	succeeded map[string]bool
}

func newConsoleAPI(t testing.TB, url string) consoleAPI {
	t.Helper()
	spec, err := openapi3.NewLoader().LoadFromFile(rig.Root("api", "openapi.yaml"))
	rig.Check(t, err)
	// This validates the file too.
	router, err := legacy.NewRouter(spec)
	rig.Check(t, err)
	for _, schema := range spec.Components.Schemas {
		forbidUndescribed(schema.Value)
	}
	return consoleAPI{url: url, spec: spec, router: router, succeeded: map[string]bool{}}
}

// forbidUndescribed makes a field that the file lacks a failure here, though clients must allow for one.
func forbidUndescribed(schema *openapi3.Schema) {
	if len(schema.Properties) > 0 {
		schema.AdditionalProperties.Has = new(false)
	}
	for _, property := range schema.Properties {
		forbidUndescribed(property.Value)
	}
	if schema.Items != nil {
		forbidUndescribed(schema.Items.Value)
	}
}

func (c consoleAPI) with(name, value string) consoleAPI {
	c.header = http.Header{name: {value}}
	return c
}

// send takes a line such as "GET /state". A body that starts with a brace is JSON.
func (c consoleAPI) send(t testing.TB, line, body string) *http.Response {
	t.Helper()
	method, path, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(t.Context(), method, c.url+"api/v1"+path, strings.NewReader(body))
	rig.Check(t, err)
	if strings.HasPrefix(body, "{") {
		request.Header.Set("Content-Type", "application/json")
	}
	maps.Copy(request.Header, c.header)
	request.Host = c.header.Get("Host")
	if c.user != "" {
		request.SetBasicAuth(c.user, c.password)
	}
	response, err := http.DefaultClient.Do(request)
	rig.Check(t, err)
	return response
}

// try returns an error unless the status and the body, joined by a space, match the pattern.
func (c consoleAPI) try(t testing.TB, line, body, pattern string) error {
	t.Helper()
	response := c.send(t, line, body)
	data, err := io.ReadAll(response.Body)
	rig.Check(t, errors.Join(err, response.Body.Close()))
	request := response.Request.Clone(t.Context())
	request.URL.Scheme, request.URL.Host = "", ""
	route, params, err := c.router.FindRoute(request)
	rig.Check(t, err)
	rig.Check(t, openapi3filter.ValidateResponse(t.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: &openapi3filter.RequestValidationInput{Request: request, Route: route, PathParams: params},
		Status:                 response.StatusCode, Header: response.Header, Body: io.NopCloser(bytes.NewReader(data)),
	}))
	if response.StatusCode < 300 {
		c.succeeded[route.Operation.OperationID] = true
		if route.Operation.Responses.Status(response.StatusCode) == nil {
			t.Errorf("%s answers %s, which is not described", line, response.Status)
		}
	}
	if got := fmt.Sprint(response.StatusCode, " ", string(data)); !regexp.MustCompile("(?s)^" + pattern).MatchString(got) {
		return fmt.Errorf("%s answers %.600q, not %q", line, got, pattern)
	}
	return nil
}

func (c consoleAPI) expect(t testing.TB, line, body, pattern string) {
	t.Helper()
	if err := c.try(t, line, body, pattern); err != nil {
		t.Error(err)
	}
}

func (c consoleAPI) await(t testing.TB, line, pattern string) {
	t.Helper()
	rig.Eventually(t, func() error { return c.try(t, line, "", pattern) })
}

// upload takes pairs of a file's name and content.
func (c consoleAPI) upload(t testing.TB, query, pattern string, files ...string) {
	t.Helper()
	var body strings.Builder
	form := multipart.NewWriter(&body)
	for file := range slices.Chunk(files, 2) {
		part, err := form.CreateFormFile("file", file[0])
		rig.Check(t, err)
		_, err = io.WriteString(part, file[1])
		rig.Check(t, err)
	}
	rig.Check(t, form.Close())
	c.with("Content-Type", form.FormDataContentType()).expect(t, "POST /recordings"+query, body.String(), pattern)
}

func TestConsoleAnswersAsItsOpenAPIFileSays(t *testing.T) {
	t.Parallel()
	server := serve(t, "serve", "--data", t.TempDir(), "--site=s", "--silent-after=2s", "--phones-listen=127.0.0.1:0")
	api, client := newConsoleAPI(t, server.console), rig.Connect(t, server.broker)
	stream := api.send(t, "GET /stream", "")
	defer func() { _ = stream.Body.Close() }()

	const plan = "entry_floor = 1\nfloors = [{number = 1, elevation_m = 10.1}, {number = 3, elevation_m = 18.3, name = 'Top'}]"
	const device, mission = " /sites/s/devices/d", " /sites/s/missions/drill"
	api.expect(t, "GET /session", "", `200 {"role":"commander","sites":\["s"\],"has_store":true`)
	api.expect(t, "GET /missions", "", `200 {"missions":\[\]}`)
	api.expect(t, "PUT /sites/s/plan?dry_run=true", plan, `200 .*"elevation_m":8.2,"name":"Top"`)
	api.expect(t, "GET /sites/s/plan", "", `200 {"entry_floor":0,"floor_height_m":3,"assumed":true,"unknown":true}`)
	api.expect(t, "PUT /sites/s/plan", plan, `200 .*"own":true`)
	api.expect(t, "GET /sites/s/plan.toml", "", `200 .*entry_floor = 1.*Top`)
	api.expect(t, "POST"+device+"/floor", `{"set_floor":3}`, "404 device d has no estimate")

	client.Publish(t, "plumb/v1/s/d/status", `{"source":"replay","sensors":{"baro":"ok","gnss":"ok"},"corrections":{"age_s":1},"spool":{"depth":1,"dropped":0}}`)
	client.Publish(t, "plumb/v1/s/base/reference", `{"pa":100000}`)
	client.Publish(t, "plumb/v1/s/d/baro", `{"pa":100129,"mission":"drill"}`)
	client.Publish(t, "plumb/v1/s/out/estimate", `{"height_m":30,"sigma_m":0.1,"lat":1,"lon":2,"fix":"fixed"}`)
	api.await(t, "GET"+device, `200 .*"floor":1.*"kind":"device_silent".*"alert":true`)
	api.expect(t, "POST"+device+"/floor", `{"set_floor":3}`, "202")
	api.expect(t, "PUT"+device+"/name", `{"name":" Ladder 2 "}`, "204")
	client.Publish(t, "plumb/v1/s/d/event", `{"id":"gap","kind":"data_gap","duration_s":7,"mission":"drill"}`)
	api.expect(t, "POST"+device+"/acknowledgements", `{"ids":["gap"]}`, "204")
	api.await(t, "GET /state", `200 .*"name":"Ladder 2".*"floor_name":"Top","level":{"elevation_m":8.2,.*"trace":\[{.*"id":"gap"[^}]*"acknowledged":true`)
	api.expect(t, "GET /state?trace=false", "", `200 .*"floor_name":"Top"[^\[]*"trace":\[\]`)
	api.expect(t, "POST"+device+"/guides", `{"password":"pw"}`, `200 .*/s/d\?password=pw","qr":\["1111111`)

	api.await(t, "GET"+mission, `200 .*"name":"Ladder 2","names":\[{"t_ms":\d+,"name":"Ladder 2"}\],"estimates":\[{.*"floor":3.*"gaps":\[{.*"floor_corrected"`)
	api.expect(t, "GET /missions", "", `200 .*"mission":"drill","devices":\["d"\]`)
	api.expect(t, "GET"+mission+"/export?content=raw", "", `200 [^\n]*pressure_pa.*100129`)
	client.Publish(t, "plumb/v1/s/d/estimate", `{"mission":"past","t_ms":1765000000000,"floor":2,"floor_settled":true,"indoor":true}`)
	api.await(t, "GET /sites/s/missions/past/visits?floor=2", `200 .*"presence":"on"`)
	api.expect(t, "GET /sites/s/missions/past/whereabouts?at=06:46:40&time_zone=Europe/Berlin", "", `200 .*"place":"floor 2 `)
	api.expect(t, "GET"+mission+"/floors", "", `200 .*"device":"d".*"inside_ms":`)
	api.expect(t, "GET"+mission+"/hindsight", "", `200 .*"device":"d","name":"Ladder 2".*"floor":3.*"hindsight":true`)
	const walk = "time,pressure_pa\n1765000000,100000\n1765000001,100000\n"
	api.upload(t, "?site=s", `200 {"site":"s","mission":"walk.csv","from_ms":1765000000000,"to_ms":1765000001000.*"floor":1`, "walk.csv", walk)
	api.upload(t, "", `200 .*"kind":"floor_corrected","floor":4`, "named.csv", "time,pressure_pa,set_floor\n1765000000,100000,\n1765000001,100000,4\n")
	api.upload(t, "", `200 .*"estimates":\[\{"t_ms":\d+,"relative_m":0,"floor_settled"`, "drone.csv", "time,pressure_pa,carrier\n1765000000,,drone\n1765000001,100000,\n")
	api.upload(t, "", `200 .*"warnings":\["Only the part before this fault is shown: walk.csv:6`, "walk.csv",
		walk+"1765000002,100000\n1765000003,100000\n1764990000,100000\n1764990001,100000\n1764990002,100000\n")
	api.upload(t, "", `200 .*"warnings":\["[^"]*[ :]walk.csv`, "walk.csv", walk+"1765000002,-1\n")

	for _, bad := range [][3]string{
		{"POST" + device + "/floor", `{"set_floor":2}`, "400 floor 2 is not in the plan"},
		{"POST" + device + "/floor", `{"floor":3}`, "400 .*no known command"},
		{"PUT" + device + "/name", "", "400 .*no body"},
		{"PUT" + device + "/name", `{"name":"` + strings.Repeat("x", 201) + `"}`, "400 .*longer than"},
		{"PUT" + device + "/name", strings.Repeat(" ", 300_000), "413"},
		{"PUT /sites/s/devices/a+b/name", `{"name":"x"}`, "400 device"},
		{"POST" + device + "/acknowledgements", `{"ids":[]}`, "400"},
		{"POST" + device + "/guides", `{"password":"` + strings.Repeat("x", 4000) + `"}`, "400 .*too long"},
		{"GET /sites/s/devices/nobody", "", "404"},
		{"PUT /sites/other/plan", plan, "404 .*does not serve"},
		{"PUT /sites/s/plan", "floor_height_m = 300", "400 plan:1: .*300 m"},
		{"PUT /sites/s/plan", `{"floors":[{"number":0}]}`, "400 .*elevation_m"},
		{"PUT /sites/s/plan", `{"entry":1,"floor_height_m":3}`, `400 .*unknown field "entry"`},
		{"GET /sites/s/missions/never", "", "404"},
		{"GET" + mission + "?from_ms=noon", "", "400 from_ms"},
		{"GET" + mission + "/visits?floor=top", "", "400 floor"},
		{"GET" + mission + "/whereabouts", "", "400 give the time"},
		{"GET" + mission + "/floors?time_zone=Mars", "", "400 .*not a zone"},
		{"GET" + mission + "/export?format=doc", "", "400 .*doc"},
		{"POST /recordings", walk, "400 .*multipart"},
	} {
		api.expect(t, bad[0], bad[1], bad[2])
	}
	api.upload(t, "", "400 .*no file")
	api.upload(t, "", "400 .*not a file's name", "../walk.csv", walk)
	api.upload(t, "", "400 two files", "walk.csv", walk, "walk.csv", walk)
	api.upload(t, "?floor_height_m=0", "400 a floor height", "walk.csv", walk)
	api.upload(t, "", "422 notes.csv.*pressure", "notes.csv", "time,steps\n1765000000,3\n")

	const incident = " /sites/s/incident"
	for _, step := range [][3]string{
		{"GET" + incident, "", `200 {"unaccounted":\["d"\]}`},
		{"PUT" + incident, `{"name":"fire"}`, "409 no incident is open"},
		{"POST /sites/s/roll-calls", `{}`, "409 no incident is open"},
		{"POST" + incident, `{"name":"a fire"}`, "400 incident"},
		{"POST" + incident, `{"name":"fire","inside_limit_s":-1}`, "400 a timer"},
		{"POST" + incident, `{"name":"fire","started_by":"someone else"}`, "400 .*unknown field"},
		{"POST" + incident, `{"name":"fire","inside_limit_s":1200,"roll_call_every_s":600,"new_building":true}`, `200 .*"inside_limit_s":1200`},
		{"GET /sites/s/plan", "", `200 .*"assumed":true`},
		{"POST" + incident, `{"name":"another"}`, "409 incident fire is still open"},
		{"PUT" + incident, `{"name":"mill"}`, `200 {"incident":{"name":"mill","started_ms":\d+,"new_building":true}}`},
		{"PUT" + device + "/team", `{"name":" Engine 1 "}`, "204"},
		{"POST /sites/s/roll-calls", `{"people":[{"device":"nobody"}]}`, "400 .*no device"},
		{"POST /sites/s/roll-calls", `{"people":[{"device":"out","answered_ms":1}]}`, `200 .*"team":"Engine 1","indoor":true,"floor":\d.*"device":"out".*"answered_ms"`},
		{"POST" + device + "/answer", "", `200 .*"team":"Engine 1","answered_ms"`},
		{"POST" + device + "/answer", "", "409 d is not missing"},
		{"POST" + incident + "/close", `{"confirmed":["out"]}`, "409 .*not confirmed: d"},
		{"POST" + incident + "/close", `{"confirmed":["d"]}`, `200 .*"closed_ms":\d+,"left_inside":\["d"\]`},
		{"POST" + incident, `{"name":"mill"}`, "409 .*already had"},
	} {
		api.expect(t, step[0], step[1], step[2])
	}

	api.expect(t, "DELETE /sites/s/plan", "", "204")
	api.expect(t, "PUT"+device+"/name", `{"name":"last"}`, "204")
	for lines := bufio.NewReader(stream.Body); !api.succeeded["streamState"]; {
		line, err := lines.ReadString('\n')
		rig.Check(t, err)
		if data, isData := strings.CutPrefix(line, "data: "); isData {
			var update any
			rig.Check(t, json.Unmarshal([]byte(data), &update))
			rig.Check(t, api.spec.Components.Schemas["Update"].Value.VisitJSON(update))
			api.succeeded["streamState"] = strings.Contains(data, `"name":"last"`)
		}
	}
	for _, path := range api.spec.Paths.Map() {
		for _, operation := range path.Operations() {
			if !api.succeeded[operation.OperationID] {
				t.Errorf("%s is described, and has never succeeded", operation.OperationID)
			}
		}
	}
}

func TestPlansAndNamesOutliveTheBrokerAndTheConsole(t *testing.T) {
	t.Parallel()
	for name, persists := range map[string]bool{"the broker keeps them": true, "a running console gives them back": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			address := rig.FreeAddress(t)
			start := func() (consoleAPI, *rig.Process) {
				p := plumb(t, "console", "--broker", address, "--listen=127.0.0.1:0")
				return newConsoleAPI(t, p.Stdout.Await(t, `Console: (\S+)\n`)), p
			}
			first, process := start()
			first.expect(t, "PUT /sites/s/plan", "floor_height_m = 9", "503 .*nothing was changed")
			first.expect(t, "GET /missions", "", "404 .*no store")
			broker := rig.Mosquitto(t, address, fmt.Sprint("persistence ", persists))
			first.await(t, "GET /state", `200 .*"broker_connected":true`)
			first.expect(t, "GET /sites/s/plan", "", `200 .*"assumed":true`)
			first.expect(t, "PUT /sites/s/plan", "floor_height_m = 4.5", "200")
			first.expect(t, "PUT /sites/s/devices/d/name", `{"name":"Ladder 2"}`, "204")
			// Once this has come, so have the broker's echoes of the two above.
			rig.Connect(t, address).Publish(t, "plumb/v1/s/marker/estimate", `{}`)
			first.await(t, "GET /sites/s/devices/marker", "200")

			if persists {
				stopCleanly(t, process, syscall.SIGTERM)
			}
			stopCleanly(t, broker, syscall.SIGTERM)
			broker.Again(t)
			second, _ := start()
			second.await(t, "GET /sites/s/plan", `200 .*"floor_height_m":4.5`)
			rig.Connect(t, address).Publish(t, "plumb/v1/s/d/estimate", `{}`)
			second.await(t, "GET /sites/s/devices/d", `200 .*"name":"Ladder 2"`)
			if !persists {
				second.expect(t, "DELETE /sites/s/plan", "", "204")
				first.await(t, "GET /sites/s/plan", `200 .*"assumed":true`)
			}
		})
	}
}

func TestConsoleKeepsViewersAndStrangersInTheirPlace(t *testing.T) {
	t.Parallel()
	crew := enrolCrew(t)
	broker := rig.FreeMosquitto(t)
	url := plumb(t, "console", "--broker", broker, "--listen=127.0.0.1:0", "--accounts", filepath.Join(crew.dir, "secrets", "accounts", "accounts.json")).Stdout.Await(t, `Console: (\S+)\n`)
	stranger := newConsoleAPI(t, url)
	viewer, commander := stranger, stranger
	viewer.user, viewer.password, commander.user, commander.password = "val", crew.passwords["val"], "kim", crew.passwords["kim"]
	names := strings.NewReplacer("{site}", "s", "{device}", "d", "{mission}", "m")
	for path, item := range stranger.spec.Paths.Map() {
		for method := range item.Operations() {
			line := method + " " + names.Replace(path)
			stranger.expect(t, line, "", "401")
			commander.with("Host", "rebound.example").expect(t, line, "", "421")
			if method != http.MethodGet {
				viewer.expect(t, line, "", "403")
				commander.with("Origin", "http://other.example").expect(t, line, "", "403")
			}
		}
	}
	for path, public := range map[string]bool{"healthz": true, "metrics": false, "": false} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url+path, nil)
		rig.Check(t, err)
		response, err := http.DefaultTransport.RoundTrip(request)
		rig.Check(t, err)
		rig.Check(t, response.Body.Close())
		if policy := response.Header.Get("Content-Security-Policy"); (response.StatusCode == http.StatusOK) != public || !strings.Contains(policy, "frame-ancestors 'none'") {
			t.Errorf("without a login, /%s answers %s with the policy %q", path, response.Status, policy)
		}
	}

	p := openPage(t, url)
	p.fill(t, "[name=name]", "val")
	p.fill(t, "[name=password]", crew.passwords["val"])
	p.click(t, "button", "Sign in")
	p.await(t, "#link", "● Live")
	client := rig.Connect(t, broker)
	client.Publish(t, "plumb/v1/s/d/estimate", `{"floor":2,"indoor":true}`)
	client.Publish(t, "plumb/v1/s/d/event", `{"id":"a","kind":"device_silent"}`)
	p.click(t, "#alerts a", "d")
	p.await(t, ".detail", "Fell silent")
	p.lacks(t, ".orders, #alerts li button, #views [href='#/phone']")
	commander.expect(t, "POST /sites/s/devices/d/acknowledgements", `{"ids":["a"],"by":"someone else"}`, "204")
	p.await(t, ".detail", "Acknowledged by kim")
	p.lacks(t, "#alerts li")
	succeed(t, "user", "revoke", "--dir", crew.dir, "val")
	p.await(t, "#outage", "signed out.*Sign in")
}
