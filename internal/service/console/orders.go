package console

import (
	"context"
	"net/http"
	"strings"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/auth/access"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
)

// What a commander does goes through the broker, so that the fuser and every console hear of it.

const brokerTimeout = 5 * time.Second

var errNoBroker = refuse(http.StatusServiceUnavailable, "the console cannot reach the broker, so nothing was changed")

// readOrder checks a request's body as the message that it will become.
func readOrder[T message.Payload](w http.ResponseWriter, r *http.Request, topic message.Topic) (order T, err error) {
	data, err := readBody(w, r)
	if err != nil {
		return order, err
	}
	if len(data) == 0 {
		return order, refuse(http.StatusBadRequest, "the request has no body")
	}
	payload, err := new(message.Decoder).Decode(topic, data, time.Now())
	if err != nil {
		return order, invalid(err)
	}
	return payload.(T), nil
}

// publish puts a message on the board once the broker has it, since its echo may come after the next request.
func (s *server) publish(r *http.Request, topic message.Topic, payload message.Payload) error {
	if err := s.send(r, topic, payload); err != nil {
		return err
	}
	return s.board.apply(topic, payload, time.Now().UnixMilli())
}

// send returns once the broker has the message.
func (s *server) send(r *http.Request, topic message.Topic, payload message.Payload) error {
	// Queued, a correction would reach the fuser when the wearer is somewhere else.
	if !s.link.Connected() {
		return errNoBroker
	}
	data, err := message.Encode(payload)
	if err != nil {
		return err
	}
	outgoing := mqttlink.Outgoing{Topic: topic.String(), Payload: data, Retain: topic.Kind != message.KindCommand}
	ctx, cancel := context.WithTimeout(r.Context(), brokerTimeout)
	defer cancel()
	if s.link.Publish(ctx, outgoing) != nil || s.link.Flush(ctx) != nil {
		return refuse(http.StatusGatewayTimeout, "the broker has not answered; the change may still take effect")
	}
	s.config.Log.Info("changed from the console", "topic", outgoing.Topic, "user", access.From(r).Name)
	return nil
}

func (s *server) setFloor(w http.ResponseWriter, r *http.Request, id message.Device) error {
	topic := message.Topic{Device: id, Kind: message.KindCommand}
	command, err := readOrder[*message.Command](w, r, topic)
	if err != nil {
		return err
	}
	if device, _ := s.board.detail(id); device.Estimate == nil {
		return refuse(http.StatusNotFound, "device %s has no estimate to correct", id.Name)
	}
	plan, _ := s.board.plan(id.Site)
	if _, exists := plan.Floor(command.SetFloor.Value); !exists {
		return refuse(http.StatusBadRequest, "floor %d is not in the plan of site %s", command.SetFloor.Value, id.Site)
	}
	// A fuser that is away, or that waits for a backlog, applies it at this time.
	command.TimeMs = model.Some(command.TimeMs.Or(time.Now().UnixMilli()))
	command.By = access.From(r).Name
	return answer(w, http.StatusAccepted, s.publish(r, topic, command))
}

func (s *server) setLabel(w http.ResponseWriter, r *http.Request, id message.Device) error {
	topic := message.Topic{Device: id, Kind: message.KindLabel}
	label, err := readOrder[*message.Label](w, r, topic)
	if err != nil {
		return err
	}
	label.Name = strings.TrimSpace(label.Name)
	return answer(w, http.StatusNoContent, s.publish(r, topic, label))
}

func (s *server) acknowledge(w http.ResponseWriter, r *http.Request, id message.Device) error {
	topic := message.Topic{Device: id, Kind: message.KindAck}
	ack, err := readOrder[*message.Ack](w, r, topic)
	if err != nil {
		return err
	}
	if len(ack.IDs) == 0 {
		return refuse(http.StatusBadRequest, "ids lists no event")
	}
	if ack.CloseID != "" && !s.board.isOpenMayday(id, ack.CloseID) {
		return refuse(http.StatusConflict, "that is no open mayday of device %s: it has ended, or a new call has replaced it", id.Name)
	}
	ack.By, ack.TimeMs = access.From(r).Name, time.Now().UnixMilli()
	s.acking.Lock()
	defer s.acking.Unlock()
	return answer(w, http.StatusNoContent, s.publish(r, topic, new(s.board.withAcks(id, *ack))))
}

func answer(w http.ResponseWriter, status int, err error) error {
	if err == nil {
		w.WriteHeader(status)
	}
	return err
}
