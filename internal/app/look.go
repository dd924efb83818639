package app

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/providers"
)

const (
	watchesPerLook = 2000
	readsAtOnce    = 8
	// With fewer refunds to look for, reading their payments costs little more than
	// the lists do, and shows more.
	worthListing = 3
	// The provider's clock is not ours, and its lists lag.
	listSlack = 5 * time.Minute
)

// Look is one round of looking for news of an account's refunds that wait at its
// provider, or are due a recheck. Only those that have changed are written, and so
// only their workflows wake. It returns when to look again.
func (a *App) Look(ctx context.Context, accountName string) (time.Duration, error) {
	account, err := a.account(accountName)
	if err != nil {
		return 0, err
	}
	account = inBackground(account)
	again := a.Settings.PollInterval
	found, err := a.Store.DueWatches(ctx, accountName, a.Now(), watchesPerLook)
	if err != nil || len(found) == 0 {
		return again, err
	}
	due := map[string]store.Watch{}
	for _, w := range found {
		due[w.RefundID] = w
	}
	open, err := a.Store.CountOpenWatches(ctx, accountName, worthListing)
	if lister, ok := account.Provider.(providers.RefundLister); err == nil && ok && max(open, len(due)) >= worthListing {
		again *= 2
		err = a.lookInLists(ctx, account, lister, due)
	}
	// A list that fails leaves its refunds due, to be read one by one.
	if _, fromProvider := errors.AsType[ProviderError](err); err == nil || fromProvider && !errors.Is(err, errBusy) {
		err = a.lookAtPayments(ctx, account, due)
	}
	switch {
	case errors.Is(err, errBusy):
		return again, nil
	case len(found) == watchesPerLook:
		return time.Millisecond, err
	default:
		return again, err
	}
}

// lookInLists takes out of due each refund that the account's list shows. It reads
// no more pages than reading the payments of the rest would take requests.
func (a *App) lookInLists(ctx context.Context, account *config.Account, lister providers.RefundLister, due map[string]store.Watch) error {
	if err := a.lookForDisputes(ctx, account, lister); err != nil {
		return err
	}
	for pages, cursor := 1, ""; ; pages++ {
		var page []providers.ListedRefund
		began := a.Now()
		err := a.ask(ctx, account, callRead, func(ctx context.Context) (err error) {
			page, cursor, err = lister.ListRefunds(ctx, cursor)
			return err
		})
		if err != nil {
			return ProviderError{err}
		}
		if err := a.applyPage(ctx, account, page, began, due); err != nil {
			return err
		}
		if cursor == "" || len(page) == 0 || pages > 2*len(due) {
			return nil
		}
		// Ids sort by age, and no refund reaches the provider before it has one.
		if oldest := slices.Min(slices.Collect(maps.Keys(due))); refund.FirstIDAt(page[len(page)-1].Report.MadeAt.Add(listSlack)) < oldest {
			return nil
		}
	}
}

// lookForDisputes makes up for what a list of refunds does not show of their payments.
func (a *App) lookForDisputes(ctx context.Context, account *config.Account, lister providers.RefundLister) error {
	began := a.Now()
	since, err := a.Store.DisputesSeenUntil(ctx, account.Name, began.Add(-24*time.Hour))
	if err != nil {
		return err
	}
	var paymentIDs []string
	err = a.ask(ctx, account, callRead, func(ctx context.Context) (err error) {
		paymentIDs, err = lister.DisputedSince(ctx, since.Add(-listSlack))
		return err
	})
	if err != nil {
		return ProviderError{err}
	}
	return a.Store.FollowDisputes(ctx, account.Name, paymentIDs, began)
}

func (a *App) applyPage(ctx context.Context, account *config.Account, page []providers.ListedRefund, readAt time.Time, due map[string]store.Watch) error {
	listed := map[string][]refund.Report{}
	for _, entry := range page {
		id := refund.IDInReference(entry.Report.Reference)
		listed[id] = append(listed[id], entry.Report)
	}
	watches, err := a.Store.WatchesOf(ctx, account.Name, slices.Collect(maps.Keys(listed)))
	if err != nil {
		return err
	}
	var seen []store.Watch
	for _, w := range watches {
		isDue := !w.DueAt.After(readAt)
		news := slices.ContainsFunc(listed[w.RefundID], func(report refund.Report) bool { return report.Signature() != w.Expected })
		if news && (isDue || w.Expected != "") {
			if _, err := a.Decide(ctx, w.RefundID, refund.ByProvider, func(l *refund.Ledger, _ *refund.Refund) error {
				for _, report := range listed[w.RefundID] {
					l.ApplyListed(report, readAt)
				}
				return nil
			}); err != nil {
				return err
			}
		}
		// An open refund's next look counts from now, so that they come to fall together.
		if isDue || w.Outcome == "" && w.Expected != "" {
			if w.DueAt = account.Policy.NextLook(w.Watch, w.Since, a.Now(), true); !news {
				w.ListedAt = readAt
			}
			seen = append(seen, w)
			delete(due, w.RefundID)
		}
	}
	return a.Store.PlanLooks(ctx, seen)
}

// applyDeadlines is advance for a transition that may end a wait. The refund first
// learns of the looks that found it unchanged, so that they do not count as silence.
func (a *App) applyDeadlines(ctx context.Context, id string, transition func(*refund.Ledger, *refund.Refund)) (*refund.Refund, error) {
	listedAt, err := a.Store.LastListed(ctx, id)
	if err != nil {
		return nil, err
	}
	return a.advance(ctx, id, func(l *refund.Ledger, r *refund.Refund) {
		l.NoteUnchanged(r, listedAt)
		transition(l, r)
	})
}

// lookAtPayments reads each payment once, however many of its refunds are due.
func (a *App) lookAtPayments(ctx context.Context, account *config.Account, due map[string]store.Watch) error {
	byPayment := map[string][]store.Watch{}
	for _, w := range due {
		byPayment[w.PaymentID] = append(byPayment[w.PaymentID], w)
	}
	var group errgroup.Group
	group.SetLimit(min(readsAtOnce, a.Settings.Concurrency))
	for paymentID, watches := range byPayment {
		group.Go(func() error {
			worked, err := a.lookAtPayment(ctx, account, paymentID)
			if err != nil {
				return err
			}
			for i, w := range watches {
				watches[i].DueAt = account.Policy.NextLook(w.Watch, w.Since, a.Now(), worked)
			}
			return a.Store.PlanLooks(ctx, watches)
		})
	}
	return group.Wait()
}

func (a *App) lookAtPayment(ctx context.Context, account *config.Account, paymentID string) (worked bool, err error) {
	ours, err := a.Store.OnPayment(ctx, account.Name, paymentID)
	if err != nil || len(ours) == 0 || a.accountOf(ours[0]) == nil {
		return false, err
	}
	payment, unreadable := a.read(ctx, account, paymentOf(ours[0]), ours...)
	if errors.Is(unreadable, errBusy) {
		return false, unreadable
	}
	_, _, err = a.change(ctx, store.Target{Account: account.Name, PaymentID: paymentID}, refund.ByRefundflow, func(l *refund.Ledger, _ *refund.Refund) error {
		payment.applyTo(l)
		for _, r := range l.Refunds {
			if r.Polled(l.Policy, l.Now) {
				noteRefusal(l, r, unreadable)
			}
		}
		return nil
	})
	return unreadable == nil, err
}
