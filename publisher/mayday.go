package publisher

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/disk/wholefile"
)

// The file has a header, and a line for each message that the broker has yet to acknowledge.
const maydayName, maydayHeader = "mayday", "plumb mayday 1\n"

// Button is the wearer's way to call for help.
type Button interface {
	// Run calls with true for a mayday, and with false to withdraw it, until ctx ends.
	Run(ctx context.Context, call func(raised bool))
	// State is "ok", or why a press would go unnoticed.
	State() string
}

// maydays go straight to the link, past the spool's backlog, and so are kept in a file of their own.
type maydays struct {
	config Config
	link   *mqttlink.Link

	mu      sync.Mutex
	unacked []string
}

// openMaydays sends what an earlier run could not.
func openMaydays(ctx context.Context, config Config, link *mqttlink.Link) *maydays {
	m := &maydays{config: config, link: link}
	if config.SpoolDir == "" {
		return m
	}
	text, _ := os.ReadFile(filepath.Join(config.SpoolDir, maydayName))
	if lines, ours := strings.CutPrefix(string(text), maydayHeader); ours {
		m.unacked = strings.Fields(lines)
		for _, payload := range slices.Clone(m.unacked) {
			m.send(ctx, payload)
		}
	}
	return m
}

func (m *maydays) call(ctx context.Context, raised bool) {
	call := message.Mayday{Mission: m.config.Mission, Raised: &raised, TimeMs: time.Now().UnixMilli()}
	if live := m.config.live(); live != nil {
		// The satellites may know the time better.
		call.TimeMs = live.Health().TimeMs
	}
	// Nothing in it can fail to encode.
	payload, _ := message.Encode(&call)
	m.config.Log.Warn("the button was pressed", "mayday", raised)
	m.mu.Lock()
	m.unacked = append(m.unacked, string(payload))
	m.mu.Unlock()
	// A slow disk must not hold up the call.
	m.send(ctx, string(payload))
	m.save(0)
}

func (m *maydays) send(ctx context.Context, payload string) {
	topic := message.Topic{Device: m.config.Device, Kind: message.KindMayday}
	// This fails only as the publisher stops, and the file then has the call.
	_ = m.link.Publish(ctx, mqttlink.Outgoing{Topic: topic.String(), Payload: []byte(payload), Acked: func() { m.save(1) }})
}

// save first drops so many messages, which the broker acknowledges in order.
func (m *maydays) save(acked int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.unacked = m.unacked[acked:]; m.config.SpoolDir == "" {
		return
	}
	path := filepath.Join(m.config.SpoolDir, maydayName)
	var err error
	if len(m.unacked) == 0 {
		err = os.Remove(path)
	} else {
		err = wholefile.Write(path, 0o600, func(draft *os.File) error {
			_, err := fmt.Fprintln(draft, maydayHeader+strings.Join(m.unacked, "\n"))
			return err
		})
	}
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		m.config.Log.Warn("cannot keep a mayday through a restart", "error", err)
	}
}
