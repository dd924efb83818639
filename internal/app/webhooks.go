package app

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"regexp"
	"slices"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// ErrTooFast means that an account's webhooks come faster than REFUND_REQUEST_RATE.
var ErrTooFast = errors.New("too many requests")

// webhookSource has a rate limit of its own. Anyone can send an unsigned cue.
type webhookSource struct {
	account  string
	unsigned bool
}

// ReceiveWebhook authenticates a provider's delivery, and returns nil only once
// every event in it is in Postgres. A delivery that the adapter refuses gives an
// error that wraps providers.ErrUnauthentic or providers.ErrMalformed.
func (a *App) ReceiveWebhook(ctx context.Context, accountName string, header http.Header, body []byte) error {
	account := a.Accounts[accountName]
	if account == nil {
		return ErrNoSuchAccount
	}
	events, err := account.Provider.Webhook(header, body)
	if err != nil {
		slog.Warn("webhook refused", "account", accountName, "error", err)
		return err
	}
	// Counted after the signature, so that forgeries cannot crowd out the real thing.
	unsigned := slices.ContainsFunc(events, func(e refund.Event) bool { return e.Unsigned })
	if !a.webhookRates[webhookSource{accountName, unsigned}].Allow() {
		return ErrTooFast
	}
	for _, e := range events {
		var errs refund.FieldErrors
		errs.Text("the payment's id", e.PaymentID, 255)
		if errs.Text("the refund's id", e.Report.ID, 255); len(errs) > 0 {
			return errs
		}
		if err := a.Receive(ctx, accountName, e); err != nil {
			return err
		}
	}
	return nil
}

// Receive stores a provider's event and applies it, whether or not the refund
// that it is about has ended. It cannot pay.
func (a *App) Receive(ctx context.Context, account string, e refund.Event) error {
	if known := a.Accounts[account]; known != nil {
		e.PaymentID = known.Policy.PaymentID(e.PaymentID)
		if e.Kind == refund.EventCue && known.Policy.NeedsAgreement {
			e.Why = "its payment can be read only through its agreement"
		}
	}
	applied := &refund.Ledger{}
	err := a.Store.Receive(ctx, account, e, func(l *refund.Ledger) bool {
		applied = l
		a.prepare(l, refund.ByProvider)
		return l.Apply(e)
	})
	if err == nil {
		logChanges(applied)
	}
	return err
}

var webhookID = regexp.MustCompile(`^wh_[0-9a-f]{16}$`)

// DismissWebhooks takes unmatched webhooks off the list, and returns how many.
func (s *Session) DismissWebhooks(ctx context.Context, filter store.WebhookFilter, note string) (int, error) {
	var errs refund.FieldErrors
	switch {
	case len(filter.IDs) == 0 && filter.Before.IsZero():
		errs.Add("ids", "or received_before is required, so that no webhook is dismissed unseen")
	case len(filter.IDs) > 1000:
		errs.Add("ids", "must be at most 1000; use received_before for more")
	case slices.ContainsFunc(filter.IDs, func(id string) bool { return !webhookID.MatchString(id) }):
		errs.Add("ids", "must be ids that the status shows, such as wh_5f1c09be7a3d2e64")
	}
	errs.Text("account", filter.Account, 255)
	checkNote(&errs, note, nothingMoreNeeded)
	if err := s.admit(ClearConcern, errs); err != nil {
		return 0, err
	}
	count, err := s.app.Store.DismissWebhooks(ctx, filter, s.entry("dismissed", note))
	if count > 0 {
		slog.Info("webhooks dismissed", "count", count, "actor", s.Name)
	}
	return count, err
}
