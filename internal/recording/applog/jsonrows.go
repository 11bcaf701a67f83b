package applog

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"slices"

	"plumbline/internal/recording/field"
)

// The limits of JSONRows. The keys are those of the records in the file's first 64 KiB.
const (
	maxKeys  = 2000
	maxDepth = 8
)

// JSONRows gives objects with any keys as the rows of a table. A nested value is named by its path.
type JSONRows struct {
	objects objects
	names   []string
}

// NewJSONRows returns the rows of text, which starts with head.
func NewJSONRows(head []byte, text *bufio.Reader) *JSONRows {
	keys := map[string]string{}
	for first := (objects{text: bufio.NewReader(bytes.NewReader(head))}); len(keys) < maxKeys; {
		object, err := first.next()
		if err == nil {
			_ = flatten(keys, "", object, 0)
		} else if _, passing := errors.AsType[field.Skip](err); !passing {
			break
		}
	}
	names := slices.Sorted(maps.Keys(keys))
	return &JSONRows{objects: objects{text: text}, names: names[:min(len(names), maxKeys)]}
}

// Names returns the keys.
func (j *JSONRows) Names() []string { return j.names }

// Next returns the next object's values and line, or io.EOF.
func (j *JSONRows) Next() (cells []string, line int, err error) {
	object, err := j.objects.next()
	if err != nil {
		return nil, j.objects.line, err
	}
	values := make(map[string]string, len(j.names))
	if err := flatten(values, "", object, 0); err != nil {
		return nil, j.objects.line, field.Skipf("%w", err)
	}
	cells = make([]string, len(j.names))
	for i, name := range j.names {
		cells[i] = values[name]
	}
	return cells, j.objects.line, nil
}

func flatten(values map[string]string, prefix string, object []byte, depth int) error {
	var members map[string]json.RawMessage
	if json.Unmarshal(object, &members) != nil {
		if err := json.Unmarshal(mended(object), &members); err != nil {
			return err
		}
	}
	for key, value := range members {
		var err error
		switch text := string(value); {
		case value[0] == '{' && depth < maxDepth:
			err = flatten(values, prefix+key+".", value, depth+1)
		case value[0] == '"':
			err = json.Unmarshal(value, &text)
			values[prefix+key] = field.Plain(text)
		case value[0] != '[' && value[0] != '{':
			values[prefix+key] = text
		}
		if err != nil {
			return err
		}
	}
	return nil
}
