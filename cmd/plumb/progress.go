package main

import (
	"fmt"
	"log/slog"
	"math"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress shows how far a job has come once it has proved long: as a bar on a terminal, else in the log.
type progress struct {
	job  string
	next time.Time
	bar  *progressbar.ProgressBar
}

const (
	progressAfter = time.Second
	progressEvery = 10 * time.Second
	progressSteps = 1000
)

func newProgress(job string) *progress {
	return &progress{job: job, next: time.Now().Add(progressAfter)}
}

func (p *progress) show(done float64) {
	switch {
	case time.Now().Before(p.next):
	case isTerminal(os.Stderr):
		if p.bar == nil {
			p.bar = progressbar.NewOptions(progressSteps, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(p.job),
				progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
		}
		_ = p.bar.Set(int(done * progressSteps))
	default:
		slog.Info(p.job, "done", fmt.Sprintf("%.0f%%", math.Floor(100*done)))
		p.next = time.Now().Add(progressEvery)
	}
}

func (p *progress) clear() {
	if p.bar != nil {
		_ = p.bar.Clear()
	}
}

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// terminalProgress draws a bar for long files, or is nil if standard error is no terminal.
func terminalProgress() func(doneBytes, totalBytes int64) {
	if !isTerminal(os.Stderr) {
		return nil
	}
	const longBytes = 4 << 20
	var bar *progressbar.ProgressBar
	return func(doneBytes, totalBytes int64) {
		if bar == nil && totalBytes >= longBytes && doneBytes < totalBytes {
			bar = progressbar.NewOptions64(totalBytes, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription("Reading"),
				progressbar.OptionShowBytes(true), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())
		}
		if bar != nil && !bar.IsFinished() {
			_ = bar.Set64(doneBytes)
		}
	}
}
