package influx

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"

	"plumbline/fuser/model"
	"plumbline/internal/message"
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
	c.Valid = true
	return json.Unmarshal(data, &c.Number)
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

// Read implements store.Store.
func (s *Store) Read(ctx context.Context, m *store.Measurement, fromMs int64, each func(store.Point)) error {
	if err := s.Write(ctx, nil); err != nil {
		return err
	}
	statement := fmt.Sprintf("SELECT * FROM %s WHERE time >= %dms GROUP BY *", identifier(string(m.Name)), fromMs)
	return s.query(ctx, http.MethodGet, statement, func(found *series) error {
		columns := make([]int, len(m.Fields))
		for i, field := range m.Fields {
			columns[i] = slices.Index(found.Columns, field.Name)
		}
		for _, row := range found.Values {
			if len(row) == 0 || len(row) != len(found.Columns) {
				return errors.New("InfluxDB's answer has a row that does not fit its columns")
			}
			point := store.Point{
				Measurement: m, Device: message.Device{Site: found.Tags.Site, Name: found.Tags.Device},
				Mission: found.Tags.Mission, Kind: found.Tags.Kind, TimeMs: int64(row[0].Number), Values: make([]store.Value, len(columns)),
			}
			for i, column := range columns {
				if column >= 0 {
					point.Values[i] = store.Value(row[column])
				}
			}
			each(point)
		}
		return nil
	})
}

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
		return fmt.Errorf("InfluxDB answers %s: %s", response.Status, text)
	}
	for chunks := json.NewDecoder(response.Body); ; {
		var chunk struct {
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
