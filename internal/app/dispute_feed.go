package app

import (
	"context"
	"errors"
	"slices"
	"time"

	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/providers"
)

// pollsPerFeedRead is an hour by default, as Vipps advises.
const pollsPerFeedRead = 60

// FollowDisputeFeed books the disputes that are new in an account's feed, as if a
// webhook had told of each. It returns when to read the feed again.
func (a *App) FollowDisputeFeed(ctx context.Context, account *config.Account, feed providers.DisputeFeed) (time.Duration, error) {
	account = inBackground(account)
	position, err := a.Store.DisputeFeedPosition(ctx, account.Name)
	if err != nil {
		return 0, err
	}
	query := providers.BooksQuery{Position: position, Until: a.Now()}
	if account.Policy.MaxAge > 0 {
		query.Since = query.Until.Add(-account.Policy.MaxAge) // an older dispute's payment cannot be refunded
	}
	var page []refund.Record
	var storeErr error
	query.Checkpoint = func(position string) error {
		storeErr = a.bookDisputes(ctx, account, page, position)
		page, query.Position = nil, position
		return storeErr
	}
	err = a.stream(ctx, account, "books", func(ctx context.Context, _ func()) error {
		return feed.ReadDisputes(ctx, query, func(record refund.Record) error {
			page = append(page, record)
			return nil
		})
	})
	if err != nil && storeErr == nil {
		err = ProviderError{err}
	}
	return pollsPerFeedRead * a.Settings.PollInterval, err
}

// bookDisputes starts with the newest, so that money which has come back since
// declines no refund on the way.
func (a *App) bookDisputes(ctx context.Context, account *config.Account, page []refund.Record, position string) error {
	for _, record := range slices.Backward(page) {
		d := record.Dispute
		e := refund.Event{
			ID:   "feed:" + providers.Fingerprint(record.PaymentID, d.ID, record.Name, d.At.Format(time.RFC3339Nano)),
			Kind: refund.EventDispute, Name: record.Name, PaymentID: record.PaymentID, EntryID: d.ID, Money: d.Money, At: d.At, Dispute: d,
		}
		// A feed may name a payment by the merchant's own id, which no refund would meet.
		if _, err := a.read(ctx, account, providers.Payment{ID: e.PaymentID}); errors.Is(err, providers.ErrPaymentNotFound) {
			e.Kind, e.Why = refund.EventStray, "the provider's feed names a payment that this account does not have under that id"
		}
		if err := a.Receive(ctx, account.Name, e); err != nil {
			return err
		}
	}
	return a.Store.SaveDisputeFeedPosition(ctx, account.Name, position)
}
