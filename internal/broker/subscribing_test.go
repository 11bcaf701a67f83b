package broker_test

import (
	"fmt"
	"testing"
	"time"

	"plumbline/internal/broker"
	"plumbline/internal/bus/mqttlink"
	rig "plumbline/internal/testrig"
)

func TestAStateThatIsPublishedWhileALinkSubscribesReachesIt(t *testing.T) {
	t.Parallel()
	config := broker.Config{Address: rig.FreeAddress(t), Dir: t.TempDir(), Log: rig.Quiet}
	running := open(t, config)
	defer running.Close()
	running.Admit()
	endpoint := rig.Endpoint(t, config.Address)
	fuser := mqttlink.Open(mqttlink.Config{Broker: endpoint, ClientID: "fuser", Log: rig.Quiet})
	defer fuser.Close()
	const states = 30
	var consoles []*mqttlink.Link
	for site := range 10 {
		console := mqttlink.Open(mqttlink.Config{Broker: endpoint, ClientID: fmt.Sprint("console", site), Filters: []string{fmt.Sprint(site, "/+")}, Log: rig.Quiet})
		defer console.Close()
		consoles = append(consoles, console)
		for i := range states {
			rig.Check(t, fuser.Publish(t.Context(), mqttlink.Outgoing{Topic: fmt.Sprint(site, "/", i), Payload: []byte("open"), Retain: true}))
			time.Sleep(300 * time.Microsecond)
		}
	}
	heard, retained := map[string]bool{}, map[string]bool{}
	rig.Eventually(t, func() error {
		for _, console := range consoles {
			for _, d := range console.Take(2 * states) {
				if d.Retained() && retained[d.Topic()] {
					t.Errorf("%s has come twice as a retained message", d.Topic())
				}
				heard[d.Topic()], retained[d.Topic()] = true, retained[d.Topic()] || d.Retained()
				d.Ack()
			}
		}
		if len(heard) < states*len(consoles) {
			return fmt.Errorf("%d of %d states have come", len(heard), states*len(consoles))
		}
		return nil
	})
}
