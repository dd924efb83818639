package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/shopspring/decimal"
	"golang.org/x/sync/errgroup"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/adyen"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

// reconcileMeanwhile starts a reconciliation now and then, among all the faults.
func (t *trial) reconcileMeanwhile(ctx context.Context) error {
	dice := t.dice(5)
	for t.awaitUpgrade(ctx) == nil && pause(ctx, 10*time.Second+upTo(dice, time.Minute)) {
		a := t.accounts[dice.IntN(len(t.accounts))]
		if err := t.publishReports(a); err != nil {
			return err
		}
		if _, err := client.Post[api.Reconciliation](ctx, t.Client(rig.Operator), "/v1/reconciliations", api.NewReconciliation{Account: a.Name}); err == nil {
			t.count("reconciliation among the faults")
		}
	}
	return nil
}

var reportKinds = []adyen.ReportKind{adyen.PaymentAccounting, adyen.ModificationsNotProcessed}

func (t *trial) publishReports(a *account) error {
	if !a.is(core.Adyen) {
		return nil
	}
	for _, kind := range reportKinds {
		if _, err := t.Sims[a.Name].PublishReport(adyen.Publication{Kind: kind}); err != nil {
			return err
		}
	}
	return nil
}

// closeBooks lets every refund end, and then reconciles every account. From then on
// a webhook that never came is no excuse. A report can show a capture that a refund
// waits for, so an account is reconciled again if its books have changed since.
func (t *trial) closeBooks(ctx context.Context) error {
	progress("the faults have stopped")
	if err := t.resolveReviews(ctx); err != nil {
		return err
	}
	reconciled := map[*account]int{}
	for pass := 0; ; pass++ {
		t.awaitEnds(ctx, pass == 0)
		if err := t.awaitIdleProviders(ctx); err != nil {
			return err
		}
		changed := slices.DeleteFunc(slices.Clone(t.accounts), func(a *account) bool {
			return pass > 0 && reconciled[a] == len(t.Sims[a.Name].Books().Posts)
		})
		if len(changed) == 0 {
			return nil
		}
		pause(ctx, longestLag)
		var group errgroup.Group
		for _, a := range changed {
			reconciled[a] = len(t.Sims[a.Name].Books().Posts)
			group.Go(func() error {
				if err := t.reconcile(ctx, a); err != nil {
					return fmt.Errorf("reconciling %s: %w", a.Name, err)
				}
				return nil
			})
		}
		if err := group.Wait(); err != nil {
			return err
		}
		progress("%d accounts reconciled", len(changed))
	}
}

// awaitEnds leaves it to the audit to name the refunds that never end.
func (t *trial) awaitEnds(ctx context.Context, butForQueued bool) {
	ctx, cancel := context.WithTimeout(ctx, queueDeadline+2*time.Minute)
	defer cancel()
	open := "requested,awaiting_approval,pending,queued"
	for ; pause(ctx, time.Second); _ = t.decideApprovals(ctx, true) {
		page, err := client.Get[api.RefundPage](ctx, t.Client(rig.Viewer), "/v1/refunds?limit=200&status="+open)
		if err == nil && !slices.ContainsFunc(page.Data, func(v refund.View) bool {
			return !butForQueued || refund.CodeOf(v.StatusReason) != refund.NotCaptured
		}) {
			return
		}
	}
}

func (t *trial) awaitIdleProviders(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	for name, sim := range t.Sims {
		if failure := sim.WaitIdle(ctx); failure != nil {
			err = errors.Join(err, fmt.Errorf("%s still has webhooks to deliver: %w", name, failure))
		}
	}
	return err
}

func (t *trial) reconcile(ctx context.Context, a *account) error {
	if a.is(core.Adyen) {
		// Business goes on, and a report vouches only for the time up to its last row.
		t.Sims[a.Name].AddPayment(core.Payment{Amount: decimal.NewFromInt(1)})
		// The restore, or a lost announcement, may have cost us earlier reports.
		for _, kind := range reportKinds {
			if err := t.giveWholeReport(ctx, a, kind); err != nil {
				return err
			}
		}
		if err := errors.Join(t.publishReports(a), t.Sims[a.Name].WaitIdle(ctx)); err != nil {
			return err
		}
	}
	return failureOf(t.patient(rig.Operator).Reconcile(ctx, a.Name))
}

// giveWholeReport does what finance would: make one report of all days, and upload it.
func (t *trial) giveWholeReport(ctx context.Context, a *account, kind adyen.ReportKind) error {
	report, err := t.Sims[a.Name].PublishReport(adyen.Publication{Kind: kind, ByHand: true})
	if err != nil {
		return err
	}
	var run api.Reconciliation
	operator := t.patient(rig.Operator)
	t.uploading.Lock()
	err = operator.Do(ctx, client.Request{
		Method: http.MethodPost, Path: "/v1/reconciliations?account=" + a.Name + "&name=" + report.Name,
		Header: http.Header{"Content-Type": {"text/csv"}}, Body: []byte(report.CSV),
	}, &run)
	t.uploading.Unlock()
	if err != nil {
		return err
	}
	return failureOf(operator.AwaitReconciliation(ctx, run))
}

func failureOf(run api.Reconciliation, err error) error {
	if err == nil && run.Failure != nil {
		return errors.New(*run.Failure)
	}
	return err
}
