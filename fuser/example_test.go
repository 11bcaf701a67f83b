package fuser_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"plumbline/fuser"
	"plumbline/fuser/building"
	"plumbline/fuser/track"
)

// This fuser stops as soon as it has subscribed. A real one runs until its program ends.
func Example() {
	broker, err := fuser.ParseBroker(os.Getenv("EXAMPLE_BROKER"), "", "") // such as mqtt://localhost:1883
	if err != nil {
		log.Fatal(err)
	}
	plan, err := building.Equal(0, 3.5)
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := context.WithTimeout(context.Background(), time.Minute)
	defer stop()
	err = fuser.Run(ctx, fuser.Config{
		Broker:      broker,
		Sites:       []string{"depot"},
		Method:      track.Robust,
		Plan:        plan,
		ReorderWait: 1500 * time.Millisecond,
		SilentAfter: 10 * time.Second,
		Limits:      fuser.Limits{MaxDevices: 100},
		Ready: func() {
			fmt.Println("fusing the depot's readings")
			stop()
		},
	})
	if err != nil {
		log.Print(err)
		return
	}
	fmt.Println("stopped")
	// Output:
	// fusing the depot's readings
	// stopped
}
