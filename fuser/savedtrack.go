package fuser

import (
	"bytes"

	"plumbline/fuser/track"
)

// savedTrack is a track that a checkpoint may be waiting for. Copying all tracks at once would
// hold up a large fleet's estimates, so each is copied just before it next changes.
type savedTrack struct {
	live *track.Track
	// awaited, unless nil, is where a checkpoint wants the track as it is now.
	awaited *[]byte
	// scratch is shared by a site's tracks.
	scratch *[]byte
}

// change returns the track, for any use.
func (t *savedTrack) change() *track.Track {
	t.copyNow()
	return t.live
}

func (t *savedTrack) sensorFault() string { return t.live.SensorFault() }

// copyLater fills the bytes with the track as it is now, at the latest when copyNow is called.
func (t *savedTrack) copyLater(to *[]byte) {
	t.copyNow()
	t.awaited = to
}

func (t *savedTrack) copyNow() {
	if t.awaited != nil {
		// It never fails.
		*t.scratch, _ = t.live.AppendBinary((*t.scratch)[:0])
		*t.awaited, t.awaited = bytes.Clone(*t.scratch), nil
	}
}
