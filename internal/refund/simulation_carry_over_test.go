package refund_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
)

func figuresOf(l *refund.Ledger) string {
	p := &l.Payment
	figures := fmt.Sprintln(l.Refundable(), p.RefundedElsewhere(), p.ChargedBack(), p.InDispute())
	for _, r := range l.Refunds {
		figures += fmt.Sprintln(r.ID, r.Status(), r.Held)
	}
	return figures
}

// The releases stored the same conclusions, and no observations.
func TestStoredConclusionsKeepTheirFiguresOrTheTimelineSaysWhyNot(t *testing.T) {
	s := newSimulation(t)
	var carried, explained int
	for seed := range uint64(500) {
		w := s.run(newScenario(seed), newTally(), nil)
		for _, p := range w.payments {
			l := &refund.Ledger{PaymentID: p.id, Payment: p.stored.facts, Policy: w.policy, Now: w.now}
			l.Payment.Observations, l.Payment.ReadDisputes = nil, nil
			for _, r := range p.stored.rows {
				if r.Raised = nil; r.inLedger() {
					l.Refunds = append(l.Refunds, r.Refund)
				}
			}
			before := figuresOf(l)

			l.CarryOver()

			if carried++; slices.ContainsFunc(l.Refunds, func(r *refund.Refund) bool { return len(r.News()) > 0 }) {
				explained++
			} else {
				require.Equal(t, before, figuresOf(l), "seed %d, %s", seed, p.id)
			}
		}
	}
	require.Less(t, explained, carried/100)
}
