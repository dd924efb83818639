package main

import (
	"fmt"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress is a bar on a terminal, and a line every few seconds in a log.
type progress struct {
	what        string
	done, total int
	bar         *progressbar.ProgressBar
	said        time.Time
}

func newProgress(what string, total int) *progress {
	p := &progress{what: what, total: total}
	if total > 0 && term.IsTerminal(int(os.Stderr.Fd())) {
		p.bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(what),
			progressbar.OptionShowCount(), progressbar.OptionSetWidth(24), progressbar.OptionSetRenderBlankState(true))
	}
	return p
}

func (p *progress) add(rows int) {
	switch p.done += rows; {
	case p.bar != nil:
		_ = p.bar.Set(p.done)
	case time.Since(p.said) > 5*time.Second || p.done == p.total:
		fmt.Fprintf(os.Stderr, "%s: %d of %d rows\n", p.what, p.done, p.total)
		p.said = time.Now()
	}
}

func (p *progress) end() {
	if p.bar != nil {
		fmt.Fprintln(os.Stderr)
	}
}

func newBar(total int64, what string, options ...progressbar.Option) *progressbar.ProgressBar {
	return progressbar.NewOptions64(total, append(options, progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetDescription(what),
		progressbar.OptionSetWidth(24), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(),
		progressbar.OptionSetVisibility(term.IsTerminal(int(os.Stderr.Fd()))))...)
}

// counter moves a bar, and does not mind a pipe that is longer than its size said.
type counter struct{ bar *progressbar.ProgressBar }

func (c counter) Write(p []byte) (int, error) {
	_ = c.bar.Add(len(p))
	return len(p), nil
}
