package fuser

import (
	"cmp"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
)

// mostDescribed bounds the devices whose status is kept, where no limit is set.
const mostDescribed = 100_000

// description is what a device's status says that its track needs. It often comes before the
// first reading. It is part of the checkpoint.
type description struct {
	Carrier model.Carrier
	// RecordedMission is set if that mission is a replay or a simulation.
	RecordedMission string
}

func (f *fleet) describe(id message.Device, status *message.Status) error {
	next := description{Carrier: status.Carrier}
	if was := f.described[id].Carrier; !status.Online {
		// A last will need not name it.
		next.Carrier = cmp.Or(next.Carrier, was)
	} else if was != "" {
		next.Carrier = cmp.Or(next.Carrier, model.CarrierPerson)
	}
	if status.Source != "" && status.Online {
		next.RecordedMission = status.Mission
	}
	if delete(f.described, id); next != (description{}) {
		if len(f.described) >= cmp.Or(f.config.Limits.MaxDevices, mostDescribed) {
			f.forgetUntrackedDescriptions()
		}
		f.described[id] = next
	}
	d := f.devices[id]
	if d == nil {
		return nil
	}
	if d.watch.SensorState = status.Sensors.Baro; status.Sensors.Baro == message.SensorOK {
		d.watch.SensorState = ""
	}
	return d.setCarrier(next.Carrier)
}

func (d *device) setCarrier(carrier model.Carrier) error {
	if carrier == "" {
		return nil
	}
	d.manDown.Detector.SetCarrier(carrier)
	return d.track.change().SetCarrier(carrier)
}

func (f *fleet) forgetUntrackedDescriptions() {
	for id := range f.described {
		if f.devices[id] == nil {
			delete(f.described, id)
		}
	}
}
