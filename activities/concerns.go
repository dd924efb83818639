package activities

import (
	"context"
	"log/slog"
	"net/url"
	"strings"
	"time"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// OverdueWork returns the work that is too late for a busy moment or a slow
// provider to explain: by five minutes, with the default settings.
func (a *Activities) OverdueWork(ctx context.Context) ([]store.Overdue, error) {
	s := a.Settings
	return a.Store.OverdueWork(ctx, max(min(5*s.PollInterval, 5*time.Minute), 2*s.ProviderTimeout, 10*time.Second))
}

// RedirectCallbacks sends a refund's undelivered and future callbacks to another URL.
func (a *Activities) RedirectCallbacks(ctx context.Context, id, to, actor, note string) (*refund.Refund, error) {
	r, err := a.Store.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	return r, a.redirect(ctx, []string{id}, to, actor, note)
}

// RedirectEndpoint is RedirectCallbacks for every refund that is open, or has an
// undelivered callback, and calls back to an address. It returns how many.
func (a *Activities) RedirectEndpoint(ctx context.Context, from store.Address, to, actor, note string) (int, error) {
	ids, err := a.Store.BoundFor(ctx, from, a.Settings.CallbackURL)
	if err != nil {
		return 0, err
	}
	return len(ids), a.redirect(ctx, ids, to, actor, note)
}

// redirect names only the host on the timeline, since a URL may hold a secret.
func (a *Activities) redirect(ctx context.Context, ids []string, to, actor, note string) error {
	target, err := url.Parse(to)
	if err != nil {
		return refund.Conflict("callbacks can only be redirected to a URL")
	}
	note = strings.TrimSuffix("to "+target.Host+": "+note, ": ")
	return a.Store.RedirectCallbacks(ctx, ids, target, refund.Entry{At: a.Now(), Type: "callback_redirected", Actor: actor, Note: note})
}

// DismissCallbacks gives up a refund's undelivered callbacks, if it has any. Later
// news of the refund is sent as usual.
func (a *Activities) DismissCallbacks(ctx context.Context, id, actor, note string) (*refund.Refund, error) {
	r, err := a.Store.Get(ctx, id)
	if err == nil {
		_, err = a.dismiss(ctx, []string{id}, actor, note)
	}
	return r, err
}

// DismissEndpoint is DismissCallbacks for every refund whose callbacks do not
// reach an address. It returns how many.
func (a *Activities) DismissEndpoint(ctx context.Context, at store.Address, actor, note string) (int, error) {
	ids, err := a.Store.UndeliveredAt(ctx, at, a.Settings.CallbackURL)
	if err != nil {
		return 0, err
	}
	return a.dismiss(ctx, ids, actor, note)
}

func (a *Activities) dismiss(ctx context.Context, ids []string, actor, note string) (int, error) {
	return a.Store.DismissCallbacks(ctx, ids, refund.Entry{At: a.Now(), Type: "callback_dismissed", Actor: actor, Note: note})
}

// DismissWebhooks takes unmatched webhooks off the list, and returns how many.
func (a *Activities) DismissWebhooks(ctx context.Context, f store.WebhookFilter, actor, note string) (int, error) {
	count, err := a.Store.DismissWebhooks(ctx, f, refund.Entry{At: a.Now(), Type: "dismissed", Actor: actor, Note: note})
	if count > 0 {
		slog.Info("webhooks dismissed", "count", count, "actor", actor)
	}
	return count, err
}
