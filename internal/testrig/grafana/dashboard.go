package grafana

import (
	"encoding/json"
	"slices"
	"testing"
)

// Dashboard is what the tests need of a dashboard's JSON.
type Dashboard struct {
	UID         string
	Panels      []Panel
	Templating  struct{ List []variable }
	Annotations struct{ List []annotation }
	text        json.RawMessage
}

type variable struct{ Name, Type, Query string }

type annotation struct {
	Name   string
	Target target
}

type target struct {
	Query                     string
	RawQuery, FromAnnotations bool
}

// Panel is one picture or table.
type Panel struct {
	ID                  int
	Title, Type, Repeat string
	Targets             []target
	Options             json.RawMessage
}

func find[T any](t testing.TB, list []T, name string, nameOf func(T) string) T {
	t.Helper()
	i := slices.IndexFunc(list, func(item T) bool { return nameOf(item) == name })
	if i < 0 {
		t.Fatalf("there is no %T called %q", *new(T), name)
	}
	return list[i]
}
