package mqttlink

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"plumbline/internal/ops"
)

var (
	byService = []string{"service"}

	connections = ops.Metrics.NewCounterVec(prometheus.CounterOpts{Name: "plumb_mqtt_connections_total", Help: "Connections made to the broker."}, byService)
	connected   = ops.Metrics.NewGaugeVec(prometheus.GaugeOpts{Name: "plumb_mqtt_connected", Help: "Connections to the broker that are up."}, byService)
	received    = ops.Metrics.NewCounterVec(prometheus.CounterOpts{Name: "plumb_mqtt_received_total", Help: "Messages from the broker."}, byService)
	dropped     = ops.Metrics.NewCounterVec(prometheus.CounterOpts{Name: "plumb_mqtt_dropped_total", Help: "QoS 0 messages dropped while too far behind."}, byService)
	published   = ops.Metrics.NewCounterVec(prometheus.CounterOpts{Name: "plumb_mqtt_published_total", Help: "Messages that the broker has acknowledged."}, byService)
	waiting     = ops.Metrics.NewGaugeVec(prometheus.GaugeOpts{Name: "plumb_mqtt_inbox_messages", Help: "Messages that wait for the service."}, byService)
	unsent      = ops.Metrics.NewGaugeVec(prometheus.GaugeOpts{Name: "plumb_mqtt_outbox_messages", Help: "Messages that wait for the broker."}, byService)
)

type meters struct {
	connections, received, dropped, published prometheus.Counter
	connected, waiting, unsent                prometheus.Gauge
}

func newMeters(service string) *meters {
	return &meters{
		connections.WithLabelValues(service), received.WithLabelValues(service), dropped.WithLabelValues(service), published.WithLabelValues(service),
		connected.WithLabelValues(service), waiting.WithLabelValues(service), unsent.WithLabelValues(service),
	}
}

// role undoes ClientID.
func role(clientID string) string {
	if parts := strings.Split(clientID, "-"); len(parts) > 2 && parts[0] == "plumb" {
		return parts[1]
	}
	return "client"
}
