// Package influx is the store on InfluxDB 1.6 and later, 2.x and 3.
//
// InfluxDB overwrites silently, so whatever is not newer than all of its series is read back before it is
// written. Queries use only the InfluxQL that 1.6, 2.x and 3 share. InfluxDB 3 Core refuses a query that
// reaches more than about 72 recorded hours, so such a query is halved until each part is answered.
package influx

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	influxdb2 "github.com/influxdata/influxdb-client-go/v2"
	"github.com/influxdata/influxdb-client-go/v2/api"
	influxhttp "github.com/influxdata/influxdb-client-go/v2/api/http"
	influxlog "github.com/influxdata/influxdb-client-go/v2/log"

	"plumbline/internal/store"
)

const (
	requestTimeout = 30 * time.Second
	// Playback asks several things at once.
	idleConnections = 8
)

// The client's one global logger would print what we already return as errors.
var silenceClient = sync.OnceFunc(func() { influxlog.Log = nil })

// Config says where the database is.
type Config struct {
	URL string
	// Bucket is "database" or "database/policy" on 1.x.
	Bucket string
	Org    string
	// Token is "user:password" on 1.x, and may be empty.
	Token string
	// TLS holds a private CA or a client certificate. It may be nil.
	TLS *tls.Config
}

// Store implements store.Store.
type Store struct {
	config               Config
	transport            *transport
	http                 *http.Client
	writer               api.WriteAPIBlocking
	identified, prepared atomic.Bool
	newest               newestPoints

	mu    sync.Mutex
	lines []byte // reused from write to write
}

// New checks the configuration. It does not contact the server: the first write does.
func New(config Config) (*Store, error) {
	address, err := url.Parse(config.URL)
	if err != nil || address.Host == "" || address.Scheme != "http" && address.Scheme != "https" {
		return nil, errors.New("the InfluxDB address is not a URL like http://host:8086")
	}
	if config.Bucket == "" {
		return nil, errors.New("the InfluxDB bucket has no name")
	}
	if password, has := address.User.Password(); has && config.Token == "" {
		config.Token = address.User.Username() + ":" + password
	}
	address.User, address.RawQuery = nil, ""
	config.URL = strings.TrimRight(address.String(), "/")

	s := &Store{config: config, transport: &transport{config: config, base: http.Transport{TLSClientConfig: config.TLS, MaxIdleConnsPerHost: idleConnections}}}
	s.http = &http.Client{
		Transport: s.transport, Timeout: requestTimeout,
		// A redirect leads to an address that the user did not give.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	silenceClient()
	options := influxdb2.DefaultOptions().SetHTTPClient(s.http).SetPrecision(time.Millisecond)
	s.writer = influxdb2.NewClientWithOptions(config.URL, "", options).WriteAPIBlocking(config.Org, config.Bucket)
	return s, nil
}

func (s *Store) String() string { return s.config.URL + " bucket " + s.config.Bucket }

// BatchPoints implements store.Store, as InfluxDB advises.
func (*Store) BatchPoints() int { return 5000 }

// WritesAtOnce implements store.Store. InfluxDB 3 answers a write only when it next flushes its log, once a second.
func (*Store) WritesAtOnce() int { return 32 }

// Close implements store.Store.
func (s *Store) Close() error {
	s.transport.base.CloseIdleConnections()
	return nil
}

// Write implements store.Store. With no points it only checks that the database is there.
func (s *Store) Write(ctx context.Context, points []store.Point) error {
	if !s.prepared.Load() {
		if err := s.prepare(ctx); err != nil {
			return err
		}
	}
	var rejected store.RejectedError
	doubts, release := s.newest.claim(points)
	defer release()
	points, err := s.withoutClashes(ctx, points, doubts, &rejected)
	if err == nil {
		err = s.write(ctx, points, &rejected)
	}
	// After a failure, the server may come back as another version, or without the database.
	s.prepared.Store(err == nil)
	if err == nil && len(rejected.Rejections) > 0 {
		return &rejected
	}
	return err
}

// write halves a batch that is refused for its content, until the bad points stand alone.
// Some versions have stored the rest by then and some have not; writing it twice is harmless.
func (s *Store) write(ctx context.Context, points []store.Point, rejected *store.RejectedError) error {
	if len(points) == 0 {
		return nil
	}
	s.mu.Lock()
	s.lines = appendNotices(AppendLines(s.lines[:0], points), points)
	lines := string(s.lines)
	s.mu.Unlock()
	err := s.writer.WriteRecord(ctx, lines)
	answer, answered := errors.AsType[*influxhttp.Error](err)
	switch {
	case !answered:
		return err
	case !blamesContent(answer):
		return explain(answer)
	case len(points) == 1 || dropped(answer) == strings.Count(lines, "\n"):
		for _, point := range points {
			rejected.Rejections = append(rejected.Rejections, store.Rejection{Point: point, Err: err})
		}
		return nil
	}
	// A conflict is a whole measurement's, and too old is a stretch of time: so sorted, few cuts find them.
	points = slices.SortedStableFunc(slices.Values(points), func(a, b store.Point) int {
		return cmp.Or(cmp.Compare(a.Measurement.Name, b.Measurement.Name), cmp.Compare(a.TimeMs, b.TimeMs))
	})
	if err := s.write(ctx, points[:len(points)/2], rejected); err != nil {
		return err
	}
	return s.write(ctx, points[len(points)/2:], rejected)
}

var droppedCount = regexp.MustCompile(`partial write.* dropped=(\d+)`)

// dropped returns how many points a partial write says that it left out, or 0.
func dropped(answer *influxhttp.Error) (count int) {
	if found := droppedCount.FindStringSubmatch(answer.Error()); found != nil {
		count, _ = strconv.Atoi(found[1])
	}
	return count
}

// blamesContent reports whether sending the same lines again cannot help. A 400 may also be
// about the request, such as a missing organisation, and then no point may be given up.
func blamesContent(answer *influxhttp.Error) bool {
	switch answer.StatusCode {
	case http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		return true
	case http.StatusBadRequest:
		text := strings.ToLower(answer.Error())
		for _, sign := range []string{"partial write", "pars", "conflict", "column type", "line protocol"} {
			if strings.Contains(text, sign) {
				return true
			}
		}
	}
	return false
}

func explain(answer *influxhttp.Error) error {
	switch answer.StatusCode {
	case http.StatusUnauthorized, http.StatusForbidden:
		return fmt.Errorf("not allowed to write; check --influx-token: %w", answer)
	case http.StatusNotFound, http.StatusBadRequest:
		return fmt.Errorf("check --influx-url, --influx-bucket and --influx-org: %w", answer)
	}
	if answer.RetryAfter > 0 {
		return &store.BusyError{RetryAfter: time.Duration(min(answer.RetryAfter, math.MaxInt32)) * time.Second, Err: answer}
	}
	return answer
}

// prepare creates the database on 1.x, if it is missing.
func (s *Store) prepare(ctx context.Context) error {
	err := s.identify(ctx)
	if err == nil && s.transport.v1.Load() {
		database, _ := s.config.database()
		// Only an admin may create one. For others it must exist, and the write says if it does not.
		_ = s.query(ctx, http.MethodPost, "CREATE DATABASE "+identifier(database), func(*series) error { return nil })
	}
	return err
}

// identify asks the server for its version, which decides how to log in and where to write.
func (s *Store) identify(ctx context.Context) error {
	response, err := s.request(ctx, http.MethodGet, "/ping", nil)
	if err != nil {
		return err
	}
	_, _ = io.CopyN(io.Discard, response.Body, 4096)
	_ = response.Body.Close()
	var major, minor int
	// VictoriaMetrics and proxies state no version, and get the current API.
	_, _ = fmt.Sscanf(strings.TrimPrefix(response.Header.Get("X-Influxdb-Version"), "v"), "%d.%d", &major, &minor)
	s.transport.v1.Store(major == 1)
	s.transport.oldWrite.Store(major == 1 && minor < 8)
	s.identified.Store(true)
	return nil
}

func (s *Store) request(ctx context.Context, method, path string, query url.Values) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, s.config.URL+path, nil)
	if err != nil {
		return nil, err
	}
	request.URL.RawQuery = query.Encode()
	return s.http.Do(request)
}

func (c Config) database() (name, policy string) {
	name, policy, _ = strings.Cut(c.Bucket, "/")
	return name, policy
}
