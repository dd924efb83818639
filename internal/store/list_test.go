package store

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
)

func TestListsAgreeWithAPlainSearch(t *testing.T) {
	s, random := withOpenRefunds(t, 0), rand.New(rand.NewPCG(1, 2))
	hour := func(n int) time.Time { return time.Date(2026, 3, 1, n, 0, 0, 0, time.UTC) }
	phases := []refund.Phase{refund.PhaseAwaitingRetry, refund.PhaseDeclined, refund.PhaseFailed}
	statuses := []refund.Status{refund.Queued, refund.Declined, refund.Failed}
	// The last two would be one if names and values were only joined.
	metadata := []map[string]string{nil, {"a": "1"}, {"a": "1", "ø]": `"\`}, {"ab": "c"}, {"a": "bc"}}
	var all []*refund.Refund
	for n := range 60 {
		r := &refund.Refund{ID: refund.FirstIDAt(hour(n)), Key: fmt.Sprint(n), CreatedAt: hour(n)}
		r.Request = refund.Request{PaymentID: r.Key, Metadata: metadata[random.IntN(len(metadata))]}
		r.Phase, r.UpdatedAt = phases[random.IntN(len(phases))], hour(n+random.IntN(20))
		_, err := s.Create(t.Context(), r)
		require.NoError(t, err)
		_, err = s.pool.Exec(t.Context(), `UPDATE refunds SET status = $2, updated_at = $3 WHERE id = $1`, r.ID, r.Status(), r.UpdatedAt)
		require.NoError(t, err)
		all = append(all, r)
	}
	listed := func(f Filter) (ids []string) {
		for {
			page, err := s.List(t.Context(), f)
			require.NoError(t, err)
			for _, r := range page {
				ids, f.Cursor = append(ids, r.ID), r.ID
			}
			if len(page) < f.Limit {
				return ids
			}
		}
	}

	for range 80 {
		f := Filter{Statuses: statuses[random.IntN(4):], Metadata: metadata[random.IntN(8)%5], OldestFirst: random.IntN(2) == 0, Limit: 3 + random.IntN(20)}
		if random.IntN(3) > 0 {
			f.UpdatedFrom = hour(random.IntN(80))
		}
		var want []string
		for _, r := range all {
			fits := (len(f.Statuses) == 0 || slices.Contains(f.Statuses, r.Status())) && !r.UpdatedAt.Before(f.UpdatedFrom)
			for name, value := range f.Metadata {
				fits = fits && r.Request.Metadata[name] == value
			}
			if fits {
				want = append(want, r.ID)
			}
		}
		if !f.OldestFirst {
			slices.Reverse(want)
		}
		require.Equal(t, want, listed(f), "%+v", f)
	}

	_, err := s.pool.Exec(t.Context(), `UPDATE refunds SET request = (request::jsonb - 'metadata')::json`)
	require.NoError(t, err)
	require.Empty(t, listed(Filter{Metadata: metadata[1], Limit: 10}), "erased metadata is not found")
}
