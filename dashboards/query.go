package main

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/cog/variants"
	"github.com/grafana/grafana-foundation-sdk/go/common"
)

// influx is the data source that grafana/provisioning sets up.
var influx = common.DataSourceRef{Type: new("influxdb"), Uid: new("plumb-influx")}

// Parts of InfluxQL statements. Each variable names its format: left alone, the data source
// escapes whatever stands between two slashes, which a division and a pattern make.
const (
	ofSite     = `"site" =~ /^${site:regex}$/`
	ofMission  = ofSite + ` AND "mission" =~ /^${mission:regex}$/`
	ofDevices  = ofMission + ` AND "device" =~ /^${device:regex}$/`
	chosen     = ofDevices + ` AND $timeFilter`
	intervalMs = `${__interval_ms:raw}`
)

// query is the InfluxDB data source's query model, which the SDK lacks.
type query struct {
	RefID        string `json:"refId"`
	Query        string `json:"query"`
	RawQuery     bool   `json:"rawQuery"`
	ResultFormat string `json:"resultFormat,omitempty"`
	Alias        string `json:"alias,omitempty"`

	// These make an annotation of each row.
	FromAnnotations bool   `json:"fromAnnotations,omitempty"`
	TitleColumn     string `json:"titleColumn,omitempty"`
	TextColumn      string `json:"textColumn,omitempty"`
}

func (query) ImplementsDataqueryVariant()            {}
func (query) DataqueryType() string                  { return *influx.Type }
func (query) Validate() error                        { return nil }
func (q query) Equals(other variants.Dataquery) bool { return other == q }
func (q query) Build() (variants.Dataquery, error)   { return q, nil }

// rows asks for a table.
func rows(statement string) query {
	return query{Query: statement, RawQuery: true, ResultFormat: "table"}
}

// lines asks for a line for each device and column. Where data is missing, the line breaks.
func lines(columns, measurement, alias string) query {
	return filledLines(columns, measurement, alias, "null")
}

func filledLines(columns, measurement, alias, fill string) query {
	return query{
		Query:    fmt.Sprintf(`SELECT %s FROM %q WHERE %s GROUP BY time($__interval), "device" fill(%s)`, columns, measurement, chosen, fill),
		RawQuery: true, ResultFormat: "time_series", Alias: cmp.Or(alias, "$tag_device"),
	}
}

// finished leaves out the last interval, whose points are still on their way, and which would look
// like a gap or a falling rate. The offset has the one before it end on time.
func (q query) finished() query {
	q.Query = strings.Replace(q.Query, "$timeFilter GROUP BY time($__interval)",
		"$timeFilter AND time < ${__to:raw}ms - $__interval GROUP BY time($__interval, ${__to:raw}ms)", 1)
	return q
}

// where narrows a query.
func (q query) where(condition string) query {
	q.Query = strings.Replace(q.Query, " WHERE ", " WHERE "+condition+" AND ", 1)
	return q
}

// lookBack keeps a silent device in sight long after it has left the dashboard's time range.
const lookBack = 12 * time.Hour

// newest asks for each device's last point that has the field, whatever the time range. InfluxQL
// takes the other columns from that same point only beside a single selector: a last() for each
// would show the old floor of someone who has gone outdoors.
//
// The second query tells the database's time: with two selectors, a row is dated at the start of the range.
func newest(field, otherColumns, measurement string) []query {
	from := fmt.Sprintf(`FROM %q WHERE %s AND time >= now() - %.0fh AND time <= now() GROUP BY "device"`, measurement, ofDevices, lookBack.Hours())
	return []query{
		rows(fmt.Sprintf(`SELECT last(%[1]q) AS %[1]q, %s %s`, field, otherColumns, from)),
		rows(fmt.Sprintf(`SELECT first(%[1]q), last(%[1]q) %s`, field, from)),
	}
}

// lettered gives a panel's queries their ids.
func lettered(queries ...query) (targets []cog.Builder[variants.Dataquery]) {
	for i, q := range queries {
		q.RefID = string(rune('A' + i))
		targets = append(targets, q)
	}
	return targets
}
