package access

import "plumbline/internal/bus/message"

// Permissions are MQTT topic filters. Both Mosquitto's ACL and the embedded broker's rules are made from them.
type Permissions struct{ Publish, Subscribe []string }

// Permissions returns what the account may do at a broker.
func (a Account) Permissions() (p Permissions) {
	switch a.Role {
	case Service:
		p.Publish, p.Subscribe = []string{"#"}, []string{"#"}
	case Device:
		own := func(kind message.Kind) string { return message.Topic{Device: a.Device(), Kind: kind}.String() }
		path := a.Device().Site + "/" + a.Device().Name
		p.Publish = []string{
			own(message.KindBaro), own(message.KindGNSS), own(message.KindStatus), own(message.KindIMU), own(message.KindMayday),
			// The raw topics of the phone apps, which plumb phones translates.
			"sensor-logger/" + path, "owntracks/" + path + "/#",
			// A prefix for other firmware, which plumb bridge translates. Such firmware also listens under it for commands.
			"bridge/" + path + "/#",
		}
		if a.Reference {
			p.Publish = append(p.Publish, own(message.KindReference))
		}
		p.Subscribe = []string{own("#"), "bridge/" + path + "/#"}
	}
	return p
}
