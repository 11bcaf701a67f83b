package phones

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"net/url"

	"plumbline/internal/auth/access"
	"plumbline/internal/bus/message"
)

// Addresses are where phones send. Either URL may be empty, or have a host that only this
// machine can use, such as 127.0.0.1 or 0.0.0.0.
type Addresses struct {
	PushURL, BrokerURL string
	// Login is whether devices have passwords.
	Login bool
}

// Guide tells a person how to set up one app. All of it is plain text.
type Guide struct {
	App    string   `json:"app"`
	Steps  []string `json:"steps"`
	Fields []Field  `json:"fields"`
	// Warning says why the steps cannot work yet.
	Warning string `json:"warning,omitzero"`
}

// Field is a value to enter in the app, or, with QR, to scan.
type Field struct {
	Label string `json:"label"`
	Value string `json:"value"`
	QR    bool   `json:"qr"`
}

const (
	sensorsStep = "Switch on Barometer, Location, Accelerometer, Gravity and Battery, and the other sensors off."
	startStep   = "Stand outdoors or on the entry floor, start recording, and wait 10 seconds before you climb."
)

// Guides returns the ways to add a phone as a device, the simplest that works first. browserHost is the
// Host of the request that asks. The password may be empty, and is then left for the reader to type.
func (a Addresses) Guides(device message.Device, browserHost, password string) []Guide {
	broker, brokerWarning := reachable(a.BrokerURL, browserHost, "mqtt://127.0.0.1:1883", "the broker", "--mqtt-listen :1883", "--phones-broker")
	tls, port := "off", "1883"
	if isSecure(broker) {
		tls, port = "on", "8883"
	}
	broker.Host = net.JoinHostPort(broker.Hostname(), cmp.Or(broker.Port(), port))
	account := []Field{{Label: "Host", Value: broker.Hostname()}, {Label: "Port", Value: broker.Port()}, {Label: "TLS", Value: tls}}
	var passwordSteps []string
	if a.Login {
		account = append(account, Field{Label: "User name", Value: access.DeviceLogin(device)})
		if password != "" {
			account = append(account, Field{Label: "Password", Value: password})
		} else {
			passwordSteps = []string{"Enter the password that plumb device add printed for " + access.DeviceLogin(device) + "."}
		}
	}
	path := "/" + device.Site + "/" + device.Name
	guides := []Guide{a.pushGuide(device, browserHost, password), {
		App: sensorLogger + " over MQTT", Warning: brokerWarning,
		Steps:  concat([]string{sensorsStep, "In Settings, Data Streaming, switch on MQTT, choose TCP, and enter these values."}, passwordSteps, startStep),
		Fields: append([]Field{{Label: "Topic", Value: loggerRoot + path}}, account...),
	}, {
		App: ownTracks + " (iPhone)", Warning: brokerWarning,
		Steps: concat([]string{
			"Install OwnTracks, and allow it Location (always) and Motion & Fitness. On Android it sends no pressure, and so gives no floors.",
			"In its settings, allow configuration by URI or file. Newer versions refuse the code until you do.",
			"Scan the code with the camera, and accept the settings. They replace the app's present connection.",
		}, passwordSteps, "Stand outdoors or on the entry floor until the phone appears."),
		Fields: append([]Field{{Label: "Set-up link", Value: a.ownTracksLink(device, broker, password), QR: a.BrokerURL != ""}, {Label: "Topic", Value: tracksRoot + path}}, account...),
	}}
	if a.PushURL == "" && brokerWarning == "" {
		return append(guides[1:], guides[0])
	}
	return guides
}

func concat(first, middle []string, last string) []string {
	return append(append(first, middle...), last)
}

func (a Addresses) pushGuide(device message.Device, browserHost, password string) Guide {
	address, warning := a.pushAddress(device, browserHost, password)
	var passwordSteps []string
	if a.Login && password == "" {
		passwordSteps = []string{"Add ?" + passwordParam + "= to the URL, and then the password that plumb device add printed for " + access.DeviceLogin(device) + "."}
	}
	if a.PushURL == "" {
		return Guide{App: sensorLogger, Warning: warning, Steps: []string{}, Fields: []Field{}}
	}
	return Guide{
		App: sensorLogger, Warning: warning, Fields: []Field{{Label: "Push URL", Value: address, QR: true}},
		Steps: concat([]string{
			"Install Sensor Logger, and join this computer's network.",
			"Scan the code with the camera. It opens a page that hands the URL to the app.",
			"Or by hand: in Settings, Data Streaming, switch on HTTP Push, and enter the URL.",
		}, append(passwordSteps, sensorsStep), startStep),
	}
}

func (a Addresses) pushAddress(device message.Device, browserHost, password string) (address, warning string) {
	base, warning := reachable(a.PushURL, browserHost, "http://0.0.0.0:8081", "the HTTP push", "--phones-listen :8081", "--phones-url")
	full := base.JoinPath(loggerRoot, device.Site, device.Name)
	if password != "" {
		full.RawQuery = url.Values{passwordParam: {password}}.Encode()
	}
	return full.String(), warning
}

// reachable returns an address as a phone must write it, and a warning if no phone can reach it.
func reachable(given, browserHost, example, what, listenFlag, urlFlag string) (address *url.URL, warning string) {
	const fix = "Restart plumb with %s, and with --accounts or --allow-anonymous. If it runs elsewhere, give its address with %s."
	address, err := url.Parse(given)
	if err != nil || address.Hostname() == "" {
		address, _ = url.Parse(example)
		warning = fmt.Sprintf("Phones cannot reach %s: it is off, or its address is not known here. "+fix, what, listenFlag, urlFlag)
	} else if isLoopback(address.Hostname()) {
		warning = fmt.Sprintf("Phones cannot reach %s: it listens on this computer only. "+fix, what, listenFlag, urlFlag)
	}
	address.User = nil
	if !net.ParseIP(address.Hostname()).IsUnspecified() {
		return address, warning
	}
	host := (&url.URL{Host: browserHost}).Hostname()
	if host == "" || isLoopback(host) || net.ParseIP(host).IsUnspecified() {
		if host = networkAddress(); host == "" {
			host, warning = "127.0.0.1", cmp.Or(warning, "This computer seems to be on no network. Give its address with "+urlFlag+".")
		}
	}
	address.Host = net.JoinHostPort(host, address.Port())
	return address, warning
}

func isLoopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }

func isSecure(broker *url.URL) bool {
	return broker.Scheme == "mqtts" || broker.Scheme == "ssl" || broker.Scheme == "tls"
}

// networkAddress guesses which of this machine's addresses is on the phone's Wi-Fi: home routers
// use 192.168, and container bridges 172.16 to 172.31.
func networkAddress() (best string) {
	addresses, _ := net.InterfaceAddrs()
	bestRank := -1
	for _, address := range addresses {
		prefix, err := netip.ParsePrefix(address.String())
		if ip := prefix.Addr(); err == nil && ip.Is4() && ip.IsGlobalUnicast() {
			if rank := map[byte]int{192: 2, 10: 1}[ip.As4()[0]]; rank > bestRank {
				best, bestRank = ip.String(), rank
			}
		}
	}
	return best
}
