package broker

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"plumbline/internal/ops/wait"
)

// NATS keeps MQTT's state in streams. A subscription's queue is a consumer of one, named after the hash of its client id.
const (
	messageStream  = "$MQTT_msgs"
	retainedStream = "$MQTT_rmsgs"
	sessionStream  = "$MQTT_sess"
	sessionPrefix  = "$MQTT.sess."

	pollEvery = 20 * time.Millisecond
)

// stream gives the zero value for one that does not exist yet.
func (e *engine) stream(name string) (server.StreamDetail, error) {
	info, err := e.server.Jsz(&server.JSzOptions{Accounts: true, Streams: true, Consumer: true})
	if err != nil {
		return server.StreamDetail{}, err
	}
	for _, account := range info.AccountDetails {
		for _, stream := range account.Streams {
			if stream.Name == name {
				return stream, nil
			}
		}
	}
	return server.StreamDetail{}, nil
}

func (e *engine) connectAPI() (*nats.Conn, error) {
	return nats.Connect("", nats.InProcessServer(e.server), nats.UserInfo(serviceUser, e.authenticator.password), nats.NoReconnect())
}

// backlog is the state of a session's queues. Messages are numbered in one sequence, which all sessions share.
type backlog struct {
	waiting uint64
	// acknowledgedSeq is the number up to which none waits.
	acknowledgedSeq, newestSeq uint64
}

// durableSessions is keyed by client id.
func (e *engine) durableSessions(ctx context.Context) (map[string]backlog, error) {
	stream, err := e.stream(messageStream)
	if err != nil {
		return nil, err
	}
	conn, err := e.connectAPI()
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	sessions := map[string]backlog{}
	for _, queue := range stream.Consumer {
		owner, err := sessionOf(ctx, conn, queue.Name)
		if err != nil {
			return nil, err
		}
		if owner == nil || owner.Clean {
			continue
		}
		b, known := sessions[owner.ClientID]
		if !known {
			b = backlog{acknowledgedSeq: stream.State.LastSeq, newestSeq: stream.State.LastSeq}
		}
		if waiting := queue.NumPending + uint64(queue.NumAckPending); waiting > 0 {
			b.waiting, b.acknowledgedSeq = b.waiting+waiting, min(b.acknowledgedSeq, queue.AckFloor.Stream)
		}
		sessions[owner.ClientID] = b
	}
	return sessions, nil
}

// dropPassingQueues deletes the queues of clients that had no durable session here, while no
// client is connected. After a kill NATS leaves them, and each then keeps all later messages on the disk.
// At a stop NATS deletes them as it closes, and if that comes second it empties all the others too.
func (e *engine) dropPassingQueues(ctx context.Context) error {
	stream, err := e.stream(messageStream)
	if err != nil {
		return err
	}
	conn, err := e.connectAPI()
	if err != nil {
		return err
	}
	defer conn.Close()
	for _, queue := range stream.Consumer {
		owner, err := sessionOf(ctx, conn, queue.Name)
		if err == nil && e.abandoned(owner) {
			// It may be gone already, so the answer does not matter.
			_, err = conn.RequestWithContext(ctx, fmt.Sprintf(server.JSApiConsumerDeleteT, messageStream, queue.Name), nil)
		}
		if err != nil {
			return err
		}
	}
	// A deletion that NATS began by itself may still be running.
	for {
		info, err := e.server.Jsz(nil)
		if err != nil || info.API.Inflight == 0 {
			return err
		}
		if err := wait.Sleep(ctx, pollEvery); err != nil {
			return err
		}
	}
}

// abandoned reports whether nobody will read a queue of this session again, given that no client is connected here.
func (e *engine) abandoned(owner *session) bool {
	if e.alone {
		return owner == nil || owner.Clean
	}
	// A queue without a session may be one that another node is making.
	return owner != nil && owner.Clean && owner.Origin == e.server.NodeName()
}

// session is NATS's record of a client.
type session struct {
	ClientID string `json:"id"`
	// Origin is the node at which it last connected.
	Origin string                           `json:"origin"`
	Clean  bool                             `json:"clean"`
	Queues map[string]server.ConsumerConfig `json:"cons"`
	// Subscriptions lead from a subject to its QoS.
	Subscriptions map[string]byte `json:"subs"`
}

// sessionOf returns nil for a queue that belongs to none.
func sessionOf(ctx context.Context, conn *nats.Conn, queue string) (*session, error) {
	clientHash, _, _ := strings.Cut(queue, "_")
	stored, err := storedSession(ctx, conn, server.JSApiMsgGetRequest{LastFor: sessionPrefix + clientHash})
	if stored == nil {
		return nil, err
	}
	var owner session
	if err := json.Unmarshal(stored.Data, &owner); err != nil {
		return nil, err
	}
	for _, subscription := range owner.Queues {
		if subscription.Durable == queue {
			return &owner, nil
		}
	}
	return nil, nil
}

// storedSession returns nil if there is no such record.
func storedSession(ctx context.Context, conn *nats.Conn, which server.JSApiMsgGetRequest) (*server.StoredMsg, error) {
	// A struct of strings and numbers always encodes.
	request, _ := json.Marshal(which)
	reply, err := conn.RequestWithContext(ctx, fmt.Sprintf(server.JSApiMsgGetT, sessionStream), request)
	if err != nil {
		return nil, err
	}
	var stored server.JSApiMsgGetResponse
	if err := json.Unmarshal(reply.Data, &stored); err != nil {
		return nil, err
	}
	if stored.Message == nil && !server.IsNatsErr(stored.ToError(), server.JSNoMessageFoundErr) {
		return nil, errors.Join(errors.New("no session is in the answer"), stored.ToError())
	}
	return stored.Message, nil
}
