package influx

import (
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
)

// transport logs in as each version wants, and sends writes to /write where /api/v2/write
// does not exist yet. Its zero base uses no proxy.
type transport struct {
	config       Config
	base         http.Transport
	v1, oldWrite atomic.Bool
}

func (t *transport) RoundTrip(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	if user, password, isPair := strings.Cut(t.config.Token, ":"); isPair && t.v1.Load() {
		request.SetBasicAuth(user, password)
	} else if t.config.Token != "" {
		request.Header.Set("Authorization", "Token "+t.config.Token)
	}
	if root, isWrite := strings.CutSuffix(request.URL.Path, "/api/v2/write"); isWrite && t.oldWrite.Load() {
		database, policy := t.config.database()
		request.URL.Path = root + "/write"
		request.URL.RawQuery = url.Values{"db": {database}, "rp": {policy}, "precision": {"ms"}}.Encode()
	}
	return t.base.RoundTrip(request)
}
