package mqttlink

import (
	"sync"

	"plumbline/internal/ops/wait"
)

// receipts is what one connection owes the broker. It is safe for concurrent use.
type receipts struct {
	mu sync.Mutex
	// open marks the packet ids that are not yet acknowledged.
	open  [1 << 16 / 8]byte
	count int
	// deepest is the highest count so far. The broker's in-flight window is at least that.
	deepest int
	toSend  []byte
	wake    chan struct{}
}

// owe reports false for a message that is already waiting here. NATS sends such a one again
// every 30 s, which would fill the memory while a database is stalled.
func (r *receipts) owe(d *Delivery) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if bit := byte(1) << (d.id % 8); r.open[d.id/8]&bit == 0 {
		r.open[d.id/8] |= bit
		r.count++
		r.deepest = max(r.deepest, r.count)
		return true
	}
	return !d.Repeated()
}

func (r *receipts) settle(id uint16) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if bit := byte(1) << (id % 8); r.open[id/8]&bit != 0 {
		r.open[id/8] &^= bit
		r.count--
		r.toSend = appendAck(r.toSend, id)
		wait.Signal(r.wake)
	}
}

// appendDue moves the acknowledgements that are not yet sent to out.
func (r *receipts) appendDue(out []byte) []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	out, r.toSend = append(out, r.toSend...), r.toSend[:0]
	return out
}

// stalled says that the broker has stopped sending. NATS has a window for each subscription,
// so it may do that well short of the deepest that several have reached together.
func (r *receipts) stalled() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.count > ampleRoom {
		r.deepest = r.count
	}
}

// room is how many more messages the broker is known to send without an acknowledgement.
func (r *receipts) room() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.deepest - r.count
}
