package grafana

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	rig "plumbline/internal/testrig"
)

// database is Database of browser/datasource.cjs.
type database struct {
	// URL lacks only the statement.
	URL     string            `json:"url"`
	Headers map[string]string `json:"headers"`
}

func (g *Instance) database(t testing.TB, uid string) database {
	t.Helper()
	source := find(t, g.Datasources, uid, func(d Datasource) string { return d.UID })
	return database{
		URL:     g.Expand(t, source.URL) + "/query?epoch=ms&db=" + url.QueryEscape(g.Expand(t, source.JSONData.DBName)) + "&q=",
		Headers: map[string]string{source.JSONData.HeaderName: g.Expand(t, source.SecureJSONData.HeaderValue)},
	}
}

type series struct {
	Tags   map[string]string
	Values [][]*float64
}

var sinceNow = regexp.MustCompile(`(time >=?) now\(\)`)

// ask runs a rule's query as at a past time, when nothing later was stored.
func (g *Instance) ask(t testing.TB, s step, atMs int64) []series {
	t.Helper()
	statement := strings.ReplaceAll(s.Model.Query, "$timeFilter",
		fmt.Sprintf("time >= %dms and time <= %dms", atMs-1000*s.SecondsAgo.From, atMs-1000*s.SecondsAgo.To))
	statement = sinceNow.ReplaceAllString(statement, fmt.Sprintf("time <= %[1]dms AND $1 %[1]dms", atMs))
	db := g.database(t, s.DatasourceUID)
	get, err := http.NewRequestWithContext(t.Context(), http.MethodGet, db.URL+url.QueryEscape(statement), nil)
	rig.Check(t, err)
	for name, value := range db.Headers {
		get.Header.Set(name, value)
	}
	response, err := http.DefaultClient.Do(get)
	rig.Check(t, err)
	defer func() { _ = response.Body.Close() }()
	var answer struct {
		Error   string
		Results []struct {
			Error  string
			Series []series
		}
	}
	rig.Check(t, json.NewDecoder(response.Body).Decode(&answer))
	// Grafana reads only the first result.
	if len(answer.Results) != 1 || answer.Results[0].Error != "" {
		t.Fatalf("%s\ngives %+v", statement, answer)
	}
	return answer.Results[0].Series
}
