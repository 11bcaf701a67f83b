package console

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"net/http"
	"strings"
	"time"
)

const (
	// stallTimeout ends a stream, download or upload that makes no progress.
	stallTimeout = 30 * time.Second
	maxBodyBytes = 256 << 10
)

// refused is an answer other than success. Its text is for the person who asked.
type refused struct {
	status int
	error
}

func refuse(status int, format string, args ...any) error {
	return refused{status, fmt.Errorf(format, args...)}
}

// invalid blames the request for err, which may be nil.
func invalid(err error) error {
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return refuse(http.StatusRequestEntityTooLarge, "the request is over the limit of %d bytes", tooLarge.Limit)
	}
	if err != nil {
		return refused{http.StatusBadRequest, err}
	}
	return nil
}

// handler writes nothing if it returns an error.
type handler func(http.ResponseWriter, *http.Request) error

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if err := h(w, r); err != nil {
		status := http.StatusInternalServerError
		if refusal, ok := errors.AsType[refused](err); ok {
			status = refusal.status
		}
		w.Header().Del("Content-Disposition")
		http.Error(w, err.Error(), status)
	}
}

// writeJSON compresses a large answer, such as a mission, which shrinks to a tenth.
func writeJSON[T any](w http.ResponseWriter, r *http.Request, value T) error {
	const largeBytes = 32 << 10
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	out := &transfer{w: w}
	if len(data) < largeBytes || !strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
		_, _ = out.Write(data)
		return nil
	}
	w.Header().Set("Content-Encoding", "gzip")
	zipper, _ := gzip.NewWriterLevel(out, gzip.BestSpeed)
	_, _ = zipper.Write(data)
	_ = zipper.Close()
	return nil
}

// offerAs makes a response a download.
func offerAs(w http.ResponseWriter, name string) {
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
}

// decodeJSON refuses unknown keys, since a misspelt one would silently change the meaning.
func decodeJSON[T any](data []byte) (value T, err error) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&value); err != nil {
		return value, fmt.Errorf("the body is not the JSON expected: %w", err)
	}
	return value, nil
}

func readBody(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	data, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBodyBytes))
	return data, invalid(err)
}

// transfer gives a long upload or download more time for as long as it makes progress.
type transfer struct {
	w    http.ResponseWriter
	body io.ReadCloser
	// wrote is whether it is too late for an error status.
	wrote bool
}

// extendDeadline sets how long the connection may now be idle.
func extendDeadline(w http.ResponseWriter, idle time.Duration) {
	control, deadline := http.NewResponseController(w), time.Now().Add(idle)
	_, _ = control.SetReadDeadline(deadline), control.SetWriteDeadline(deadline)
}

func (t *transfer) Read(data []byte) (int, error) {
	extendDeadline(t.w, stallTimeout)
	return t.body.Read(data)
}

func (t *transfer) Close() error { return t.body.Close() }

func (t *transfer) Write(data []byte) (int, error) {
	extendDeadline(t.w, stallTimeout)
	t.wrote = true
	return t.w.Write(data)
}
