package message

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"plumbline/fuser/model"
	"plumbline/fuser/track"
)

const (
	maxBuildingFloors, maxBuildingDoors = 1000, 256
	maxElevationM                       = 10_000
)

// Building is the payload of a building topic: what a site has learnt from its crew. It is
// retained. An empty message decodes as the zero payload, which is nothing learnt.
type Building struct {
	// Floors run from the lowest that was used to the highest.
	Floors []LearntFloor `json:"floors,omitempty"`
	Doors  []Door        `json:"doors,omitempty"`
	// Warning says what is wrong with the site's reference, for as long as it is.
	Warning string `json:"warning,omitzero"`
}

// LearntFloor is track.LearntFloor in a message.
type LearntFloor struct {
	Number     int     `json:"number"`
	ElevationM float64 `json:"elevation_m"`
	SigmaM     float64 `json:"sigma_m"`
	Given      bool    `json:"given,omitzero"`
	Visited    bool    `json:"visited,omitzero"`
	Named      bool    `json:"named,omitzero"`
}

// Door is track.Door in a message.
type Door struct {
	LatDeg model.Optional[float64] `json:"lat,omitzero"`
	LonDeg model.Optional[float64] `json:"lon,omitzero"`
	SiteM  float64                 `json:"site_m"`
	Floor  int                     `json:"floor"`
	Uses   int                     `json:"uses"`
}

// NewBuilding returns what a site knows now, with its heights in whole centimetres.
func NewBuilding(site *track.Site) (b Building) {
	// Adding zero turns −0 into 0.
	centimetres := func(metres float64) float64 { return math.Round(metres*100)/100 + 0 }
	floors, doors := site.Building()
	for _, floor := range floors[:min(len(floors), maxBuildingFloors)] {
		floor.ElevationM, floor.SigmaM = centimetres(floor.ElevationM), centimetres(floor.SigmaM)
		b.Floors = append(b.Floors, LearntFloor(floor))
	}
	for _, door := range doors[:min(len(doors), maxBuildingDoors)] {
		door.SiteM = centimetres(door.SiteM)
		b.Doors = append(b.Doors, Door(door))
	}
	return b
}

// IsEmpty reports whether there is nothing to say.
func (b *Building) IsEmpty() bool { return len(b.Floors)+len(b.Doors) == 0 && b.Warning == "" }

func (b *Building) check(int64) (err error) {
	if len(b.Floors) > maxBuildingFloors || len(b.Doors) > maxBuildingDoors {
		return fmt.Errorf("a building may have %d floors and %d doors", maxBuildingFloors, maxBuildingDoors)
	}
	for _, floor := range b.Floors {
		if math.Abs(floor.ElevationM) > maxElevationM || floor.SigmaM < 0 {
			err = cmp.Or(err, errors.New("a floor's elevation_m or sigma_m is impossible"))
		}
	}
	return cmp.Or(err, checkText("warning", &b.Warning))
}
