package robust

import (
	"math"

	"plumbline/fuser/model"
)

// Air that flows past a drone or a vehicle moves its barometer by metres, mostly upwards, since
// suction is commoner than ram pressure. The flow shows as turbulence T, the RMS of the
// barometer's noise. The error is airflow·T, learnt from GNSS, and a gust that grows with T.
const (
	// airflow shares a state with carry: what has no floors has no posture.
	airflow                     = carry
	usualAirflow, airflowSpread = 2.0, 1.5
	// turbulenceS smooths T.
	turbulenceS = 3.0
	// The gust is rideGustM plus gustPerTurbulence·T, and lasts rideGustS.
	rideGustM, gustPerTurbulence, rideGustS = 0.5, 1.5, 10.0
)

// SetCarrier says what carries the device. A person who was a drone or a vehicle starts outdoors.
func (e *Estimator) SetCarrier(carrier model.Carrier) {
	rides := carrier == model.CarrierDrone || carrier == model.CarrierVehicle
	if rides == e.rides {
		return
	}
	if e.rides, e.turbulenceM = rides, 0; e.started {
		e.bank.exit()
		e.bank.guessAirflow(rides)
	}
	e.place.become(outside)
	e.place.flight = flight{}
}

func (b *bank) guessAirflow(rides bool) {
	for i := range b.all {
		if b.all[i].Reset(carry, 0, 0); rides {
			b.all[i].Reset(airflow, usualAirflow, airflowSpread)
		}
	}
}

// followAirflow takes the flow's part out of the height.
func (e *Estimator) followAirflow(elapsedS float64) {
	h := &e.altimeter.history
	changeM := (math.Sqrt(h.swingM2+min(h.noiseM2, square(reachM))) - e.turbulenceM) * (1 - math.Exp(-elapsedS/turbulenceS))
	e.turbulenceM += changeM
	for i := range e.bank.all {
		e.bank.all[i].AddScaled(height, -changeM, airflow)
	}
}
