package relay

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"plumbline/fuser/model"
	"plumbline/internal/bus/alarm"
)

// allKinds stands for every kind of event, also those of a newer fuser.
const allKinds model.EventKind = "all"

var knownKinds = append(alarm.Kinds(), fuserSilent, fuserBack, allKinds)

// DefaultKinds are the events that are announced unless others are chosen.
const DefaultKinds = "floor_change,floor_corrected,fix_lost,device_silent,device_back,sensor_failed,sensor_back,fuser_silent,fuser_back," +
	"mayday,mayday_cancelled,fall,no_motion,moving_again,overdue,accounted_for,battery_low"

// form is the shape of the requests that an endpoint takes.
type form string

const (
	formJSON  form = "json"
	formSlack form = "slack"
	formNtfy  form = "ntfy"
)

// Webhook is an endpoint and the events that it wants. It prints without its URL, which is a secret.
type Webhook struct {
	number int
	form   form
	url    *url.URL
	kinds  []model.EventKind
}

func (w Webhook) String() string { return fmt.Sprintf("%d (%s, %s)", w.number, w.form, w.url.Host) }

func (w Webhook) wants(kind model.EventKind) bool {
	return slices.Contains(w.kinds, kind) || slices.Contains(w.kinds, allKinds)
}

// identity leaves out the login and the kinds, so that changing them keeps the waiting events.
func (w Webhook) identity() string {
	address := *w.url
	address.User = nil
	return string(w.form) + "+" + address.String()
}

// ParseKinds reads kinds of event with commas between.
func ParseKinds(text string) (kinds []model.EventKind, err error) {
	for word := range strings.SplitSeq(text, ",") {
		kind := model.EventKind(strings.ToLower(strings.TrimSpace(word)))
		if !slices.Contains(knownKinds, kind) {
			return nil, fmt.Errorf("%q is not one of %v", word, knownKinds)
		}
		kinds = append(kinds, kind)
	}
	return kinds, nil
}

// ParseWebhooks reads URLs of the shape [json+|slack+|ntfy+]http[s]://…[#kind,kind].
// One that names no kinds gets those given. An error never quotes a URL.
func ParseWebhooks(texts []string, kinds []model.EventKind) (hooks []Webhook, err error) {
	for i, text := range texts {
		hook := Webhook{number: i + 1, kinds: kinds}
		if err := hook.parse(text); err != nil {
			return nil, fmt.Errorf("webhook %d: %w", hook.number, err)
		}
		if twin := slices.IndexFunc(hooks, func(other Webhook) bool { return other.identity() == hook.identity() }); twin >= 0 {
			return nil, fmt.Errorf("webhook %d repeats webhook %d: give it once, with all its kinds of event", hook.number, twin+1)
		}
		hooks = append(hooks, hook)
	}
	return hooks, nil
}

func (w *Webhook) parse(text string) (err error) {
	notURL := errors.New("not a URL like https://host/path, slack+https://host/path or ntfy+https://host/topic")
	if w.url, err = url.Parse(text); err != nil || w.url.Hostname() == "" {
		return notURL
	}
	switch prefix, scheme, stated := strings.Cut(w.url.Scheme, "+"); {
	case stated:
		w.form, w.url.Scheme = form(prefix), scheme
	case strings.EqualFold(w.url.Hostname(), "hooks.slack.com"):
		w.form = formSlack
	case strings.EqualFold(w.url.Hostname(), "ntfy.sh"):
		w.form = formNtfy
	default:
		w.form = formJSON
	}
	switch {
	case w.url.Scheme != "http" && w.url.Scheme != "https", w.form != formJSON && w.form != formSlack && w.form != formNtfy:
		return notURL
	case strings.Contains(w.url.Path, ",http"):
		return errors.New("it looks like several URLs: put spaces between them, not commas")
	case w.form == formNtfy && strings.Trim(w.url.Path, "/") == "":
		return errors.New("an ntfy URL must end in a topic")
	case w.url.Fragment != "":
		// What follows the # may be part of a password.
		if w.kinds, err = ParseKinds(w.url.Fragment); err != nil {
			return fmt.Errorf("what follows # must be kinds of event, out of %v", knownKinds)
		}
	}
	w.url.Fragment, w.url.RawFragment = "", ""
	return nil
}
