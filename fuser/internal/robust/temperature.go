package robust

import (
	"math"

	"plumbline/fuser/internal/kalman"
	"plumbline/fuser/model"
	"plumbline/internal/air"
)

// Metres per pascal are proportional to the air's absolute temperature: 1% for 3 K.
const (
	// climateK is the spread of outdoor air about the standard atmosphere.
	climateK = 12.0
	// A sensor reads its own chip, which the board and the wearer warm a little...
	chipWarmerK = 2.0
	chipSpreadK = 6.0
	// ...or so much that, above this reading, it says nothing about the air.
	hotChipC = 40.0

	// Buildings are kept near roomC, stairwells and shafts less strictly.
	roomC       = 20.0
	roomSpreadK = 5.0
	// In mild weather nothing heats or cools them, and they mostly follow the outdoor air.
	mildFromC, mildToC = 15.0, 30.0
	mildShare          = 0.8
	mildSpreadK        = 2.0
)

func airScale(celsius float64) float64 { return (celsius + air.ZeroCInK) / air.SeaLevelK }

// guessAir sets both air temperatures from the first reading.
func (b *bank) guessAir(first model.Baro) {
	scale, spreadK := air.StandardTemperatureK(first.PressurePa)/air.SeaLevelK, climateK
	if first.TemperatureC.Valid && first.TemperatureC.Value <= hotChipC {
		scale, spreadK = airScale(first.TemperatureC.Value-chipWarmerK), chipSpreadK
	}
	for i := range b.all {
		b.all[i].Reset(airOut, scale, spreadK/air.SeaLevelK)
		b.all[i].guessIndoorAir()
	}
}

// guessIndoorAir starts the indoor air from what is known of the outdoor air.
func (h *hypothesis) guessIndoorAir() {
	outdoors, variance := h.Project(&kalman.Row{airOut: 1})
	known := math.Sqrt(variance)*air.SeaLevelK < (chipSpreadK+climateK)/2
	if !known || outdoors < airScale(mildFromC) || outdoors > airScale(mildToC) {
		h.Reset(airIn, airScale(roomC), roomSpreadK/air.SeaLevelK)
		return
	}
	h.Reset(airIn, (1-mildShare)*airScale(roomC), mildSpreadK/air.SeaLevelK)
	h.AddScaled(airIn, mildShare, airOut)
}
