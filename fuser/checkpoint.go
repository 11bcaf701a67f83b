package fuser

import (
	"bytes"
	"encoding/gob"
	"errors"
	"maps"
	"slices"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/deviceclock"
	"plumbline/internal/bus/message"
)

// A checkpoint is a savedFleet in gob, and then each device's track. Gob goes by field names: fields may be added to these
// types and to those of package model, but none may be renamed. PatientUntil is thus the saved name of redeliveryUntil.

type savedFleet struct {
	Latest, DeafSince, DoubtUntil, Listening, PatientUntil time.Time
	Described                                              map[message.Device]description
	Sites                                                  []savedSite
	IdleSites                                              map[string]idleSite
	Devices                                                []savedDevice
	Alarms                                                 map[message.Device]deviceAlarms
	Incidents                                              map[string]siteIncident
	Stays                                                  map[message.Device]stay
	// tracks are most of the bytes, which gob would copy several times.
	tracks [][]byte
	// uncopied may not be among them yet.
	uncopied []*savedTrack
}

type savedSite struct {
	Name, PlanTOML, ReferenceDevice string
	ReferenceHeard                  time.Time
	// Shared is empty in a checkpoint of the first release.
	Reference, Shared []byte
	ReferenceWatch    referenceWatch
	Learnt            learnt
}

type savedDevice struct {
	Site, Name, Mission string
	NewestMs            int64
	Estimate, Published model.Estimate
	Heard, PatientUntil time.Time
	// Silent is read only from a checkpoint that has no Watch.
	Silent, Joined, Doubted bool
	Timing                  timing
	Warnings                warnings
	Watch                   watch
	Corrections             corrections
	ManDown                 manDown
	CommandID               uint16
	CommandFloor            int
	// The first release kept the Track here, and had no TrackBytes.
	Track              []byte
	TrackBytes         int
	Baro, Fixes        savedStream
	Ripening, Expiring savedDeadlines
}

type savedStream struct {
	Readings            []model.Reading
	Seqs                []model.Optional[int64]
	Heard               time.Time
	LastMs, LastSeq     model.Optional[int64]
	UsualMs, ShortestMs float64
}

type savedDeadlines struct {
	Times     []time.Time
	NewestMs  []int64
	ReachedMs model.Optional[int64]
}

// save returns a copy that shares nothing with the fleet, once copyTracks has finished.
func (f *fleet) save() (*savedFleet, error) {
	saved := &savedFleet{Latest: f.latest, DeafSince: f.deafSince, DoubtUntil: f.doubtUntil, Listening: f.listening, PatientUntil: f.redeliveryUntil}
	saved.Alarms = maps.Clone(f.alarms.devices)
	saved.Incidents, saved.Stays = maps.Clone(f.incidents.sites), maps.Clone(f.incidents.stays)
	saved.Described, saved.IdleSites = maps.Clone(f.described), maps.Clone(f.idleSites)
	for name, s := range f.sites {
		reference, err := s.reference.AppendBinary(nil)
		if err != nil {
			return nil, err
		}
		shared, _ := s.shared.AppendBinary(nil)
		watch := s.referenceWatch
		watch.Check.Witnesses = maps.Clone(watch.Check.Witnesses)
		saved.Sites = append(saved.Sites, savedSite{name, f.plans.TOML(name), s.referenceDevice, s.referenceHeard, reference, shared, watch, s.learnt})
	}
	saved.Devices = make([]savedDevice, 0, len(f.devices))
	saved.tracks = make([][]byte, len(f.devices))
	for _, d := range f.devices {
		d.track.copyLater(&saved.tracks[len(saved.Devices)])
		saved.uncopied = append(saved.uncopied, &d.track)
		s, warnings, corrections := &d.sequencer, d.warnings, d.corrections
		warnings.All, corrections.Pending, corrections.Visits = slices.Clone(warnings.All), slices.Clone(corrections.Pending), slices.Clone(corrections.Visits)
		saved.Devices = append(saved.Devices, savedDevice{
			Site: d.id.Site, Name: d.id.Name, Mission: d.mission, NewestMs: d.newestMs,
			Estimate: d.estimate, Published: d.published, Heard: d.heard, Timing: d.timing, Warnings: warnings, Watch: d.watch, Corrections: corrections,
			PatientUntil: s.redeliveryUntil, Joined: s.joined, Doubted: s.doubted, CommandID: corrections.obeyed.packetID, CommandFloor: corrections.obeyed.floor,
			Baro: s.baro.save(), Fixes: s.fixes.save(), Ripening: s.ripening.save(), Expiring: s.expiring.save(),
			ManDown: d.manDown.clone(),
		})
	}
	return saved, nil
}

// copyTracks sees to at most so many tracks, and reports whether all are done.
func (saved *savedFleet) copyTracks(most int) (done bool) {
	for ; most > 0 && len(saved.uncopied) > 0; most-- {
		saved.uncopied[0].copyNow()
		saved.uncopied = saved.uncopied[1:]
	}
	return len(saved.uncopied) == 0
}

// encode returns the checkpoint in parts. It may run beside the fleet.
func (saved *savedFleet) encode() ([][]byte, error) {
	for i, track := range saved.tracks {
		saved.Devices[i].TrackBytes = len(track)
	}
	var out bytes.Buffer
	err := gob.NewEncoder(&out).Encode(saved)
	return append([][]byte{out.Bytes()}, saved.tracks...), err
}

// Restore implements journal.State.
func (f *fleet) Restore(checkpoint []byte) error {
	var saved savedFleet
	rest := bytes.NewBuffer(checkpoint)
	if err := gob.NewDecoder(rest).Decode(&saved); err != nil {
		return err
	}
	for i := range saved.Devices {
		if d := &saved.Devices[i]; d.TrackBytes > 0 {
			d.Track = rest.Next(d.TrackBytes)
		}
	}
	var errs []error
	for i := range saved.Sites {
		if from := &saved.Sites[i]; f.config.serves(from.Name) {
			errs = append(errs, f.restoreSite(from))
		}
	}
	for i := range saved.Devices {
		if from := &saved.Devices[i]; f.config.serves(from.Site) {
			errs = append(errs, f.restoreDevice(from))
		}
	}
	if err := errors.Join(errs...); err != nil {
		f.plans.Clear()
		clear(f.sites)
		clear(f.devices)
		return err
	}
	f.alarms.restore(saved.Alarms)
	f.incidents.restore(saved.Incidents, saved.Stays)
	maps.Copy(f.described, saved.Described)
	maps.Copy(f.idleSites, saved.IdleSites)
	f.latest, f.deafSince, f.doubtUntil = saved.Latest, saved.DeafSince, saved.DoubtUntil
	f.listening, f.redeliveryUntil = saved.Listening, saved.PatientUntil
	return nil
}

// restoreSite sets the plan first: under another one, or another release, the site keeps only its offsets.
func (f *fleet) restoreSite(from *savedSite) error {
	s := f.site(from.Name)
	err := errors.Join(s.reference.UnmarshalBinary(from.Reference), f.setPlan(from.Name, from.PlanTOML))
	s.referenceDevice, s.referenceHeard, s.referenceWatch, s.learnt = from.ReferenceDevice, from.ReferenceHeard, from.ReferenceWatch, from.Learnt
	if err != nil || len(from.Shared) == 0 {
		return err
	}
	return s.shared.UnmarshalBinary(from.Shared)
}

func (f *fleet) restoreDevice(from *savedDevice) error {
	d, err := f.enrol(message.Device{Site: from.Site, Name: from.Name})
	if err != nil {
		return err
	}
	d.mission, d.newestMs, d.estimate, d.published, d.heard = from.Mission, from.NewestMs, from.Estimate, from.Published, from.Heard
	from.ManDown.noMotionAfter = d.manDown.noMotionAfter
	d.manDown = from.ManDown
	from.Watch.silentAfter = d.watch.silentAfter
	from.Corrections.plan, from.Corrections.obeyed = d.corrections.plan, order{from.CommandID, from.CommandFloor}
	d.timing, d.warnings, d.watch, d.corrections = from.Timing, from.Warnings, from.Watch, from.Corrections
	if !d.timing.Clock.Started() {
		// The first release kept only these.
		d.timing.Clock.Observe(deviceclock.Sample{TimeMs: from.NewestMs, Arrived: from.Heard})
		if d.watch.Estimated = from.Heard; from.Silent {
			d.watch.Silence = lapse{from.Heard, from.Heard.Add(d.watch.silentAfter), from.NewestMs + d.watch.silentAfter.Milliseconds()}
		}
	}
	s := &d.sequencer
	s.joined, s.doubted, s.redeliveryUntil = from.Joined, from.Doubted, from.PatientUntil
	s.baro, s.fixes, s.ripening, s.expiring = from.Baro.restore(), from.Fixes.restore(), from.Ripening.restore(), from.Expiring.restore()
	d.site.merger.expect(d)
	return d.track.change().UnmarshalBinary(from.Track)
}

func (s *stream) save() savedStream {
	saved := savedStream{Heard: s.heard, LastMs: s.lastMs, LastSeq: s.lastSeq, UsualMs: s.usualMs, ShortestMs: s.shortestMs}
	for _, h := range s.pending {
		saved.Readings, saved.Seqs = append(saved.Readings, h.Reading), append(saved.Seqs, h.seq)
	}
	return saved
}

func (from savedStream) restore() stream {
	s := stream{heard: from.Heard, lastMs: from.LastMs, lastSeq: from.LastSeq, usualMs: from.UsualMs, shortestMs: from.ShortestMs}
	for i := range min(len(from.Readings), len(from.Seqs)) {
		s.pending = append(s.pending, held{from.Readings[i], from.Seqs[i]})
	}
	return s
}

func (d *deadlines) save() savedDeadlines {
	saved := savedDeadlines{ReachedMs: d.newestMs}
	for _, running := range d.running {
		saved.Times, saved.NewestMs = append(saved.Times, running.at), append(saved.NewestMs, running.newestMs)
	}
	return saved
}

func (from savedDeadlines) restore() deadlines {
	d := deadlines{newestMs: from.ReachedMs}
	for i := range min(len(from.Times), len(from.NewestMs)) {
		d.push(from.Times[i], from.NewestMs[i])
	}
	return d
}
