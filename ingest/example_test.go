package ingest_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"time"

	"plumbline/ingest"
)

// This worker stops as soon as it has subscribed. A real one runs until its program ends.
func Example() {
	broker, err := ingest.ParseBroker(os.Getenv("EXAMPLE_BROKER"), "", "") // such as mqtt://localhost:1883
	if err != nil {
		log.Fatal(err)
	}
	dir, err := os.MkdirTemp("", "plumb-data-")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(dir) }()
	store, err := ingest.OpenSQLite(context.Background(), dir)
	if err != nil {
		log.Print(err)
		return
	}
	ctx, stop := context.WithTimeout(context.Background(), time.Minute)
	defer stop()
	err = ingest.Run(ctx, ingest.Config{
		Broker: broker,
		Store:  store,
		Limits: ingest.Limits{MaxAhead: 24 * time.Hour},
		Ready: func() {
			fmt.Println("storing every site")
			stop()
		},
	})
	if err := errors.Join(err, store.Close()); err != nil {
		log.Print(err)
		return
	}
	fmt.Println("stopped")
	// Output:
	// storing every site
	// stopped
}

func ExampleOpenInflux() {
	store, err := ingest.OpenInflux(ingest.InfluxConfig{URL: "http://localhost:8086", Bucket: "plumb"})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = store.Close() }()
	fmt.Println(store)
	// Output: http://localhost:8086 bucket plumb
}
