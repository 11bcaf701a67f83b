package relay

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"

	"plumbline/internal/bus/message"
)

const (
	postTimeout = 10 * time.Second
	// An endpoint that needs a person's attention is asked seldom: ntfy bans those who insist.
	setUpPause     = 30 * time.Second
	longestPause   = 5 * time.Minute
	maxAnswerBytes = 64 << 10
)

// poster sends alerts to one endpoint. It is a bare transport, and so follows no redirect and
// uses no proxy: both lead to an address that the user did not give.
type poster struct {
	hook      Webhook
	transport *http.Transport
}

func newPoster(hook Webhook, config *tls.Config) poster {
	return poster{hook, &http.Transport{TLSClientConfig: config.Clone(), IdleConnTimeout: time.Minute}}
}

// answer is an endpoint's refusal. Its text is left out, because it may quote the URL.
type answer struct {
	status int
	// pause is the least time before another attempt.
	pause time.Duration
}

func (a *answer) Error() string {
	text := fmt.Sprintf("the endpoint answers %d %s", a.status, http.StatusText(a.status))
	if a.status/100 == 3 {
		text += ", and redirects are not followed: give the final URL"
	}
	return text
}

// final reports whether the fault lies in the event, so that no other attempt can succeed.
func (a *answer) final() bool {
	switch a.status {
	case http.StatusBadRequest, http.StatusConflict, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		return true
	}
	return false
}

// post returns an *answer if the endpoint refuses.
func (p poster) post(ctx context.Context, a alert) error {
	ctx, cancel := context.WithTimeoutCause(ctx, postTimeout, fmt.Errorf("no answer within %v", postTimeout))
	defer cancel()
	request, err := a.request(ctx, p.hook)
	if err != nil {
		return p.withoutURL(err)
	}
	if login := p.hook.url.User; login != nil {
		password, _ := login.Password()
		request.SetBasicAuth(login.Username(), password)
	}
	response, err := p.transport.RoundTrip(request)
	if err != nil {
		return p.withoutURL(err)
	}
	// Reading to the end keeps the connection for the next event.
	_, _ = io.CopyN(io.Discard, response.Body, maxAnswerBytes)
	_ = response.Body.Close()
	if response.StatusCode/100 == 2 {
		return nil
	}
	return &answer{response.StatusCode, pauseAfter(response)}
}

func pauseAfter(response *http.Response) time.Duration {
	asked := response.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(asked, 10, 32); err == nil {
		return min(time.Duration(seconds)*time.Second, longestPause)
	}
	if until, err := http.ParseTime(asked); err == nil {
		return min(time.Until(until), longestPause)
	}
	if status := response.StatusCode; status >= 500 || status == http.StatusRequestTimeout || status == http.StatusTooManyRequests {
		return 0
	}
	return setUpPause
}

// withoutURL is for a server that does not speak HTTP, and echoes the request into Go's error.
func (p poster) withoutURL(err error) error {
	if secret := p.hook.url.RequestURI(); secret != "/" {
		return errors.New(strings.ReplaceAll(err.Error(), secret, "/…"))
	}
	return err
}

// SendTest posts one test message to every webhook, without retries, and tells report how each went.
func (c Config) SendTest(ctx context.Context, report func(Webhook, error)) {
	test := alert{
		Version: 1, Device: message.Device{Site: "plumbline", Name: "test"}, Event: message.Event{Mission: message.DefaultMission, ID: rand.Text()},
		Wearer: "test", Text: "This is a test: alerts from Plumbline will arrive here.",
	}
	test.happened = time.Now()
	test.Kind, test.TimeMs = "test", test.happened.UnixMilli()
	for _, hook := range c.Webhooks {
		p := newPoster(hook, c.WebhookTLS)
		report(hook, p.post(ctx, test))
		p.transport.CloseIdleConnections()
	}
}
