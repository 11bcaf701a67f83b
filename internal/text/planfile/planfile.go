// Package planfile reads and writes building plans. docs/files.md describes the format.
package planfile

import (
	"bytes"
	"errors"
	"fmt"

	"plumbline/fuser/building"
	"plumbline/internal/text/tomlfile"
)

// version is the newest format this release reads. A plan without one is version 1.
const version = 1

type document struct {
	Version      int      `toml:"version"`
	EntryFloor   int      `toml:"entry_floor"`
	FloorHeightM *float64 `toml:"floor_height_m"`
	Floors       []floor  `toml:"floors"`
}

type floor struct {
	Number     *int     `toml:"number"`
	ElevationM *float64 `toml:"elevation_m"`
	Name       string   `toml:"name"`
}

// Load reads and checks a plan.
func Load(path string) (*building.Plan, error) {
	file, err := tomlfile.Read(path)
	if err != nil {
		return nil, err
	}
	return decode(file)
}

// Parse checks a plan's text. Errors begin with name and a line number.
func Parse(name string, data []byte) (*building.Plan, error) {
	file, err := tomlfile.Parse(name, bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	return decode(file)
}

func decode(file *tomlfile.File) (*building.Plan, error) {
	doc, err := tomlfile.Decode[document](file)
	if err != nil {
		return nil, err
	}
	at := func(key string, index int, err error) error { return file.ErrorAt(file.Line(key, index), err) }
	switch {
	case doc.Version < 0 || doc.Version > version:
		return nil, at("version", 0, fmt.Errorf("this release reads plans of version %d, not %d", version, doc.Version))
	case doc.FloorHeightM != nil && len(doc.Floors) > 0:
		return nil, at("floor_height_m", 0, errors.New("give either floor_height_m or [[floors]], not both"))
	case doc.FloorHeightM == nil && len(doc.Floors) == 0:
		return nil, file.ErrorAt(1, errors.New("a plan needs floor_height_m, or a list of [[floors]]"))
	case doc.FloorHeightM != nil:
		plan, err := building.Equal(doc.EntryFloor, *doc.FloorHeightM)
		if err != nil {
			return nil, at("floor_height_m", 0, err)
		}
		return plan, nil
	}

	floors := make([]building.Floor, len(doc.Floors))
	for i, f := range doc.Floors {
		if f.Number == nil || f.ElevationM == nil {
			return nil, at("floors", i, errors.New("each floor needs a number and an elevation_m"))
		}
		floors[i] = building.Floor{Number: *f.Number, ElevationM: *f.ElevationM, Name: f.Name}
	}
	plan, err := building.Listed(doc.EntryFloor, floors)
	if bad, ok := errors.AsType[*building.FloorError](err); ok {
		return nil, at("floors", bad.Index, err)
	}
	if err != nil {
		return nil, at("entry_floor", 0, err)
	}
	return plan, nil
}
