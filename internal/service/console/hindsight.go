package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"

	"plumbline/fuser/building"
	"plumbline/fuser/model"
	"plumbline/fuser/track"
	"plumbline/internal/bus/message"
	"plumbline/internal/recording"
	"plumbline/internal/recording/field"
	"plumbline/internal/report/mission"
	"plumbline/internal/report/replay"
)

// rerunKinds are the events that follow from the floors. All others happened, and are kept from the record.
var rerunKinds = []model.EventKind{
	model.EventFloorChange, model.EventEntered, model.EventExited, model.EventFixLost, model.EventFixRegained, model.EventDataGap, model.EventPlanChanged,
}

// rerunMission fuses a stored mission's readings and corrections again, knowing what they teach by
// their end. It only reads the store.
func (s *server) rerunMission(w http.ResponseWriter, r *http.Request, site string) error {
	selection, err := s.selectionOf(r, site)
	if err != nil {
		return err
	}
	recorded, err := mission.Load(r.Context(), s.config.Store, selection, 1)
	if err != nil {
		return err
	}
	plan, own := s.board.plan(site)
	switch r.URL.Query().Get("plan") {
	case "present":
	case "", "recorded":
		plan, own = s.config.Plan, false
		if n := len(recorded.Plans); n > 0 {
			plan, own = cmp.Or(recorded.Plans[n-1].Plan, plan), recorded.Plans[n-1].Own
		}
	default:
		return refuse(http.StatusBadRequest, "plan is recorded or present")
	}
	fused, err := s.fuseAgain(r.Context(), selection, recorded.Devices, plan)
	if err != nil {
		return err
	}
	fused.Mission = recorded.Mission
	for i := range fused.Tracks {
		t := &fused.Tracks[i]
		t.Events = slices.DeleteFunc(t.Events, func(e message.Event) bool { return !slices.Contains(rerunKinds, e.Kind) })
		if at := slices.Index(recorded.Devices, t.Device); at >= 0 {
			was := recorded.Tracks[at]
			t.Events = append(t.Events, slices.DeleteFunc(was.Events, func(e message.Event) bool { return slices.Contains(rerunKinds, e.Kind) })...)
			t.Names, t.Carriers, t.Alarms = was.Names, was.Carriers, was.Alarms
		}
	}
	view := fused.view(plan, own)
	view.Hindsight = true
	return writeJSON(w, r, view)
}

// fuseAgain goes through the mission's own export, so that it gives what replay makes of that.
func (s *server) fuseAgain(ctx context.Context, selection mission.Selection, devices []string, plan *building.Plan) (*fusedRecording, error) {
	dir, err := os.MkdirTemp("", "plumb-hindsight-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	export := func(content mission.Content, path string) error {
		file, err := os.Create(path)
		if err != nil {
			return err
		}
		return errors.Join(mission.Export(ctx, s.config.Store, mission.Request{Selection: selection, Content: content}, file), file.Close())
	}
	// An export of one device may name none, which is then called after its file.
	rawPath, referencePath := filepath.Join(dir, cmp.Or(devices...)+".csv"), filepath.Join(dir, "site.reference.csv")
	if err := export(mission.Raw, rawPath); err != nil {
		return nil, err
	}
	config := replay.Config{Paths: []string{rawPath}, Method: track.Robust, Plan: plan, Crew: true, Hindsight: true}
	var warnings []string
	if err := export(mission.Reference, referencePath); err == nil {
		if config.ReferencePath, err = usableReference(referencePath); err != nil {
			warnings = append(warnings, "The site had several reference barometers, so none is used.")
		}
	} else if !errors.Is(err, mission.ErrNotFound) {
		return nil, err
	}
	fused, err := fuse(ctx, config)
	if err != nil {
		return nil, refused{http.StatusUnprocessableEntity, fmt.Errorf("the stored readings cannot be fused again: %w", err)}
	}
	fused.warnings = append(warnings, fused.warnings...)
	return fused, nil
}

// usableReference returns the path if the export has readings, and an error if they are of several barometers.
func usableReference(path string) (string, error) {
	records, err := recording.Options{}.Open(path)
	if err == nil {
		defer func() { _ = records.Close() }()
	}
	count := -1
	for ; err == nil; count++ {
		_, err = records.NextRecord()
	}
	switch {
	case errors.Is(err, field.ErrSeveralDevices):
		return "", err
	case count <= 0:
		return "", nil
	}
	return path, nil
}
