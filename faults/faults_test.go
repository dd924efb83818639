package main

import (
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/refund"
)

func TestAShortFaultRunBreaksNoPromise(t *testing.T) {
	report, err := run(t.Context(), 140, 1)

	require.NoError(t, err)
	t.Log(report)
	require.Empty(t, report.Examples)
	require.Equal(t, 140, report.Refunds)
	require.Positive(t, report.Statuses[string(refund.Succeeded)])
	for _, fault := range []string{"worker killed", "API killed", "Temporal killed", "Postgres killed", "worker paused", "merchant down", "funds ran out"} {
		require.Positive(t, report.Faults[fault], fault)
	}
}

func TestTheAuditSeesEachViolation(t *testing.T) {
	sixty := decimal.NewFromInt(60)
	paid := simulator.Refund{Amount: sixty, State: simulator.Paid, MoneyOut: true, Told: true}
	for violation, spoil := range map[string]func(*evidence){
		"": func(*evidence) {},
		paidTwice: func(e *evidence) {
			e.books.Amount, e.books.Refunds = decimal.NewFromInt(200), append(e.books.Refunds, paid)
		},
		overRefunded:  func(e *evidence) { e.books.Amount = decimal.NewFromInt(50) },
		paidAnyway:    func(e *evidence) { e.canceled = true },
		twoIDs:        func(e *evidence) { e.ids = append(e.ids, "rf_2") },
		neverEnded:    func(e *evidence) { e.ours.Status = refund.Pending },
		wrongStatus:   func(e *evidence) { e.books.Refunds = nil },
		wrongCallback: func(e *evidence) { e.callbacks[0].Data.Status = refund.Queued },
		neverWarned: func(e *evidence) {
			e.ours.Provider, e.books.Refunds[0].MoneyOut, e.books.Refunds[0].Told = string(simulator.Adyen), false, false
		},
		neverHeard: func(e *evidence) {
			e.ours.Provider, e.books.Refunds[0].Told = string(simulator.Adyen), false
			e.ours.Status, e.callbacks[0].Data.Status = refund.NeedsReview, refund.NeedsReview
		},
		needlessReview: func(e *evidence) { e.ours.Status, e.callbacks[0].Data.Status = refund.NeedsReview, refund.NeedsReview },
	} {
		ours := refund.View{Status: refund.Succeeded, StatusReason: &refund.Reason{}}
		e := evidence{
			request: &request{amount: sixty, ids: []string{"rf_1", "rf_1"}}, ours: ours,
			books:     simulator.Ledger{Payment: simulator.Payment{Amount: decimal.NewFromInt(100)}, Refunds: []simulator.Refund{paid}},
			callbacks: []counterparty.Received{{Callback: refund.Callback{Data: ours}}},
		}
		spoil(&e)

		r := newReport()
		r.auditPayment(e.books)
		r.auditRefund(e)

		for name, count := range r.Violations {
			require.Equal(t, name == violation, count == 1, "%q with %q spoiled", name, violation)
		}
	}
}
