package app

import (
	"cmp"
	"context"
	"encoding/json"
	"log/slog"
	"net/url"
	"strings"
	"time"

	"refundflow/internal/callback"
	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/internal/telemetry"
)

const (
	callbackLifetime   = 3 * 24 * time.Hour
	firstCallbackRetry = 5 * time.Second
)

// CallBack makes the first try to tell the merchant. Further tries are the
// dispatcher's, so that no refund waits for a merchant.
func (a *App) CallBack(ctx context.Context, id string) error {
	task, claimed, err := a.Store.ClaimCallback(ctx, id, a.Settings.Concurrency)
	if err != nil || !claimed {
		return err
	}
	return a.DeliverCallbacks(ctx, task)
}

// DeliverCallbacks sends a refund's due callbacks and ends the task. They go in
// order, and none before the one ahead of it is done with, so that the last one
// that a merchant gets is the one that holds.
func (a *App) DeliverCallbacks(ctx context.Context, task store.Task) error {
	due, err := a.Store.DueCallbacks(ctx, task.Subject)
	if err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx)
	inTime, cancel := context.WithTimeout(ctx, store.Lease-3*time.Second)
	defer cancel()
	var deliveries []store.Delivery
	var retry time.Duration
	for _, c := range due {
		delivery, err := a.deliver(inTime, c)
		if err != nil {
			return err
		}
		deliveries = append(deliveries, delivery)
		if delivery.State == store.CallbackDue {
			poll := a.Settings.PollInterval
			retry = min(max(a.Now().Sub(c.DueSince)/2, min(firstCallbackRetry, poll)), 60*poll)
			break
		}
	}
	return a.Store.RecordDeliveries(ctx, task, deliveries, retry)
}

func (a *App) deliver(ctx context.Context, c store.Callback) (store.Delivery, error) {
	var news refund.Callback
	err := json.Unmarshal(c.Body, &news)
	message := callback.Message{
		URL: cmp.Or(c.RedirectURL, refund.Text(news.Data.StatusCallbackURL), a.Settings.CallbackURL),
		ID:  c.ID, Body: c.Body, MobilePay: c.MobilePay,
	}
	if err == nil && c.MobilePay {
		var policy refund.Policy
		if account := a.Accounts[news.Data.Account]; account != nil {
			policy = account.Policy
		}
		message.Body, err = callback.AsMobilePay(news, policy)
	}
	if err != nil || message.URL == "" || message.Body == nil {
		return store.Delivery{Of: c, State: store.CallbackUnaddressed}, err
	}

	state, result, note := store.CallbackDelivered, "delivered", news.Type+" as "+c.ID
	if err := a.sender.Send(ctx, message); err != nil {
		state, result, note = store.CallbackDue, "failed", note+": "+err.Error()
		if a.Now().Sub(c.DueSince) >= callbackLifetime {
			state, result = store.CallbackAbandoned, "abandoned"
		}
		slog.Warn("callback "+result, "refund_id", news.Data.ID, "error", err)
	}
	telemetry.Callbacks.WithLabelValues(result).Inc()
	entry := refund.Entry{At: a.Now(), Type: "callback_" + result, Actor: refund.ByRefundflow, Note: note}
	return store.Delivery{Of: c, State: state, Entry: entry}, nil
}

// CallbackLog is a callback, and what has come of sending it.
type CallbackLog struct {
	store.StoredCallback
	// URL is where the refund's callbacks go now. A redirect and REFUND_CALLBACK_URL
	// may hold a secret, so of those it has only the scheme and the host.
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
		c.RedirectURL = originOf(c.RedirectURL)
		logs[i] = CallbackLog{StoredCallback: c, URL: cmp.Or(c.RedirectURL, r.Request.CallbackURL)}
		if logs[i].URL == "" {
			logs[i].URL = originOf(s.app.Settings.CallbackURL)
			logs[i].DefaultURL = logs[i].URL != ""
		}
		logs[i].countTries(timeline)
	}
	return logs, err
}

// originOf returns a URL's scheme and host, or "" if it has none.
func originOf(address string) string {
	if u, err := url.Parse(address); err == nil && u.Host != "" {
		return u.Scheme + "://" + u.Host
	}
	return ""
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
