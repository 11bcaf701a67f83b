package influx

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/store"
)

// cell is one value of an InfluxQL answer.
type cell store.Value

func (c *cell) UnmarshalJSON(data []byte) error {
	switch data[0] {
	case 'n':
		return nil
	case 't', 'f':
		*c = cell(store.Truth(data[0] == 't'))
		return nil
	case '"':
		c.Valid = true
		return json.Unmarshal(data, &c.Text)
	}
	number, err := strconv.ParseFloat(string(data), 64)
	*c = cell{Valid: true, Number: number}
	return err
}

type series struct {
	Tags struct {
		Site    string          `json:"site"`
		Device  string          `json:"device"`
		Mission string          `json:"mission"`
		Kind    model.EventKind `json:"kind"`
	} `json:"tags"`
	Columns []string `json:"columns"`
	Values  [][]cell `json:"values"`
}

// tagged returns the series that an answer to GROUP BY * is about.
func (found *series) tagged(m *store.Measurement) store.Series {
	return store.Series{
		Measurement: m, Device: message.Device{Site: found.Tags.Site, Name: found.Tags.Device},
		Mission: found.Tags.Mission, Kind: found.Tags.Kind,
	}
}

// points passes on the rows as points of a series, and whether each isWhole. A field without a column is absent.
func (found *series) points(of store.Series, each func(p store.Point, whole bool)) error {
	countColumn := slices.Index(found.Columns, countField)
	columns := make([]int, len(of.Measurement.Fields))
	for i, field := range of.Measurement.Fields {
		columns[i] = slices.Index(found.Columns, field.Name)
	}
	for _, row := range found.Values {
		if len(row) == 0 || len(row) != len(found.Columns) {
			return errors.New("InfluxDB's answer has a row that does not fit its columns")
		}
		point := of.Point(int64(row[0].Number))
		for i, column := range columns {
			if column >= 0 {
				point.Values[i] = store.Value(row[column])
			}
		}
		var count store.Value
		if countColumn >= 0 {
			count = store.Value(row[countColumn])
		}
		each(point, isWhole(&point, count))
	}
	return nil
}

// Read implements store.Store.
func (s *Store) Read(ctx context.Context, m *store.Measurement, fromMs int64, each func(store.Point)) error {
	if err := s.Write(ctx, nil); err != nil {
		return err
	}
	return inParts(store.Period{FromMs: fromMs, ToMs: store.Always.ToMs}, false, func(part store.Period) error {
		statement := "SELECT * " + from(store.Span{Series: store.Series{Measurement: m}, Period: part}) + " GROUP BY *"
		return s.query(ctx, http.MethodGet, statement, func(found *series) error {
			return found.points(found.tagged(m), func(p store.Point, whole bool) {
				if whole {
					each(p)
				}
			})
		})
	})
}

// statusError is an answer other than 200.
type statusError struct {
	status int
	text   string
}

func (e *statusError) Error() string { return "InfluxDB answers " + e.text }

// query runs InfluxQL, the one language that all versions share, and streams the answer.
func (s *Store) query(ctx context.Context, method, statement string, each func(*series) error) error {
	database, policy := s.config.database()
	parameters := url.Values{"db": {database}, "q": {statement}, "epoch": {"ms"}, "chunked": {"true"}}
	if policy != "" {
		parameters.Set("rp", policy)
	}
	response, err := s.request(ctx, method, "/query", parameters)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(io.LimitReader(response.Body, 300))
		err := &statusError{response.StatusCode, fmt.Sprintf("%s: %s", response.Status, bytes.TrimSpace(text))}
		if response.StatusCode == http.StatusUnauthorized || response.StatusCode == http.StatusForbidden {
			return fmt.Errorf("not allowed to read; check --influx-token: %w", err)
		}
		return err
	}
	for chunks := json.NewDecoder(response.Body); ; {
		var chunk struct {
			Error   string `json:"error"`
			Results []struct {
				Error  string   `json:"error"`
				Series []series `json:"series"`
			} `json:"results"`
		}
		if err := chunks.Decode(&chunk); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("reading InfluxDB's answer: %w", err)
		}
		if chunk.Error != "" {
			return errors.New("InfluxDB answers: " + chunk.Error)
		}
		for _, result := range chunk.Results {
			if result.Error != "" {
				return errors.New("InfluxDB answers: " + result.Error)
			}
			for i := range result.Series {
				if err := each(&result.Series[i]); err != nil {
					return err
				}
			}
		}
	}
}
