package relay

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	"plumbline/fuser/model"
	"plumbline/internal/bus/message"
	"plumbline/internal/text/words"
)

// alert is an event put into words. Its JSON is the generic form, api/schemas/webhook.schema.json.
type alert struct {
	Version int `json:"version"`
	message.Device
	message.Event
	Wearer        string        `json:"name"`
	FloorName     string        `json:"floor_name,omitzero"`
	FromFloorName string        `json:"from_floor_name,omitzero"`
	Doubtful      bool          `json:"doubtful"`
	Source        string        `json:"source,omitzero"`
	Carrier       model.Carrier `json:"carrier,omitzero"`
	// Open is whether the event is an alarm that is not known to be over.
	Open     bool    `json:"open"`
	Late     bool    `json:"late"`
	AgeS     float64 `json:"age_s"`
	Text     string  `json:"text"`
	happened time.Time
}

// newAlert is called for every attempt, since an event may turn late while it waits.
func newAlert(p person, event message.Event, now time.Time, lateAfter time.Duration) alert {
	happened, state := p.clock.When(event.TimeMs, now), p.alarmOf(event)
	// A relay that starts during a silence has no estimates to judge the device's clock by.
	if !p.clock.Known() && state.IsOpen() && state.OpenedMs != 0 && p.alarmsFromFuser {
		happened = time.UnixMilli(state.OpenedMs)
	}
	age := max(now.Sub(happened), 0).Truncate(time.Millisecond)
	a := alert{
		Version: 1, Device: p.device, Event: event, Wearer: p.name(), Source: p.source,
		FloorName: p.floorName(event.Floor), FromFloorName: p.floorName(event.FromFloor), Doubtful: isDoubtful(event.Event),
		Late: age > lateAfter, AgeS: age.Seconds(), Text: p.describe(event.Event),
		Carrier: p.carrier, Open: state.IsOpen(), happened: happened,
	}
	if a.Late {
		a.Text = fmt.Sprintf("LATE, from %s ago: %s", words.RoughDuration(a.AgeS), a.Text)
		if open, found := p.urgentAlarm(); found && open.ID == event.ID {
			a.Text += " This alarm is still open."
		} else if found {
			a.Text += " Another alarm is open now: " + kindWords(open.Kind) + "."
		}
	}
	return a
}

// footer lets a reader of a chat tell namesakes, and repeats, apart.
func (a alert) footer() string {
	layout := "15:04:05 MST"
	if a.Late {
		layout = "2006-01-02 " + layout
	}
	return fmt.Sprintf("%s/%s, %s, event %s", a.Site, a.Name, a.happened.Format(layout), oneLine(a.ID))
}

func (a alert) request(ctx context.Context, hook Webhook) (*http.Request, error) {
	header := http.Header{"Content-Type": {"application/json"}, "User-Agent": {"plumbline"}, "Idempotency-Key": {oneLine(a.ID)}}
	var body []byte
	var err error
	switch hook.form {
	case formJSON:
		body, err = json.Marshal(a)
	case formSlack:
		body, err = a.slack()
	case formNtfy:
		body = a.ntfy(header)
	}
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, hook.url.String(), bytes.NewReader(body))
	if err == nil {
		request.Header = header
	}
	return request, err
}

// slackEscapes keeps a name such as <!channel> from calling everyone.
var slackEscapes = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")

func (a alert) slack() ([]byte, error) {
	return json.Marshal(struct {
		Text        string `json:"text"`
		Markdown    bool   `json:"mrkdwn"`
		UnfurlLinks bool   `json:"unfurl_links"`
		UnfurlMedia bool   `json:"unfurl_media"`
	}{Text: slackEscapes.Replace(a.Text + "\n" + a.footer())})
}

// ntfy puts people's text in the body alone. Kinds and sites are plain ASCII, and safe in a header.
func (a alert) ntfy(header http.Header) (body []byte) {
	title, priority := kindWords(a.Kind)+" at "+a.Site, "default"
	switch {
	case a.Kind == model.EventMayday && (a.Open || !a.Late):
		priority = "max"
	case isUrgent(a.Event.Event) && (a.Open || !a.Late):
		priority = "high"
	case a.Late:
		// A low priority makes no sound.
		title, priority = "late: "+title, "low"
	}
	header.Set("Content-Type", "text/plain; charset=utf-8")
	header.Set("X-Title", capitalised(title))
	header.Set("X-Priority", priority)
	header.Set("X-Tags", string(a.Kind))
	return []byte(a.Text + "\n" + a.footer())
}
