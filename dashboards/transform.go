package main

import (
	"fmt"

	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

// The SDK leaves the options of Grafana's transformations untyped.

type transformation = dashboard.DataTransformerConfig

// ages joins the answers to newest, and adds columns of the milliseconds since each row's time, with
// which InfluxQL cannot reckon. The present is the database's or the end of the time range, whichever
// is later: the first stands still while the link is stalled, and the second when zoomed into the past.
func ages(names ...string) []transformation {
	const asked, byDatabase, byRange = "asked", "age by the database", "age by the range"
	steps := []transformation{
		ofSecondQuery(calculate(asked, "Time", "+", fmt.Sprint(lookBack.Milliseconds()))),
		ofSecondQuery(hide("Time", "first", "last")),
		merge(),
		calculate(byDatabase, asked, "-", "Time"),
		calculate(byRange, "${__to}", "-", "Time"),
	}
	for _, name := range names {
		steps = append(steps, greatest(name, byDatabase, byRange))
	}
	return append(steps, hide("Time", asked, byDatabase, byRange, tick))
}

func ofSecondQuery(t transformation) transformation {
	t.Filter = &dashboard.MatcherConfig{Id: "byRefId", Options: "B"}
	return t
}

// calculate adds a column. Each side is a column or a number.
func calculate(name, left, operator, right string) transformation {
	type binary struct {
		Left     string `json:"left"`
		Operator string `json:"operator"`
		Right    string `json:"right"`
	}
	return transformation{Id: "calculateField", Options: struct {
		Mode   string `json:"mode"`
		Binary binary `json:"binary"`
		Alias  string `json:"alias"`
	}{"binary", binary{left, operator, right}, name}}
}

// greatest adds a column.
func greatest(name string, of ...string) transformation {
	type reduce struct {
		Reducer string   `json:"reducer"`
		Include []string `json:"include"`
	}
	return transformation{Id: "calculateField", Options: struct {
		Mode   string `json:"mode"`
		Reduce reduce `json:"reduce"`
		Alias  string `json:"alias"`
	}{"reduceRow", reduce{"max", of}, name}}
}

type organize struct {
	Exclude map[string]bool   `json:"excludeByName,omitempty"`
	Index   map[string]int    `json:"indexByName,omitempty"`
	Rename  map[string]string `json:"renameByName,omitempty"`
}

func hide(names ...string) transformation {
	options := organize{Exclude: map[string]bool{}}
	for _, name := range names {
		options.Exclude[name] = true
	}
	return transformation{Id: "organize", Options: options}
}

// arrange puts columns in order.
func arrange(order ...string) transformation {
	options := organize{Index: map[string]int{}}
	for i, name := range order {
		options.Index[name] = i
	}
	return transformation{Id: "organize", Options: options}
}

// total is a column made by reducing another over a group of rows.
type total struct{ name, reducer, of string }

// summarise leaves one row for each combination of the keys.
func summarise(keys []string, totals ...total) []transformation {
	type field struct {
		Operation    string   `json:"operation"`
		Aggregations []string `json:"aggregations"`
	}
	fields, names := map[string]field{}, map[string]string{}
	for _, key := range keys {
		fields[key] = field{"groupby", []string{}}
	}
	for _, t := range totals {
		fields[t.of] = field{"aggregate", append(fields[t.of].Aggregations, t.reducer)}
		names[t.of+" ("+t.reducer+")"] = t.name
	}
	return []transformation{
		{Id: "groupBy", Options: struct {
			Fields map[string]field `json:"fields"`
		}{fields}},
		{Id: "organize", Options: organize{Rename: names}},
	}
}

// merge puts the rows of all queries in one table.
func merge() transformation { return transformation{Id: "merge", Options: struct{}{}} }

func sortDescending(column string) transformation {
	type key struct {
		Field      string `json:"field"`
		Descending bool   `json:"desc"`
	}
	return transformation{Id: "sortBy", Options: struct {
		Sort []key `json:"sort"`
	}{[]key{{column, true}}}}
}
