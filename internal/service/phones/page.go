package phones

import (
	_ "embed" // for the page
	"html/template"
	"net/http"

	"plumbline/internal/bus/message"
)

//go:embed page.html
var pageText string

var page = template.Must(template.New("page").Parse(pageText))

// setUpPage is what a phone's camera opens for the push URL. It needs no login: it shows only
// what its own URL holds.
func (s *pushServer) setUpPage(w http.ResponseWriter, r *http.Request) {
	device, password := message.Device{Site: r.PathValue("site"), Name: r.PathValue("device")}, r.URL.Query().Get(passwordParam)
	if err := s.config.admit(device); err != nil {
		http.Error(w, "Plumbline: "+err.Error(), http.StatusNotFound)
		return
	}
	address, _ := s.config.Addresses.pushAddress(device, r.Host, password)
	link, err := sensorLoggerLink(address)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; frame-ancestors 'none'")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Referrer-Policy", "no-referrer")
	_ = page.Execute(w, struct {
		message.Device
		PushURL, SensorsStep, StartStep string
		Link                            template.URL
		NeedsPassword                   bool
	}{device, address, sensorsStep, startStep, template.URL(link), s.config.Addresses.Login && password == ""})
}
