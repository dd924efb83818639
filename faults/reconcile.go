package main

import (
	"context"
	"fmt"
	"time"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
)

// reconcile has Adyen publish its reports, and reconciles every account once. From
// then on a webhook that never came is no excuse.
func (t *trial) reconcile(ctx context.Context) error {
	adyen := t.Sims[string(simulator.Adyen)]
	for _, kind := range []simulator.ReportKind{simulator.PaymentAccounting, simulator.ModificationsNotProcessed} {
		if _, err := adyen.PublishReport(simulator.Publication{Kind: kind}); err != nil {
			return err
		}
	}
	if err := adyen.WaitIdle(ctx); err != nil {
		return err
	}
	operator := t.Client(rig.Operator)
	operator.Patience = time.Minute
	t.reconciled = map[string]int{}
	for account := range t.Sims {
		run, err := operator.Reconcile(ctx, account)
		if err != nil {
			return fmt.Errorf("reconciling %s: %w", account, err)
		} else if run.Failure != nil {
			return fmt.Errorf("reconciling %s: %s", account, *run.Failure)
		}
		t.reconciled["refunds checked"] += run.Checked
		for _, d := range run.Discrepancies {
			t.reconciled["discrepancy: "+string(d.Kind)]++
		}
	}
	// Adyen's announcements have started runs of their own.
	runs, err := client.Get[api.ReconciliationPage](ctx, operator, "/v1/reconciliations")
	for _, run := range runs.Data {
		t.reconciled["refunds corrected"] += run.Corrected
	}
	return err
}
