// Package ingest is the service that stores every message on the broker.
package ingest

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"time"

	"plumbline/fuser/building"
	"plumbline/internal/bus/deviceclock"
	"plumbline/internal/bus/limit"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/bus/refusal"
	"plumbline/internal/ops"
	"plumbline/internal/ops/retry"
	"plumbline/internal/ops/wait"
	"plumbline/internal/store"
	"plumbline/internal/store/notes"
)

const (
	// A batch is written when it is as large as the store likes, or as old as pipeline.batchAge says.
	usualPointsPerMessage = 8
	readPause             = 20 * time.Millisecond
	// shutdownGrace lets a write in progress end, and be acknowledged.
	shutdownGrace = 3 * time.Second
)

// retainedKinds are states, which the broker rightly sends again.
var retainedKinds = []message.Kind{
	message.KindStatus, message.KindAlarms, message.KindPlan, message.KindLabel, message.KindTeam, message.KindIncident, message.KindRollCall, message.KindBuilding,
}

var lag = ops.Lag("ingest")

// Broker is an MQTT broker and the login to it. Its method WithTLS adds a private authority or a client certificate.
type Broker = mqttlink.Endpoint

// ParseBroker reads mqtt://host:port or mqtts://host:port, or several with commas between for a cluster.
// The user and password may be empty.
func ParseBroker(url, user, password string) (Broker, error) {
	return mqttlink.ParseEndpoint(url, user, password)
}

// Limits bound what devices may ask: MaxDevices at once, MaxRate messages a second from each, and
// samples dated MaxAhead of this machine's clock. Zero is no limit.
type Limits = limit.Config

// Config describes an ingest worker.
type Config struct {
	Broker Broker
	// Sites are those to store; none means all.
	Sites  []string
	Store  Store
	Limits Limits
	// Plan is the fuser's plan for the sites that have none of their own, to be stored with their missions. It may be nil.
	Plan *building.Plan
	// DeadLetterPath keeps the points that cannot be stored. If it is empty, they are only counted.
	DeadLetterPath string
	// Ready is called once the worker is subscribed. It may be nil.
	Ready func()
	// Log is slog.Default() if it is nil.
	Log *slog.Logger
}

type worker struct {
	pipeline
	link     *mqttlink.Link
	limits   limit.Config
	quota    *limit.Quota
	decoder  message.Decoder
	gaps     gapWatch
	undated  map[message.Device]bool
	outliner store.Outliner
	notes    *notes.Recorder
	points   []store.Point
}

// Run stores messages until ctx ends. It acknowledges one only when it is stored or refused,
// so while the database is away, messages wait at the broker.
func Run(ctx context.Context, config Config) error {
	config.Log = cmp.Or(config.Log, slog.Default())
	log := config.Log.With("database", config.Store.String())
	batchMessages := config.Store.BatchPoints() / usualPointsPerMessage
	w := worker{limits: config.Limits, quota: limit.NewQuota(config.Limits), gaps: gapWatch{devices: map[message.Device]*watched{}}, undated: map[message.Device]bool{}}
	w.writer = writer{
		store: config.Store, deadLetterPath: config.DeadLetterPath, refusals: refusal.For("ingest", config.Log),
		log: log, backoff: retry.New(log, "waiting for the database"), need: ops.NewNeed("ingest: the database takes no writes"),
	}
	w.notes = notes.NewRecorder(config.Store, config.Plan)
	defer w.need.Drop()
	defer w.refusals.Summarise()
	w.link = mqttlink.Open(mqttlink.Config{
		Broker: config.Broker, ClientID: mqttlink.ClientID("ingest", append([]string{config.Store.String()}, config.Sites...)...),
		Filters: message.Filters(config.Sites), Durable: true, ReadPause: readPause, ReadAhead: 2 * batchMessages,
		Ready: config.Ready, Log: config.Log,
	})
	defer w.link.Close()

	writing, giveUp := wait.WithGrace(ctx, shutdownGrace)
	defer w.abandon()
	defer giveUp()
	if !w.write(ctx, writing, nil) {
		return nil
	}
	log.Info("storing")
	gapChecks := time.NewTicker(time.Second)
	defer gapChecks.Stop()
	for {
		checkGaps := false
		select {
		case <-w.oldestDone():
			if !w.settleOldest(ctx, writing) {
				return nil
			}
			continue
		case <-w.link.Arrivals():
			if len(w.underWay) == 0 {
				w.link.Linger(ctx, w.batchAge(), batchMessages)
			}
		case <-gapChecks.C:
			checkGaps = true
		case <-ctx.Done():
		}
		// The last round stores what came at QoS 0, which the broker would not send again.
		stopping := ctx.Err() != nil
		deliveries := w.link.Take(batchMessages)
		if !w.storeAll(ctx, writing, deliveries, checkGaps) {
			return nil
		}
		if stopping && (len(deliveries) < batchMessages || writing.Err() != nil) {
			for stored := true; stored && len(w.underWay) > 0; {
				stored = w.settleOldest(ctx, writing)
			}
			return nil
		}
	}
}

func (w *worker) storeAll(ctx, writing context.Context, deliveries []mqttlink.Delivery, checkGaps bool) (stored bool) {
	// Time is judged only up to what has been read, or a stall would make holes look final.
	now := time.Now()
	if len(deliveries) == 0 && len(w.underWay) > 0 {
		return true
	}
	for {
		taken := 0
		for ; taken < len(deliveries) && len(w.points) < w.store.BatchPoints(); taken++ {
			d := &deliveries[taken]
			now = d.Arrived
			w.refusals.Note(now, d.Topic(), w.decode(ctx, d))
		}
		if !w.flush(ctx, writing, now, deliveries[:taken]) {
			return false
		}
		if deliveries = deliveries[taken:]; len(deliveries) == 0 {
			return !checkGaps || w.storeGaps(ctx, writing, now)
		}
	}
}

func (w *worker) storeGaps(ctx, writing context.Context, now time.Time) (stored bool) {
	// What was on its way when the last connection ended may still come.
	if !w.link.Connected() || now.Sub(w.link.Since()) < holeWait {
		return true
	}
	w.gaps.confirm(ctx, w.store, now)
	w.points = w.gaps.appendDue(w.points, now)
	return w.flush(ctx, writing, now, nil)
}

// flush starts to write the points that have gathered from these messages.
func (w *worker) flush(ctx, writing context.Context, now time.Time, deliveries []mqttlink.Delivery) (stored bool) {
	if w.dropTooFarAhead(now); len(w.points)+len(deliveries) == 0 {
		return true
	}
	stored = w.start(ctx, writing, w.points, deliveries)
	w.points, w.spare = w.spare, nil
	return stored
}

func (w *worker) decode(ctx context.Context, d *mqttlink.Delivery) error {
	topic, err := message.ParseTopic(d.Topic())
	// A retained reading comes again with every subscription, and would get a new arrival time.
	if err != nil || d.Retained() && !slices.Contains(retainedKinds, topic.Kind) {
		return err
	}
	// A retained status is no sign of life, and those of old devices must not take up the places.
	// A mayday is stored as the fuser's event.
	limited := topic.Kind.FromDevice() && !d.Retained() && topic.Kind != message.KindMayday
	var pass limit.Pass
	if limited {
		if pass, err = w.quota.Admit(topic, len(d.Payload()), d.Arrived); err != nil {
			return err
		}
	}
	payload, err := w.decoder.Decode(topic, d.Payload(), d.Arrived)
	// The fuser names the fault.
	deviceclock.Repair(payload, d.Arrived)
	if status, isStatus := payload.(*message.Status); isStatus {
		undated := !message.IsDated(d.Payload())
		if d.Retained() && undated && !w.dateRetained(ctx, topic.Device, status) {
			return nil
		}
		w.noteStatus(topic.Device, undated)
	}
	if limited {
		resumed := w.link.Since()
		if w.recovered.After(resumed) {
			resumed = w.recovered
		}
		pass.Settle(payload, resumed, d.Arrived)
	}
	if w.points = store.AppendPoints(w.points, topic, payload); topic.Kind == message.KindEstimate {
		w.points = w.outliner.Append(w.points)
	}
	w.points = w.notes.Append(ctx, w.points, topic, payload, d.Retained(), d.Arrived)
	w.gaps.see(topic.Device, payload, d.Arrived)
	return err
}

// dropTooFarAhead keeps the points as dead letters, because the wrong clock may be this machine's.
func (w *worker) dropTooFarAhead(now time.Time) {
	var rejections []store.Rejection
	w.points = slices.DeleteFunc(w.points, func(p store.Point) bool {
		err := w.limits.CheckTime(p.TimeMs, now)
		if err != nil {
			w.refusals.Note(now, message.Topic{Device: p.Device, Kind: p.Measurement.Name}.String(), err)
			rejections = append(rejections, store.Rejection{Point: p, Err: err})
		}
		return err != nil
	})
	w.setAside(rejections)
}
