package app

import (
	"cmp"
	"context"
	"encoding/json"
	"log/slog"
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
