// Package ops tells operators how a process is doing: /healthz, /readyz and Prometheus /metrics.
// Its state belongs to the process, as the log does, so that plumb serve reports all its services together.
package ops

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// Metrics makes metrics that /metrics shows. docs/operations.md says which to watch.
var Metrics = promauto.With(prometheus.DefaultRegisterer)

var lags = Metrics.NewHistogramVec(prometheus.HistogramOpts{
	Name: "plumb_lag_seconds", Help: "Age of samples, by the device's clock, when the service has dealt with them.",
	Buckets: []float64{0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600, 3600},
}, []string{"service"})

// Lag returns the histogram of how far behind its samples a service is.
func Lag(service string) prometheus.Observer { return lags.WithLabelValues(service) }
