package store

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
)

func TestWhatTheBooksLeaveOpenIsShown(t *testing.T) {
	s, ctx, now := withOpenRefunds(t, 0), t.Context(), time.Now()
	exec := func(statement string, args ...any) {
		_, err := s.pool.Exec(ctx, statement, args...)
		require.NoError(t, err)
	}
	ids := map[string]string{}
	for payment, c := range map[string]struct {
		status, paid  string
		discrepancies []string
	}{
		"agrees":    {"succeeded", "10", nil},
		"contested": {"succeeded", "10", []string{"outcome_differs"}},
		"review":    {"needs_review", "", []string{"missing_at_provider"}},
		"twice":     {"succeeded", "25", []string{"amount_differs", "paid_twice"}},
		"unseen":    {"succeeded", "", nil},
	} {
		ids[payment], _ = refund.NewID("rf_")
		exec(`INSERT INTO refunds (id, idempotency_key, provider, account, payment_id, request, origin, created_at, updated_at, phase, status, amount, currency, held)
			VALUES ($1, $2::text, 'adyen', 'shop', $2, '{}', '{}', now(), now(), '', $3, 10, 'EUR', true)`, ids[payment], payment, c.status)
		if c.paid != "" {
			exec(`INSERT INTO provider_refunds VALUES ('shop', $1, $2, 'ours', 'paid', $3::text::numeric, 'EUR')`, payment, ids[payment], c.paid)
		}
		for _, kind := range c.discrepancies {
			exec(`INSERT INTO discrepancies VALUES ($1, 'shop', $2, $3, '', $4, '', '', '', now())`, payment+kind, payment, kind, ids[payment])
		}
	}
	exec(`INSERT INTO discrepancies VALUES ('stale', 'shop', '', 'source_stale', '', NULL, '', '', '', now() - interval '9 days')`)

	var lines []string
	require.NoError(t, s.Differences(ctx, BooksPeriod{"shop", now.Add(-time.Hour), now.Add(time.Hour)}, 0, func(d Difference) error {
		lines = append(lines, fmt.Sprintf("%s,%s,%s,%s", d.PaymentID, d.Ours, d.Theirs, d.Kind))
		return nil
	}))
	require.ElementsMatch(t, []string{
		",0,0,source_stale", "contested,10,10,outcome_differs", "review,0,0,missing_at_provider",
		"twice,10,25,amount_differs", "twice,0,0,paid_twice", "unseen,10,0,",
	}, lines)

	run, err := s.CreateReconciliation(ctx, NewReconciliation("shop", FromProvider, "operator"))
	require.NoError(t, err)
	run.Uncovered, run.OldestUncovered, err = s.CountUncovered(ctx, "shop", now.Add(-time.Hour))
	require.NoError(t, err)
	require.Equal(t, 1, run.Uncovered)
	run.Status, run.EndedAt, run.BooksUntil = RunFinished, &now, new(now.UTC().Truncate(time.Second))
	require.NoError(t, s.EndReconciliation(ctx, run))
	standings, err := s.Standings(ctx, []string{"shop", "other"})
	require.NoError(t, err)
	require.Equal(t, []Reach{run.Reach, {}}, []Reach{standings[0].Reach, standings[1].Reach})

	misplaced, err := s.OnOtherPayments(ctx, "shop", "agrees", []string{ids["agrees"], ids["twice"]})
	require.NoError(t, err)
	require.Equal(t, map[string]string{ids["twice"]: "twice"}, misplaced)
}
