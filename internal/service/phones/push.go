package phones

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"time"

	"plumbline/internal/auth/access"
	"plumbline/internal/bus/message"
	"plumbline/internal/bus/mqttlink"
	"plumbline/internal/bus/refusal"
	"plumbline/internal/ops/httpserver"
)

const (
	// statusShown is the one status whose text Sensor Logger shows to the phone's user.
	statusShown = 499
	// brokerPatience is how long a push waits for the broker.
	brokerPatience = 10 * time.Second
	readTimeout    = 30 * time.Second
	passwordParam  = "password"
)

// pushServer takes Sensor Logger's HTTP push.
type pushServer struct {
	config Config
	logins *logins

	mu       sync.Mutex
	refusals *refusal.Log
}

func servePush(ctx context.Context, config Config, broker mqttlink.Endpoint) error {
	s := &pushServer{config: config, logins: newLogins(broker, config.Mission), refusals: refusal.For("phones", config.Log)}
	mux := http.NewServeMux()
	for _, path := range []string{"/" + loggerRoot + "/{site}/{device}", "/" + loggerRoot + "/{site}/{device}/{$}", "/data"} {
		mux.HandleFunc("POST "+path, s.push)
	}
	mux.HandleFunc("GET /"+loggerRoot+"/{site}/{device}", s.setUpPage)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		status := http.StatusNotFound
		if r.Method == http.MethodPost {
			status = statusShown
		}
		http.Error(w, "Plumbline: the push URL must end in /"+loggerRoot+"/<site>/<device>", status)
	})
	stopped := make(chan error, 1)
	go func() {
		stopped <- httpserver.Run(ctx, config.Listener, httpserver.Config{
			// Without logins, any web page could else have its visitors' browsers push.
			Handler:     http.NewCrossOriginProtection().Handler(mux),
			ReadTimeout: readTimeout, WriteTimeout: readTimeout + 2*brokerPatience, IdleTimeout: goneAfter, MaxHeaderBytes: 16 << 10,
			Grace: shutdownGrace, Log: config.Log, LogLevel: slog.LevelDebug,
		})
	}()
	defer s.logins.close()
	sweeps := time.NewTicker(sweepEvery)
	defer sweeps.Stop()
	for {
		select {
		case now := <-sweeps.C:
			s.logins.sweep(now.Add(-goneAfter))
		case err := <-stopped:
			s.mu.Lock()
			defer s.mu.Unlock()
			s.refusals.Summarise()
			return err
		}
	}
}

// push answers 200 only once the broker has the readings.
func (s *pushServer) push(w http.ResponseWriter, r *http.Request) {
	advice, err := s.accept(w, r)
	s.note(r, err)
	switch _, mendable := errors.AsType[*message.Fault](err); {
	case mendable:
		http.Error(w, "Plumbline: "+err.Error(), statusShown)
	case err != nil:
		http.Error(w, "Plumbline: "+err.Error(), http.StatusServiceUnavailable)
	case advice != "":
		http.Error(w, "Plumbline: "+advice, statusShown)
	default:
		_, _ = fmt.Fprintln(w, "ok")
	}
}

// note logs the path alone, since the query may hold a password.
func (s *pushServer) note(r *http.Request, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.refusals.Note(time.Now(), r.URL.Path, err)
}

func (s *pushServer) accept(w http.ResponseWriter, r *http.Request) (advice string, err error) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, message.MaxPayloadBytes))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return "", errTooLarge
	} else if err != nil {
		return "", &message.Fault{Cause: message.Malformed, Err: err}
	}
	pushed, err := parseSensorLogger(body)
	if err != nil {
		return "", err
	}
	device, password, err := s.identify(r, pushed)
	if err != nil {
		return "", err
	}
	// The readings are worth sending also if the phone has hung up.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(r.Context()), brokerPatience)
	defer cancel()
	address, _, _ := net.SplitHostPort(r.RemoteAddr)
	l, err := s.logins.enter(ctx, device, password, address)
	if err != nil {
		return "", err
	}
	if pushed.empty() {
		// The app's test button sends no readings, and must not put a device on the page.
		return "", pushed.fault
	}
	s.note(r, pushed.fault)
	return l.deliver(ctx, pushed)
}

// identify says as which device to log in. A broker acknowledges a forbidden message and
// drops it, so the login must follow from the device, or the answer could be a false 200.
func (s *pushServer) identify(r *http.Request, pushed report) (device message.Device, password string, err error) {
	device = message.Device{Site: r.PathValue("site"), Name: r.PathValue("device")}
	user, password, basic := r.BasicAuth()
	if !basic {
		if words := strings.Fields(r.Header.Get("Authorization")); len(words) > 0 {
			// The app sends what was typed: the password, with or without "Bearer".
			password = words[len(words)-1]
		} else {
			password = r.URL.Query().Get(passwordParam)
		}
	}
	switch named := device != (message.Device{}); {
	case !named && user != "":
		device, _ = access.ParseDeviceLogin(user)
	case !named && s.config.Addresses.Login:
		return device, "", &message.Fault{Cause: causeLogin, Err: errors.New("the push URL must end in /" + loggerRoot + "/<site>/<device>")}
	case !named:
		device = s.config.unnamed(pushed)
	}
	const maxPasswordBytes = 256
	if user != "" && user != access.DeviceLogin(device) || password == "" && s.config.Addresses.Login || len(password) > maxPasswordBytes {
		return device, "", errLogin
	}
	return device, password, s.config.admit(device)
}
