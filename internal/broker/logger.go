package broker

import (
	"fmt"
	"log/slog"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"golang.org/x/time/rate"
)

var givingUp = regexp.MustCompile(`(?i)critical write error|will be DISABLED`)

// NATS repeats overQuota every 10 s while its queues have 75% of the room that the disk had at its start.
const overQuota, quotaNewsLasts = "resource limits exceeded", 15 * time.Second

// logger implements server.Logger.
type logger struct {
	log   *slog.Logger
	fatal chan error
	// diskFailed is whether NATS has given up writing, which only its log tells in every case.
	diskFailed    atomic.Bool
	overQuotaAtMs atomic.Int64
	// warnings are limited because any client can cause one with each packet.
	warnings *rate.Limiter
}

func newLogger(log *slog.Logger) *logger {
	return &logger{log: log, fatal: make(chan error, 1), warnings: rate.NewLimiter(1, 20)}
}

// writing reports false once NATS has given up, and while its queues are as long as it lets them grow.
func (l *logger) writing() bool {
	return !l.diskFailed.Load() && time.Since(time.UnixMilli(l.overQuotaAtMs.Load())) > quotaNewsLasts
}

func (l *logger) Noticef(format string, v ...any) { l.log.Debug(fmt.Sprintf(format, v...)) }
func (l *logger) Errorf(format string, v ...any)  { l.Warnf(format, v...) }
func (*logger) Debugf(string, ...any)             {}
func (*logger) Tracef(string, ...any)             {}

func (l *logger) Warnf(format string, v ...any) {
	// The format is NATS's own, whereas the values may be a client's.
	if givingUp.MatchString(format) {
		l.diskFailed.Store(true)
	} else if strings.Contains(format, overQuota) {
		l.overQuotaAtMs.Store(time.Now().UnixMilli())
	}
	// The authenticator has logged a refused login already, without the name, which may be a misplaced password.
	if text := fmt.Sprintf(format, v...); !strings.Contains(text, server.ErrAuthentication.Error()) && l.warnings.Allow() {
		l.log.Warn(fmt.Sprintf("%.500s", text))
	}
}

func (l *logger) Fatalf(format string, v ...any) {
	select {
	case l.fatal <- fmt.Errorf(format, v...):
	default:
		l.log.Error(fmt.Sprintf(format, v...))
	}
}
