package publisher_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"time"

	"plumbline/fuser/model"
	"plumbline/publisher"
)

// stillBarometer is a Source of one second of readings at 50 Hz.
type stillBarometer struct{ startMs, count int64 }

func (b *stillBarometer) Next(context.Context) (model.Reading, error) {
	if b.count == 50 {
		return model.Reading{}, io.EOF
	}
	b.count++
	return model.Reading{Baro: model.Baro{TimeMs: b.startMs + 20*b.count, PressurePa: 101_325}}, nil
}

func Example() {
	broker, err := publisher.ParseBroker(os.Getenv("EXAMPLE_BROKER"), "", "") // such as mqtt://localhost:1883
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithTimeout(context.Background(), time.Minute)
	defer stop()
	barometer := &stillBarometer{startMs: time.Now().UnixMilli()}
	err = publisher.Run(ctx, publisher.Config{
		Broker:  broker,
		Device:  publisher.Device{Site: "depot", Name: "anna"},
		Mission: "drill-7",
		Source:  barometer,
	})
	if err != nil || ctx.Err() != nil {
		log.Print("not delivered: ", err, ctx.Err())
		return
	}
	fmt.Println("the broker has", barometer.count, "readings")
	// Output: the broker has 50 readings
}
