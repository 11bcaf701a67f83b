package publisher

import (
	"cmp"
	"context"
	"errors"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/mqttlink"
)

// A batch that is not full leaves once the sensors have been silent for quietFlush.
const quietFlush = 400 * time.Millisecond

var errQuiet = errors.New("the sensors are quiet")

// intake takes readings from the source to the batcher.
type intake struct {
	config  Config
	batches batcher
	resume  resumption
	record  *recorder
	status  *status
	link    *mqttlink.Link
	sent    int
	// ended is the source's last error.
	ended error
	// accelErr is the first failure to send accelerations.
	accelErr error
}

func (in *intake) run(ctx context.Context) error {
	for {
		reading, quiet, err := in.next(ctx)
		switch {
		case quiet:
			err = in.batches.flushAll()
		case err != nil:
			in.ended, err = err, in.batches.flushAll()
			in.config.Log.Info("end of the readings", "messages", in.sent)
			return err
		case in.resume.admits(&reading):
			in.status.sawReading(&reading)
			carrier := in.config.carrier()
			if in.status.setCarrier(carrier) && in.link.Connected() {
				_ = in.link.Publish(ctx, in.status.report(true))
			}
			in.record.add(&reading, carrier)
			err = in.batches.add(reading)
		}
		if err = cmp.Or(err, in.accelErr); err != nil {
			return err
		}
	}
}

func (in *intake) addAccel(reading model.Accel) {
	if in.accelErr == nil && in.resume.admitsAccel(reading) {
		in.record.addAccel(reading)
		in.accelErr = in.batches.addAccel(reading)
	}
}

// next gives up on quiet sensors while a batch is waiting.
func (in *intake) next(ctx context.Context) (reading model.Reading, quiet bool, err error) {
	if len(in.batches.readings) > 0 && in.config.live() != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, quietFlush, errQuiet)
		defer cancel()
	}
	reading, err = in.config.Source.Next(ctx)
	return reading, errors.Is(err, context.DeadlineExceeded) && errors.Is(context.Cause(ctx), errQuiet), err
}
