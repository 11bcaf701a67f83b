package load

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/ops/wait"
	"plumbline/internal/sim"
)

const (
	mission = "load"
	// ReadingEvery is the spacing of pressure readings.
	ReadingEvery = 20 * time.Millisecond
)

type device struct {
	config Config
	id     message.Device
	link   *mqttlink.Link
	walk   *sim.Walk
	// phase spreads the fleet's messages evenly, over the second that a fix takes.
	phase              time.Duration
	start              time.Time
	messages, readings int
}

func nameOf(number int) string { return fmt.Sprint("load-", number) }

func newDevice(config Config, number int) *device {
	outdoors, indoors := model.FixFixed, model.FixNone
	if !config.Fixes {
		outdoors, indoors = "", ""
	}
	route := new(sim.Route).Under(outdoors).Stay(float64(3+number%5)).Under(indoors).Stay(3).
		Move(float64(3+3*(number%4)), sim.LiftMps).Stay(20).Move(0, sim.StairsMps).Stay(10)
	sensor := sim.PaperSensor
	sensor.Seed = uint64(number)
	d := &device{
		config: config, id: message.Device{Site: config.Site, Name: nameOf(number)}, walk: sim.NewWalk(sensor, route.Legs),
		phase: time.Duration(number) * max(config.Batch, time.Second) / time.Duration(config.Devices),
	}
	d.walk.Loop = true
	d.link = mqttlink.Open(mqttlink.Config{
		Broker: config.Broker, ClientID: mqttlink.ClientID("load", d.id.Site, d.id.Name), Inessential: true, MaxQueued: 64, Log: slog.New(slog.DiscardHandler),
	})
	return d
}

// due returns when the message is complete that holds the reading so far into the run.
func (d *device) due(into time.Duration) time.Time {
	return d.start.Add(into.Truncate(d.config.Batch) + d.config.Batch - ReadingEvery)
}

func (d *device) send(ctx context.Context) error {
	batch, fix := message.Baro{Mission: mission, Seq: model.Some[int64](1)}, message.GNSS{Mission: mission, Seq: model.Some[int64](1)}
	for {
		reading, err := d.walk.Next()
		into := time.Duration(reading.TimeMs()-sim.StartMs) * time.Millisecond
		at := d.start.Add(into)
		switch {
		case err != nil:
		case into >= d.config.Duration.Truncate(d.config.Batch):
			return d.link.Flush(ctx)
		case reading.IsFix:
			fix.Fix = reading.Fix
			fix.TimeMs = at.UnixMilli()
			err = d.publish(ctx, at, message.KindGNSS, &fix)
			fix.Seq.Value++
		default:
			reading.Baro.TimeMs = at.UnixMilli()
			if batch.Readings = append(batch.Readings, reading.Baro); !at.Before(d.due(into)) {
				err = d.publish(ctx, at, message.KindBaro, &batch)
				d.readings += len(batch.Readings)
				batch.Readings, batch.Seq.Value = batch.Readings[:0], batch.Seq.Value+1
			}
		}
		if err != nil {
			return err
		}
	}
}

func (d *device) publish(ctx context.Context, at time.Time, kind message.Kind, payload message.Payload) error {
	data, err := message.Encode(payload)
	if err == nil {
		err = wait.Sleep(ctx, time.Until(at))
	}
	if err != nil {
		return err
	}
	d.messages++
	return d.link.Publish(ctx, mqttlink.Outgoing{Topic: message.Topic{Device: d.id, Kind: kind}.String(), Payload: data})
}
