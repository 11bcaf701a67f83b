package console

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"mime"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"plumbline/fuser/building"
)

const (
	maxUploadBytes = 256 << 20
	maxUploadFiles = 200
)

// openRecording fuses uploaded files, and answers with the result. Nothing is kept: the store is a record of what was sent live.
func (s *server) openRecording(w http.ResponseWriter, r *http.Request) (err error) {
	plan, own, err := s.planForRecording(r)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "plumb-upload-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	r.Body = http.MaxBytesReader(w, &transfer{w: w, body: r.Body}, maxUploadBytes)
	names, err := saveUpload(r, dir)
	if err != nil {
		return err
	}
	extendDeadline(w, choreTimeout)
	title, _, _ := strings.Cut(names[0], "/")
	// A file's own error is more use than a folder's "nothing here has pressures".
	path := dir
	if len(names) == 1 {
		path = filepath.Join(dir, names[0])
	}
	asUploaded := strings.NewReplacer(dir+string(filepath.Separator), "", dir, "the upload")
	fused, err := fuseRecording(r.Context(), path, s.config.Method, plan)
	if err != nil {
		return refuse(http.StatusUnprocessableEntity, "%s", asUploaded.Replace(err.Error()))
	}
	fused.Site, fused.Name = r.URL.Query().Get("site"), title
	view := fused.view(plan, own)
	for i, warning := range view.Warnings {
		view.Warnings[i] = asUploaded.Replace(warning)
	}
	return writeJSON(w, r, view)
}

func (s *server) planForRecording(r *http.Request) (plan *building.Plan, own bool, err error) {
	site, height := r.URL.Query().Get("site"), r.URL.Query().Get("floor_height_m")
	switch {
	case site != "" && height != "":
		return nil, false, refuse(http.StatusBadRequest, "give either site or floor_height_m")
	case site != "":
		plan, own = s.board.plan(site)
		return plan, own, s.checkSite(site)
	case height == "":
		return s.config.Plan, false, nil
	case height == "unknown":
		return building.Unknown(), false, nil
	}
	storeyM, err := strconv.ParseFloat(height, 64)
	if err != nil {
		return nil, false, refuse(http.StatusBadRequest, "floor_height_m is not a number")
	}
	plan, err = building.Assumed(storeyM)
	return plan, false, invalid(err)
}

// saveUpload writes a form's files into dir, and returns their names. There is at least one.
func saveUpload(r *http.Request, dir string) (names []string, err error) {
	form, err := r.MultipartReader()
	if err != nil {
		return nil, refuse(http.StatusBadRequest, "send the files as multipart/form-data")
	}
	for {
		part, err := form.NextPart()
		if errors.Is(err, io.EOF) && len(names) > 0 {
			return names, nil
		} else if errors.Is(err, io.EOF) {
			return nil, refuse(http.StatusBadRequest, "the form has no file")
		} else if err != nil {
			return nil, invalid(err)
		}
		// An export's folders matter, and FileName would drop them.
		_, params, _ := mime.ParseMediaType(part.Header.Get("Content-Disposition"))
		name := params["filename"]
		if name == "" {
			continue
		}
		if names = append(names, name); len(names) > maxUploadFiles {
			return nil, refuse(http.StatusRequestEntityTooLarge, "there are over %d files: send one recording, or a zip", maxUploadFiles)
		}
		if err := saveFile(dir, name, part); err != nil {
			return nil, err
		}
	}
}

func saveFile(dir, name string, content io.Reader) error {
	local, err := filepath.Localize(name)
	if err != nil {
		return refuse(http.StatusBadRequest, "%.200q is not a file's name", name)
	}
	path := filepath.Join(dir, local)
	var file *os.File
	if err = os.MkdirAll(filepath.Dir(path), 0o700); err == nil {
		file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	}
	if errors.Is(err, fs.ErrExist) {
		return refuse(http.StatusBadRequest, "two files are named %.200q", name)
	}
	if err == nil {
		_, err = io.Copy(file, content)
		err = cmp.Or(err, file.Close())
	}
	if disk, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot save %.200q for reading: %w", name, disk.Err)
	}
	return invalid(err)
}
