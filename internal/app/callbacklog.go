package app

import (
	"cmp"
	"context"
	"net/url"
	"strings"
	"time"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// CallbackLog is a callback, and what has come of sending it.
type CallbackLog struct {
	store.StoredCallback
	// URL is where the refund's callbacks go now. Of REFUND_CALLBACK_URL, which may
	// hold a secret, it has only the scheme and the host, and DefaultURL is true.
	URL        string
	DefaultURL bool
	Tries      int
	// LastTriedAt and LastError are those of the latest try.
	LastTriedAt time.Time
	LastError   string
}

// Callbacks returns a refund's callbacks, oldest first.
func (s *Session) Callbacks(ctx context.Context, id string) ([]CallbackLog, error) {
	r, err := s.Refund(ctx, id)
	if err != nil {
		return nil, err
	}
	stored, err := s.app.Store.Callbacks(ctx, id)
	if err != nil {
		return nil, err
	}
	// The timeline is read last, so that it has the try that led to each state.
	timeline, err := s.app.Store.Timeline(ctx, r)
	logs := make([]CallbackLog, len(stored))
	for i, c := range stored {
		logs[i] = CallbackLog{StoredCallback: c, URL: cmp.Or(c.RedirectURL, r.Request.CallbackURL)}
		if fallback, err := url.Parse(s.app.Settings.CallbackURL); logs[i].URL == "" && err == nil && fallback.Host != "" {
			logs[i].URL, logs[i].DefaultURL = fallback.Scheme+"://"+fallback.Host, true
		}
		logs[i].countTries(timeline)
	}
	return logs, err
}

// countTries reads the entries that deliver wrote.
func (c *CallbackLog) countTries(timeline []refund.Entry) {
	for _, entry := range timeline {
		failure, isTry := strings.CutPrefix(entry.Note, c.Type+" as "+c.ID)
		if isTry && entry.Actor == refund.ByRefundflow && strings.HasPrefix(entry.Type, "callback_") {
			c.Tries++
			c.LastTriedAt, c.LastError = entry.At, strings.TrimPrefix(failure, ": ")
		}
	}
}
