package app

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/shopspring/decimal"
	"golang.org/x/sync/errgroup"

	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/providers"
)

// RowCheck is what a row's payment shows before anything is sent.
type RowCheck struct {
	// Known is false if the figures below could not be had.
	Known                      bool
	Currency                   string
	Paid, Refunded, Refundable decimal.Decimal
	// Status and Reason are what a new row would come to, if not straight to its provider.
	Status refund.Status
	Reason *refund.Reason
	Holds  []refund.Hold
	// Unread says why the provider gave no answer.
	Unread string
}

const (
	checksAtOnce = 4
	// A provider that fails this many reads of one check is left alone.
	mostFailedChecks = 4
	// How long one read waits for its turn under the account's rate limit.
	turnPatience = time.Minute
	// How long it waits for the provider: for a reply, or for leave to ask again.
	// The reads are optional, and a person is waiting.
	providerPatience = 4 * time.Second
)

var errNotAsked = errors.New("the provider was not asked, since it failed to answer for other payments")

// CheckRows reads each payment once, within its account's rate limit, and foresees
// what validation will say to the rows that are new. The rows of one payment take
// from it in their order. It sends nothing.
func (s *Session) CheckRows(ctx context.Context, rows []refund.Row) ([]RowCheck, error) {
	if err := s.Authorize(RequestRefund); err != nil {
		return nil, err
	}
	type payment struct{ account, id string }
	byPayment, failures := map[payment][]int{}, map[string]*atomic.Int64{}
	for i := range rows {
		p := payment{rows[i].Request.Account, rows[i].Request.PaymentID}
		byPayment[p], failures[p.account] = append(byPayment[p], i), &atomic.Int64{}
	}
	checks := make([]RowCheck, len(rows))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(checksAtOnce)
	for p, indexes := range byPayment {
		group.Go(func() error {
			l, err := s.app.readToCheck(ctx, rows[indexes[0]].Request, failures[p.account])
			if _, fromProvider := errors.AsType[ProviderError](err); err != nil && !fromProvider {
				return err
			}
			shown := figuresOf(l, err)
			for _, i := range indexes {
				if checks[i] = shown; err == nil && rows[i].Standing == refund.RowNew {
					if r := l.Forecast(rows[i].Refund(s.Name, "preview")); r.Status() != refund.Requested {
						checks[i].Status, checks[i].Reason, checks[i].Holds = r.Status(), r.Reason, r.Holds
					}
				}
			}
			return nil
		})
	}
	return checks, group.Wait()
}

func figuresOf(l *refund.Ledger, unread error) RowCheck {
	switch {
	case errors.Is(unread, providers.ErrPaymentNotFound):
		return RowCheck{Status: refund.Declined, Reason: &refund.Reason{
			Code:    refund.PaymentNotFound,
			Message: cmp.Or(providers.Quote(unread).Message, WhyNotFound(unread)),
		}}
	case unread != nil:
		return RowCheck{Unread: unread.Error()}
	}
	p := &l.Payment
	return RowCheck{
		Known: p.State() != refund.PaymentUnknown && !p.LowerBound(), Currency: p.Currency,
		Paid: p.Captured(), Refunded: l.Held().Add(p.RefundedElsewhere()), Refundable: l.Refundable(),
	}
}

// readToCheck waits out our own rate limit, but gives up soon on a provider in trouble.
func (a *App) readToCheck(ctx context.Context, q refund.Request, failures *atomic.Int64) (*refund.Ledger, error) {
	account, err := a.account(q.Account)
	if err != nil {
		return nil, err
	}
	account = new(*account)
	account.Patience = providerPatience
	// Not package retry: the provider sets each pause, and all rows share one count of failures.
	for began := time.Now(); failures.Load() < mostFailedChecks; {
		l, err := a.readPayment(ctx, account, providers.Payment{ID: q.PaymentID, AgreementID: q.AgreementID})
		pause := max(pauseAskedBy(err), 250*time.Millisecond)
		switch {
		case errors.Is(err, store.ErrNotFound): // it cannot be read, and no webhook has told of it
			l = &refund.Ledger{Account: q.Account, PaymentID: q.PaymentID}
			a.prepare(l, refund.ByRefundflow)
			return l, nil
		case err == nil || errors.Is(err, providers.ErrPaymentNotFound):
			return l, err
		case time.Since(began)+pause > patienceWith(account, err) || !sleep(ctx, pause):
			if failures.Add(1); time.Since(began) > providerPatience/2 {
				failures.Add(mostFailedChecks) // or each of the next reads would take as long
			}
			return nil, err
		}
	}
	return nil, ProviderError{errNotAsked}
}

// patienceWith returns how long a read that ended in err is worth repeating.
func patienceWith(account *config.Account, err error) time.Duration {
	_, throttled := errors.AsType[*providers.ThrottledError](err)
	_, heldBack := errors.AsType[waitError](err)
	switch busy := errors.Is(err, errBusy); {
	case busy && !heldBack && account.CallGap > 0:
		return turnPatience
	case busy || throttled:
		return providerPatience
	}
	return 0
}
