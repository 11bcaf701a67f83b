// Package demo is a simulated crew that publishes raw readings, as real devices would.
package demo

import (
	"context"
	"log/slog"
	"time"

	"golang.org/x/sync/errgroup"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/internal/message"
	"plumbline/internal/mqttlink"
	"plumbline/internal/playback"
	"plumbline/internal/sim"
	"plumbline/publisher"
)

// head is how far into their rounds the crew already is, so that there is something to see at once.
const head = 22 * time.Second

// Plan returns the building that the demo uses when it is given none.
func Plan() (*building.Plan, error) {
	return building.Listed(0, []building.Floor{
		{Number: -1, ElevationM: -3.6, Name: "Car park"},
		{Number: 0, ElevationM: 0, Name: "Lobby"},
		{Number: 1, ElevationM: 4.8, Name: "Shops"},
		{Number: 2, ElevationM: 8.4, Name: "Offices"},
		{Number: 3, ElevationM: 12, Name: "Offices"},
		{Number: 4, ElevationM: 15.6, Name: "Flats"},
		{Number: 5, ElevationM: 19.2, Name: "Flats"},
		{Number: 6, ElevationM: 22.8, Name: "Plant room"},
	})
}

// member is one wearer's round: in at the door, to each stop, and out again.
type member struct {
	name     string
	outsideS float64
	speedMps float64
	stayS    float64
	// stops are storeys over the entry floor. None means staying outside.
	stops []int
}

var crew = []member{
	{"sim-attack-1", 6, sim.LiftMps, 12, []int{2, 5, 3, 6}},
	{"sim-attack-2", 5, sim.StairsMps, 10, []int{1, 2, 4, 3}},
	{"sim-search-1", 8, sim.StairsMps, 25, []int{-1, 1}},
	{"sim-search-2", 30, sim.LiftMps, 20, []int{4, 1}},
	{"sim-command", 60, 0, 0, nil},
}

func (m member) round(plan *building.Plan) []sim.Leg {
	const lobbyS = 8
	route := new(sim.Route).Under(model.FixFixed).Stay(m.outsideS)
	if len(m.stops) == 0 {
		return route.Legs
	}
	route.Under(model.FixNone).Stay(lobbyS)
	for _, storeys := range m.stops {
		floor := plan.Entry()
		for range max(storeys, -storeys) {
			belowM, stepM := plan.Storeys(floor)
			if storeys < 0 {
				stepM = -belowM
			}
			floor = plan.Nearest(floor.ElevationM + stepM)
		}
		route.Move(floor.ElevationM, m.speedMps).Stay(m.stayS)
	}
	return route.Move(0, m.speedMps).Stay(lobbyS).Under(model.FixFloat).Stay(6).Under(model.FixFixed).Stay(15).Legs
}

// Run has the crew walk its rounds through a building until ctx ends.
func Run(ctx context.Context, broker mqttlink.Endpoint, site string, plan *building.Plan, log *slog.Logger) error {
	group, ctx := errgroup.WithContext(ctx)
	for i, m := range crew {
		sensor := sim.PaperSensor
		sensor.Seed = uint64(i)
		walk := sim.NewWalk(sensor, m.round(plan))
		walk.Loop = true
		group.Go(func() error {
			return publisher.Run(ctx, publisher.Config{
				Broker: broker, Device: message.Device{Site: site, Name: m.name}, Mission: "simulated",
				Source: &playback.Player{Readings: walk, Speed: 1, Head: head}, Origin: message.SourceSimulated,
				Log: log.With("device", m.name),
			})
		})
	}
	return group.Wait()
}
