// Package api holds the descriptions of the payloads and routes, and the tests that a release's are kept.
package api

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"plumbline/internal/bus/message"
	"plumbline/internal/store"
	rig "plumbline/internal/testrig"
)

// schema is part of a JSON Schema. Other tests tie the schemas to what the code reads and writes.
type schema struct {
	Ref        string `yaml:"$ref"`
	Type       yaml.Node
	Enum       []string
	Items      *schema
	Properties map[string]schema
	OneOf      []schema `yaml:"oneOf"`
	AnyOf      []schema `yaml:"anyOf"`
	AllOf      []schema `yaml:"allOf"`
}

func read[T any](t *testing.T, path string) (parsed T) {
	t.Helper()
	text, err := os.ReadFile(path)
	rig.Check(t, err)
	rig.Check(t, yaml.Unmarshal(text, &parsed))
	return parsed
}

// lines has one for each field, and one for each type and each listed value that it may have.
func (s schema) lines(t *testing.T, path string) (lines []string) {
	if strings.HasSuffix(s.Ref, ".schema.json") {
		lines = read[schema](t, filepath.Join("schemas", filepath.Base(s.Ref))).lines(t, path)
	}
	lines = append(lines, path)
	for _, node := range append(s.Type.Content, &s.Type) {
		if node.Value != "" {
			lines = append(lines, path+" "+node.Value)
		}
	}
	for _, value := range s.Enum {
		lines = append(lines, path+" = "+value)
	}
	if s.Items != nil {
		lines = append(lines, s.Items.lines(t, path+"[]")...)
	}
	for _, choices := range [][]schema{s.OneOf, s.AnyOf, s.AllOf} {
		for _, choice := range choices {
			lines = append(lines, choice.lines(t, path)...)
		}
	}
	for name, field := range s.Properties {
		lines = append(lines, field.lines(t, path+"."+name)...)
	}
	return lines
}

func TestReleasedTopicsAndPayloadFieldsRemain(t *testing.T) {
	files, err := filepath.Glob("schemas/*.schema.json")
	rig.Check(t, err)
	var lines []string
	for _, file := range files {
		kind := strings.TrimSuffix(filepath.Base(file), ".schema.json")
		if topic, err := message.ParseTopic("plumb/v1/depot/site/" + kind); err == nil {
			lines = append(lines, "topic "+topic.String())
		}
		lines = append(lines, read[schema](t, file).lines(t, kind)...)
	}
	rig.KeepsReleased(t, "messages.txt", lines)
}

func TestReleasedFieldsOfTheConsolesAnswersRemain(t *testing.T) {
	var lines []string
	type spec struct {
		Components struct{ Schemas map[string]schema }
	}
	for name, s := range read[spec](t, "openapi.yaml").Components.Schemas {
		lines = append(lines, s.lines(t, name)...)
	}
	rig.KeepsReleased(t, "console-fields.txt", lines)
}

func TestReleasedMeasurementsAndFieldsRemain(t *testing.T) {
	types := map[store.Type]string{store.Float: "float", store.Integer: "integer", store.Bool: "boolean", store.Text: "string"}
	var lines []string
	for _, m := range []*store.Measurement{store.Baro, store.Reference, store.GNSS, store.Estimate, store.Event, store.Status} {
		for _, field := range m.Fields {
			lines = append(lines, fmt.Sprint(m.Name, " ", field.Name, " ", types[field.Type]))
		}
	}
	rig.KeepsReleased(t, "measurements.txt", lines)
}
