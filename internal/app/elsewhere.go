package app

import (
	"context"
	"log/slog"
	"regexp"
	"slices"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// RefundsElsewhere returns a page of the refunds that were made without Refundflow,
// and the cursor of the next page, if there is one.
func (s *Session) RefundsElsewhere(ctx context.Context, f store.ElsewhereFilter) (page []refund.Elsewhere, next string, err error) {
	var errs refund.FieldErrors
	errs.Text("account", f.Account, 255)
	errs.Text("provider_refund_id", f.ProviderRefundID, 255)
	for _, typed := range f.PaymentIDs {
		errs.Text("payment_id", typed, 255)
		for _, account := range s.app.Accounts {
			if stored := account.Policy.PaymentID(typed); !slices.Contains(f.PaymentIDs, stored) {
				f.PaymentIDs = append(f.PaymentIDs, stored)
			}
		}
	}
	if f.Cursor != "" && !store.IsElsewhereCursor(f.Cursor) {
		errs.Add("cursor", "must be the next_cursor of the page before")
	}
	if err := s.admit(View, errs); err != nil {
		return nil, "", err
	}
	size := pageSize(f.Limit)
	f.Limit = size + 1
	if page, err = s.app.Store.ListElsewhere(ctx, f); len(page) > size {
		page, next = page[:size], store.ElsewhereCursor(page[size-1])
	}
	return page, next, err
}

// FailedElsewhere is the refunds made elsewhere whose customers are unpaid.
type FailedElsewhere struct {
	Count  int
	Oldest []refund.Elsewhere
}

func (a *App) failedElsewhere(ctx context.Context, shown int) (FailedElsewhere, error) {
	backlog, err := a.Store.CountFailedElsewhere(ctx)
	if err != nil || backlog.Count == 0 {
		return FailedElsewhere{}, err
	}
	oldest, err := a.Store.ListElsewhere(ctx, store.ElsewhereFilter{NeedsAttention: true, OldestFirst: true, Limit: shown})
	return FailedElsewhere{backlog.Count, oldest}, err
}

var elsewhereID = regexp.MustCompile(`^or_[0-9a-z]{26}$`)

// DismissFailedElsewhere records that the customers of failed refunds made elsewhere
// have been seen to, and returns how many needed that. It frees no amount.
func (s *Session) DismissFailedElsewhere(ctx context.Context, ids []string, all bool, note string) (int, error) {
	errs := checkDismissal(ids, all, note)
	if slices.ContainsFunc(ids, func(id string) bool { return !elsewhereID.MatchString(id) }) {
		errs.Add("ids", "must be ids that the status shows, such as or_06gq3k8w1hxk7a2v9c4e5m0t8r")
	}
	if err := s.admit(ClearConcern, errs); err != nil {
		return 0, err
	}
	count, err := s.app.Store.DismissFailedElsewhere(ctx, ids, s.entry("dismissed", note))
	if count > 0 {
		slog.Info("failed refunds made elsewhere dismissed", "count", count, "actor", s.Name)
	}
	return count, err
}
