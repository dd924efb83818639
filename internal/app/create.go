package app

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"refundflow/internal/refund"
)

// Draft is a request for a refund as it came in. Its provider or its account may
// be left out, and so may its kind.
type Draft struct {
	refund.Request
	// Destination is for an unreferenced refund.
	Destination *refund.Destination
	// MobilePay is true when callbacks must take MobilePay's form.
	MobilePay bool
	// AllowDuplicate and Besides are as in refund.Origin.
	AllowDuplicate bool
	Besides        []string
	// Newest, if set, is the payment's latest refund when the requester looked at it,
	// or empty if it had none. So two people who answer one customer do not both pay.
	Newest *string
}

// KeyReusedError is an idempotency key that has made a refund from another request.
type KeyReusedError struct{ RefundID string }

func (e KeyReusedError) Error() string {
	return "this idempotency key made refund " + e.RefundID + ", from a different request"
}

// CheckDraft notes what is wrong with a draft's shape, and returns its request
// with the account filled in.
func (s *Session) CheckDraft(draft Draft, errs *refund.FieldErrors) refund.Request {
	q := draft.Request
	q.Kind, q.Currency = cmp.Or(q.Kind, refund.KindRefund), strings.ToUpper(q.Currency)
	account := s.app.Accounts.Choose(q.Provider, q.Account, errs)
	if account == nil {
		return q
	}
	q.Provider, q.Account = account.ProviderName, account.Name
	q.Check(account.Policy, errs)
	q.PaymentID, q.Details = account.Policy.PaymentID(q.PaymentID), q.Canonical()
	switch unreferenced := q.Kind == refund.KindUnreferenced; {
	case unreferenced && draft.Destination == nil:
		errs.Add("destination", "is required for an unreferenced refund")
	case unreferenced:
		draft.Destination.Check(account.Policy, errs)
	case draft.Destination != nil:
		errs.Add("destination", "is only for the kind unreferenced")
	}
	return q
}

// Create stores a refund, or returns the one that the same request made before.
// errs has what the caller could not read, so that one answer names every fault.
func (s *Session) Create(ctx context.Context, key string, draft Draft, errs refund.FieldErrors) (r *refund.Refund, repeated bool, err error) {
	q := s.CheckDraft(draft, &errs)
	if key == "" {
		errs.Add("Idempotency-Key", "or external_id is required, so that a repeated request cannot pay twice")
	} else if key != q.ExternalID {
		errs.Text("Idempotency-Key", key, 255)
	}
	if err := s.admit(RequestRefund, errs); err != nil {
		return nil, false, err
	}

	fingerprints := s.fingerprints(q, draft.Destination)
	fresh := refund.New(key, q, refund.Origin{
		By: s.Name, MobilePay: draft.MobilePay, Fingerprint: fingerprints[0], AllowDuplicate: draft.AllowDuplicate, Besides: draft.Besides,
	})
	if draft.Destination != nil {
		if fresh.Sealed, err = s.app.Vault.Seal(fresh.ID, draft.Destination); err != nil {
			return nil, false, err
		}
	}
	if r, err = s.app.save(ctx, fresh, draft.Newest); err != nil {
		return nil, false, err
	}
	if !r.RepeatedBy(q, fingerprints...) {
		return nil, false, KeyReusedError{r.ID}
	}
	if r.AwaitsRepeat() {
		r, err = s.repeatLost(ctx, r.ID, fresh, draft.Destination)
	}
	return r, r != fresh, err
}

// ErrPaymentChanged refuses a Draft whose Newest is out of date.
const ErrPaymentChanged refund.Conflict = "another refund has been made on this payment since you looked at it, so nothing was done"

func (a *App) save(ctx context.Context, fresh *refund.Refund, newest *string) (*refund.Refund, error) {
	if newest == nil {
		return a.Store.Create(ctx, fresh)
	}
	return a.Store.CreateIf(ctx, fresh, func(l *refund.Ledger) error {
		if slices.ContainsFunc(l.Refunds, func(r *refund.Refund) bool { return r.ID > *newest }) {
			return ErrPaymentChanged
		}
		return nil
	})
}

// fingerprints returns the request's fingerprint, and then those that it had
// under earlier encryption keys.
func (s *Session) fingerprints(q refund.Request, d *refund.Destination) []string {
	if d == nil {
		return []string{q.Fingerprint(nil)}
	}
	var all []string
	for _, digest := range s.app.Vault.Digests(d) {
		all = append(all, q.Fingerprint(digest))
	}
	return all
}
