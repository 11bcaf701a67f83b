package broker

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"plumbline/internal/broker/front"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/disk/wholefile"
	"plumbline/internal/ops/wait"
)

const ownSessionsFile, ownSessionsVersion = "own-sessions.json", 1

// ownSessions lists the durable sessions that services within the broker's process have made.
// Those of a service elsewhere look the same, and must be kept however long it is away.
type ownSessions struct {
	Version   int      `json:"version"`
	ClientIDs []string `json:"client_ids"`
}

// claims are the client ids with which this process's services have connected. It is safe for concurrent use.
type claims struct{ ids sync.Map }

func (c *claims) add(clientID string) { c.ids.Store(clientID, true) }

func (c *claims) has(clientID string) bool {
	_, found := c.ids.Load(clientID)
	return found
}

// Drain runs ingest on an endpoint until ctx ends.
type Drain func(ctx context.Context, broker mqttlink.Endpoint) error

// EndUnclaimedSessions ends the sessions that this process's services had in an earlier run and
// have no more, as after a change of store, sites or webhooks: each would keep every later message
// on the disk. It first has drain store what waits for a former ingest. Call it once all services are subscribed.
func (b *Broker) EndUnclaimedSessions(ctx context.Context, drain Drain) error {
	e := b.engine.Load()
	if e == nil || !e.alone {
		return nil
	}
	sessions, err := e.durableSessions(ctx)
	if err != nil {
		return err
	}
	earlier, err := b.readOwnSessions()
	if err != nil {
		return err
	}
	own := slices.DeleteFunc(slices.Sorted(maps.Keys(sessions)), func(id string) bool { return !b.claims.has(id) && !slices.Contains(earlier, id) })
	err = wholefile.Write(filepath.Join(b.config.Dir, ownSessionsFile), 0o600, func(draft *os.File) error {
		return json.NewEncoder(draft).Encode(ownSessions{ownSessionsVersion, own})
	})
	if err != nil {
		return err
	}
	for _, id := range slices.DeleteFunc(own, b.claims.has) {
		if hasRole(id, "ingest") && sessions[id].waiting > 0 {
			b.config.Log.Info("storing what waits for a former ingest", "session", id, "messages", sessions[id].waiting)
			if err := e.drainSession(ctx, id, mqttlink.Resume(b.services, id), drain); err != nil {
				return err
			}
		}
		// A clean session replaces the durable one.
		if err := mqttlink.Probe(ctx, b.services, id); err != nil {
			return err
		}
		b.config.Log.Info("ended a session that no service claims", "session", id)
	}
	return nil
}

func (b *Broker) readOwnSessions() ([]string, error) {
	path := filepath.Join(b.config.Dir, ownSessionsFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return b.inferOwnSessions(), nil
	} else if err != nil {
		return nil, err
	}
	var own ownSessions
	if err := json.Unmarshal(text, &own); err != nil || own.Version != ownSessionsVersion {
		return nil, fmt.Errorf("%s is damaged, or of a newer plumb: remove it", path)
	}
	return own.ClientIDs, nil
}

// inferOwnSessions is for a directory that has no list. These services always ran within the
// process, so if the broker started with a single session of one, that was its own.
func (b *Broker) inferOwnSessions() (own []string) {
	for _, role := range []string{"ingest", "fuser", "phones"} {
		found := slices.DeleteFunc(slices.Collect(maps.Keys(b.foundAtStart)), func(id string) bool { return !hasRole(id, role) })
		if len(found) == 1 {
			own = append(own, found[0])
		}
	}
	return own
}

func hasRole(clientID, role string) bool {
	return strings.HasPrefix(clientID, front.ReservedIDs+role+"-")
}

// drainSession returns once all that waits for the session now is acknowledged.
func (e *engine) drainSession(ctx context.Context, clientID string, broker mqttlink.Endpoint, drain Drain) error {
	first, err := e.durableSessions(ctx)
	if err != nil {
		return err
	}
	draining, stop := context.WithCancel(ctx)
	defer stop()
	group, draining := errgroup.WithContext(draining)
	group.Go(func() error { return drain(draining, broker) })
	group.Go(func() error {
		defer stop()
		for {
			now, err := e.durableSessions(draining)
			if s := now[clientID]; err != nil || s.waiting == 0 || s.acknowledgedSeq >= first[clientID].newestSeq {
				return err
			}
			if err := wait.Sleep(draining, 5*pollEvery); err != nil {
				return err
			}
		}
	})
	return group.Wait()
}
