package console

import (
	"embed"
	"html/template"
	"net/http"
	"slices"

	"plumbline/internal/auth/access"
	"plumbline/internal/bus/message"
	"plumbline/internal/ops"
)

const contentPolicy = "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'; object-src 'none'; require-trusted-types-for 'script'"

//go:embed page
var page embed.FS

var index = template.Must(template.ParseFS(page, "page/index.html"))

// api is every route under /api/v1.
func (s *server) api() map[string]http.Handler {
	const site, device, mission = "/sites/{site}", "/sites/{site}/devices/{device}", "/sites/{site}/missions/{mission}"
	return map[string]http.Handler{
		"GET /state":   handler(s.state),
		"GET /stream":  http.HandlerFunc(s.stream),
		"GET /session": handler(func(w http.ResponseWriter, r *http.Request) error { return writeJSON(w, r, s.session(r)) }),

		"GET " + device:                        s.ofDevice(s.device),
		"POST " + device + "/floor":            s.ofDevice(s.setFloor),
		"PUT " + device + "/name":              s.ofDevice(s.setLabel),
		"POST " + device + "/acknowledgements": s.ofDevice(s.acknowledge),
		"POST " + device + "/guides":           s.ofDevice(s.guides),

		"GET " + site + "/incident":        s.ofSite(s.getIncident),
		"POST " + site + "/incident":       s.ofSite(s.startIncident),
		"PUT " + site + "/incident":        s.ofSite(s.putIncident),
		"POST " + site + "/incident/close": s.ofSite(s.closeIncident),
		"POST " + site + "/roll-calls":     s.ofSite(s.recordRollCall),
		"POST " + device + "/answer":       s.ofDevice(s.recordLateAnswer),
		"PUT " + device + "/team":          s.ofDevice(s.setTeam),

		"GET " + site + "/plan":      s.ofSite(s.getPlan),
		"GET " + site + "/plan.toml": s.ofSite(s.getPlanFile),
		"PUT " + site + "/plan":      s.ofSite(s.putPlan),
		"DELETE " + site + "/plan":   s.ofSite(s.deletePlan),

		"GET /missions":                 s.ofStore(s.listMissions),
		"GET " + mission:                s.ofStore(s.chore(s.ofSite(s.openMission))),
		"GET " + mission + "/export":    s.ofStore(s.ofSite(s.exportMission)),
		"GET " + mission + "/hindsight": s.ofStore(s.chore(s.ofSite(s.rerunMission))),
		"POST /recordings":              s.chore(s.openRecording),

		"GET " + mission + "/visits":      question(s, s.whoWasOn),
		"GET " + mission + "/whereabouts": question(s, s.whereWasEveryone),
		"GET " + mission + "/floors":      question(s, s.timeOnFloors),
	}
}

func (s *server) routes() http.Handler {
	guarded := http.NewServeMux()
	guarded.HandleFunc("GET /{$}", s.index)
	guarded.Handle("GET /page/", http.FileServerFS(page))
	api := http.NewServeMux()
	for pattern, route := range s.api() {
		api.Handle(pattern, route)
	}
	guarded.Handle("/api/v1/", http.StripPrefix("/api/v1", api))
	ops.Mount(guarded)

	// A supervisor has no login. Metrics name sites, and so need one.
	mux := http.NewServeMux()
	mux.Handle("/healthz", guarded)
	mux.Handle("/readyz", guarded)
	mux.Handle("/", s.config.Guard.Wrap(guarded))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", contentPolicy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Referrer-Policy", "same-origin")
		w.Header().Set("Cache-Control", "no-store")
		mux.ServeHTTP(w, r)
	})
}

// session is who asks, and what this console can do for them.
type session struct {
	User       string      `json:"user,omitzero"`
	Role       access.Role `json:"role"`
	Sites      []string    `json:"sites"`
	HasStore   bool        `json:"has_store"`
	PhoneLogin bool        `json:"phone_login"`
	// BrokerURL is where devices publish.
	BrokerURL string `json:"broker_url,omitzero"`
	// The page judges a floor by the same figures as the relay.
	DoubtfulBelow float64 `json:"doubtful_below"`
	WideFloors    int     `json:"wide_floors"`
}

func (s *server) session(r *http.Request) session {
	caller := access.From(r)
	return session{
		User: caller.Name, Role: caller.Role, Sites: append([]string{}, s.config.Sites...), HasStore: s.config.Store != nil,
		PhoneLogin: s.config.Phones.Login, BrokerURL: s.config.Phones.BrokerURL, DoubtfulBelow: message.DoubtfulBelow, WideFloors: message.WideFloors,
	}
}

// index brings the state with the page, so that its first paint is not empty.
func (s *server) index(w http.ResponseWriter, r *http.Request) {
	state, _ := s.changes(cursor{}, false)
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_ = index.Execute(w, struct {
		Session session `json:"session"`
		State   update  `json:"state"`
	}{s.session(r), state})
}

func (s *server) serves(site string) bool {
	return len(s.config.Sites) == 0 || slices.Contains(s.config.Sites, site)
}

func (s *server) checkSite(site string) error {
	if err := message.ValidateName("site", site); err != nil {
		return invalid(err)
	}
	if !s.serves(site) {
		return refuse(http.StatusNotFound, "this console does not serve site %s", site)
	}
	return nil
}

func (s *server) ofSite(next func(http.ResponseWriter, *http.Request, string) error) handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		if err := s.checkSite(r.PathValue("site")); err != nil {
			return err
		}
		return next(w, r, r.PathValue("site"))
	}
}

func (s *server) ofDevice(next func(http.ResponseWriter, *http.Request, message.Device) error) handler {
	return s.ofSite(func(w http.ResponseWriter, r *http.Request, site string) error {
		id := message.Device{Site: site, Name: r.PathValue("device")}
		if err := id.Validate(); err != nil {
			return invalid(err)
		}
		return next(w, r, id)
	})
}
