package building

import "math"

// What is known of storeys in general. A site learns live from it, and a survey offline.
const (
	// LowestStoreyM is a door's height and a slab. Only halls are over HighestUsualStoreyM.
	LowestStoreyM, HighestUsualStoreyM = 2.3, 6.0
	CommonestStoreyM, storeySpread     = 3.3, 0.25
)

// StoreyCost is the negative logarithm of how common a building's usual storey is: 0 for the commonest.
func StoreyCost(storeyM float64) float64 {
	off := math.Log(storeyM/CommonestStoreyM) / storeySpread
	return off * off / 2
}
