package track_test

import (
	"fmt"
	"log"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
)

type eventPrinter struct{}

func (eventPrinter) Estimate(model.Estimate) {}
func (eventPrinter) Event(e model.Event)     { fmt.Println(e.Kind, "to", e.Floor.Value) }

func Example() {
	plan, err := building.Equal(0, 3)
	if err != nil {
		log.Fatal(err)
	}
	device, err := track.New(track.Config{Method: track.Robust, Plan: plan}, eventPrinter{})
	if err != nil {
		log.Fatal(err)
	}
	// Stand, climb 72 Pa (6 m) in 18 s, stand.
	for s := range int64(40) {
		climbedPa := min(max(4*float64(s-10), 0), 72)
		device.Add(model.Reading{Baro: model.Baro{TimeMs: s * 1000, PressurePa: 101000 - climbedPa}})
	}
	// Output: floor_change to 2
}
