package app

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/internal/telemetry"
	"refundflow/providers"
)

const (
	paymentsAtOnce  = 4
	triesPerPayment = 3
	// So many payments in a row that cannot be read mean that the provider is down.
	unreadInARow     = 10
	correctionsShown = 100
)

// comparison is the second stage of a run.
type comparison struct {
	*App
	run     *store.Reconciliation
	account *config.Account
	covered []refund.Period

	// mu guards the run's state and what follows, while payments are compared side by side.
	mu       sync.Mutex
	foreseen store.Counts
	failures int
}

func (a *App) compareBooks(ctx context.Context, run *store.Reconciliation, account *config.Account) error {
	applied, err := a.Store.Reports(ctx, run.Account)
	if err != nil {
		return err
	}
	c := &comparison{App: a, run: run, account: account, covered: coverage(append(applied, run.Reports...))}
	if !run.Marked {
		scope := store.Scope{Since: run.CreatedAt.Add(-a.Settings.ReconcileLookback), Readable: account.Policy.Readable, Covered: c.covered}
		for _, period := range coverage(run.Reports) {
			if period.From.Before(scope.Since) {
				scope.Since = period.From
			}
		}
		if err := a.Store.MarkPayments(ctx, run, scope); err != nil {
			return err
		}
	}
	for {
		slice, err := a.Store.NextSlice(ctx, run)
		if err != nil {
			return err
		} else if slice == nil {
			break
		}
		if err := c.compareSlice(ctx, slice); err != nil {
			return err
		}
	}
	if run.DryRun {
		return a.endRun(ctx, run, store.RunPreviewed)
	}
	return a.endRun(ctx, run, store.RunFinished)
}

func (c *comparison) compareSlice(ctx context.Context, slice *store.Slice) error {
	group, each := errgroup.WithContext(ctx)
	group.SetLimit(paymentsAtOnce)
	c.foreseen = store.Counts{}
	for _, paymentID := range slice.Unclear {
		if each.Err() == nil {
			group.Go(func() error { return c.comparePayment(each, paymentID) })
		}
	}
	if err := errors.Join(group.Wait(), ctx.Err()); err != nil {
		return err
	}
	return c.Store.EndSlice(ctx, c.run, slice, c.foreseen)
}

func (c *comparison) comparePayment(ctx context.Context, paymentID string) error {
	evidence, err := c.gather(ctx, paymentID)
	if failure, ok := errors.AsType[ProviderError](err); ok {
		return c.noteUnread(paymentID, failure)
	} else if err != nil {
		return err
	}
	actor := refund.ByProvider
	if c.run.Source == store.FromFiles {
		actor = c.run.CreatedBy
	}
	var ledger *refund.Ledger
	result, err := c.Store.ComparePayment(ctx, c.run, paymentID, func(l *refund.Ledger, books store.PaymentBooks) refund.Comparison {
		ledger, evidence.Records = l, books.Staged
		if evidence.ReadAt.IsZero() { // a read replaces what earlier lists said
			evidence.Records = slices.Concat(books.Kept, books.Staged)
		}
		for _, d := range books.Unclosed {
			evidence.Known = append(evidence.Known, d.Finding())
		}
		c.prepare(l, actor)
		return l.Reconcile(evidence)
	})
	if err != nil {
		return err
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	run := c.run
	c.failures, run.Corrections = 0, appendUpTo(correctionsShown, run.Corrections, result.Corrections)
	if run.DryRun {
		c.foreseen.Add(result.Counts)
		run.Open, run.Foreseen = run.Open+len(result.Open), appendUpTo(shownPerRun, run.Foreseen, result.Open)
		return nil
	}
	logChanges(ledger)
	telemetry.Corrections.WithLabelValues(run.Account).Add(float64(result.Corrected))
	return nil
}

func appendUpTo[T any](most int, all, more []T) []T {
	return append(all, more[:max(0, min(len(more), most-len(all)))]...)
}

// noteUnread goes on without a payment. One that the provider will never show does
// not count as unread, since no later run would do better.
func (c *comparison) noteUnread(paymentID string, failure ProviderError) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	warn(c.run, fmt.Sprintf("Payment %s could not be read: %s", paymentID, failure))
	if errors.Is(failure, providers.ErrRejected) {
		return nil
	}
	c.run.Unread++
	if c.failures++; c.failures >= unreadInARow || toldToWait(failure) || errors.Is(failure, providers.ErrMisconfigured) {
		return failure
	}
	return nil
}

// gather does the I/O that the rules need for a payment. It reads the payment where
// that is possible, unless only other people's refunds are on it and the list has them.
func (c *comparison) gather(ctx context.Context, paymentID string) (refund.Evidence, error) {
	evidence := refund.Evidence{Source: "reconciliation " + c.run.ID, Covered: c.covered}
	references, cued, err := c.Store.StagedReferences(ctx, c.run, paymentID)
	if err != nil {
		return evidence, err
	}
	if evidence.OtherReferences, err = c.Store.MisplacedReferences(ctx, c.run, paymentID); err != nil {
		return evidence, err
	}
	references = slices.AppendSeq(references, maps.Values(evidence.OtherReferences))
	if c.account.Policy.Readable {
		ours, err := c.Store.OnPayment(ctx, c.run.Account, paymentID)
		if err == nil && len(ours) == 0 && c.run.ReadPayments {
			ours, err = c.Store.AnyOnPayment(ctx, c.run.Account, paymentID)
		}
		if err == nil && (len(ours) > 0 || cued) {
			err = c.readInto(ctx, &evidence, paymentID, ours)
		}
		if err != nil {
			return evidence, err
		}
	}
	if evidence.Snapshot != nil {
		for _, report := range evidence.Snapshot.Refunds {
			references = append(references, report.Reference)
		}
	}
	for i, reference := range references {
		references[i] = refund.IDInReference(reference)
	}
	ids := slices.DeleteFunc(references, func(id string) bool { return id == "" })
	if len(ids) == 0 {
		return evidence, nil
	}
	evidence.OtherPayments, err = c.Store.OnOtherPayments(ctx, c.run.Account, paymentID, ids)
	if err == nil && len(c.Accounts) > 1 {
		evidence.OtherAccounts, err = c.Store.OfOtherAccounts(ctx, c.run.Account, ids)
	}
	return evidence, err
}

func (c *comparison) readInto(ctx context.Context, evidence *refund.Evidence, paymentID string, ours []*refund.Refund) error {
	address := providers.Payment{ID: paymentID}
	if len(ours) > 0 {
		address = paymentOf(ours[0])
	}
	for try := 1; ; try++ {
		var payment reading
		err := c.whenAllowed(ctx, func() (err error) {
			payment, err = c.read(ctx, c.account, address, ours...)
			return err
		})
		switch {
		case err == nil:
			evidence.ReadAt, evidence.Snapshot = payment.began, &payment.snapshot
			return nil
		case errors.Is(err, providers.ErrPaymentNotFound):
			evidence.ReadAt = c.Now()
			return nil
		case try == triesPerPayment || toldToWait(err) || errors.Is(err, providers.ErrRejected) || !sleep(ctx, time.Duration(try)*250*time.Millisecond):
			return ProviderError{err}
		}
	}
}
