package model

import "fmt"

// Carrier is what carries a device. The empty one is a person.
type Carrier string

// The carriers. Only a person is given floors.
const (
	CarrierPerson  Carrier = "person"
	CarrierVehicle Carrier = "vehicle"
	CarrierDrone   Carrier = "drone"
)

// Validate returns an error unless c is one of the three carriers, or empty.
func (c Carrier) Validate() error {
	switch c {
	case "", CarrierPerson, CarrierVehicle, CarrierDrone:
		return nil
	}
	return fmt.Errorf("carrier %.20q is not person, vehicle or drone", string(c))
}
