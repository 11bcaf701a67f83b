package phones

import (
	"encoding/base64"
	"encoding/json"
	"net/url"
	"strconv"
	"sync"

	"github.com/klauspost/compress/zstd"

	"plumbline/internal/auth/access"
	"plumbline/internal/bus/message"
)

// The links here open an app and set it up. Their JSON holds no float, and so cannot fail to encode.

// ownTracksLink asks for a message every two seconds, and for no subscription, which the broker would refuse.
func (a Addresses) ownTracksLink(device message.Device, broker *url.URL, password string) string {
	const move, mqtt311, intervalS = 2, 4, 2
	port, _ := strconv.Atoi(broker.Port())
	settings, _ := json.Marshal(struct {
		Type         string `json:"_type"`
		Mode         int    `json:"mode"`
		Host         string `json:"host"`
		Port         int    `json:"port"`
		TLS          bool   `json:"tls"`
		Protocol     int    `json:"mqttProtocolLevel"`
		Auth         bool   `json:"auth"`
		Username     string `json:"username"`
		Password     string `json:"password,omitzero"`
		DeviceID     string `json:"deviceId"`
		Topic        string `json:"pubTopicBase"`
		Retain       bool   `json:"pubRetain"`
		Subscribe    bool   `json:"sub"`
		Commands     bool   `json:"cmd"`
		ExtendedData bool   `json:"extendedData"`
		Monitoring   int    `json:"monitoring"`
		IntervalS    int    `json:"locatorInterval"`
	}{
		Type: "configuration", Host: broker.Hostname(), Port: port, TLS: isSecure(broker), Protocol: mqtt311,
		Auth: a.Login, Username: access.DeviceLogin(device), Password: password, DeviceID: device.Name, Topic: tracksRoot + "/" + device.Site + "/" + device.Name,
		ExtendedData: true, Monitoring: move, IntervalS: intervalS,
	})
	return "owntracks:///config?inline=" + url.QueryEscape(base64.StdEncoding.EncodeToString(settings))
}

// sensorLoggerLink has the encoding of the links that the app exports, which its manual does not state.
func sensorLoggerLink(pushURL string) (string, error) {
	const fastest, fiftyHzMs, everySecondMs = 0, 20, 1000
	type sensor struct {
		Enabled  bool `json:"enabled"`
		PeriodMs int  `json:"speed"`
	}
	var settings struct {
		Sensors map[string]sensor `json:"sensorState"`
		HTTP    struct {
			Enabled bool   `json:"enabled"`
			URL     string `json:"url"`
			BatchMs int    `json:"batchPeriod"`
		} `json:"http"`
	}
	settings.Sensors = map[string]sensor{
		"Barometer": {true, fastest}, "Location": {true, everySecondMs},
		"Accelerometer": {true, fiftyHzMs}, "Gravity": {true, fiftyHzMs}, "Battery": {true, everySecondMs},
	}
	for _, unused := range []string{"Gyroscope", "Orientation", "Magnetometer"} {
		settings.Sensors[unused] = sensor{false, everySecondMs}
	}
	settings.HTTP.Enabled, settings.HTTP.URL, settings.HTTP.BatchMs = true, pushURL, everySecondMs
	text, _ := json.Marshal(settings)
	encoder, err := packer()
	if err != nil {
		return "", err
	}
	return "sensorlogger://config/" + base64.StdEncoding.EncodeToString(encoder.EncodeAll(text, nil)), nil
}

// packer makes frames as the app's own are: one segment, and no checksum.
var packer = sync.OnceValues(func() (*zstd.Encoder, error) {
	return zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithSingleSegment(true), zstd.WithEncoderCRC(false), zstd.WithLowerEncoderMem(true))
})
