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

// ErrTooFast means that an account's unsigned cues come faster than REFUND_REQUEST_RATE.
var ErrTooFast = errors.New("too many requests")

// ReceiveWebhook authenticates a provider's delivery, and returns no error only once
// every event in it is in Postgres. A delivery that the adapter refuses gives an
// error that wraps providers.ErrUnauthentic or providers.ErrMalformed. believed is
// false too if the provider has sent an event that no signature vouches for.
func (a *App) ReceiveWebhook(ctx context.Context, accountName string, header http.Header, body []byte) (believed bool, err error) {
	account := a.Accounts[accountName]
	if account == nil {
		return false, ErrNoSuchAccount
	}
	events, err := account.Provider.Webhook(header, body)
	if err != nil {
		slog.Warn("webhook refused", "account", accountName, "error", err)
		return false, err
	}
	believed = true
	for _, e := range events {
		switch {
		case e.Unsigned && e.Kind == refund.EventStray:
			believed = false
			slog.Warn("webhook refused", "account", accountName, "error", e.Why)
		// Only what anyone can send is limited. A 429 would hold up a provider's queue.
		case e.Unsigned && !a.cueRates[accountName].Allow():
			return false, ErrTooFast
		}
		if err := a.Receive(ctx, accountName, bookable(e)); err != nil {
			return false, err
		}
	}
	return believed, nil
}

// bookable makes a stray of an event whose ids no ledger can have.
func bookable(e refund.Event) refund.Event {
	var errs refund.FieldErrors
	errs.Text("payment", e.PaymentID, 255)
	if errs.Text("refund", e.Report.ID, 255); len(errs) == 0 {
		return e
	}
	return refund.Event{ID: e.ID, Kind: refund.EventStray, Name: e.Name, Why: "the id of its payment or its refund is not valid"}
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
