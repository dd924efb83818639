package store

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"refundflow/internal/refund"
)

func TestTotalsAgreeWithTheRefunds(t *testing.T) {
	const refunds = 40
	s, random := withOpenRefunds(t, refunds), rand.New(rand.NewPCG(1, 2))
	waits := []time.Duration{59 * time.Second, time.Minute, 2 * time.Hour, 25 * time.Hour, 100 * time.Hour}
	type key struct {
		day    int
		status refund.Status
		code   refund.Code
		speed  int
	}
	keys, amounts := map[int]key{}, map[int]int64{}
	change := func() {
		n, k := 1+random.IntN(refunds), key{day: 1 + random.IntN(3), status: refund.Statuses[random.IntN(len(refund.Statuses))], speed: -1}
		created := time.Date(2026, 3, k.day, 23, 59, 0, 0, time.UTC)
		var state refund.State
		if k.status == refund.Succeeded {
			k.speed = random.IntN(len(waits))
			state.ConfirmedAt = created.Add(waits[k.speed])
		} else {
			k.code = []refund.Code{refund.Reversed, refund.Disputed}[random.IntN(2)]
			state.Reason = &refund.Reason{Code: k.code}
		}
		keys[n], amounts[n] = k, random.Int64N(3)
		_, err := s.pool.Exec(t.Context(), `UPDATE refunds SET created_at = $2, status = $3, state = $4, amount = $5, held = true WHERE id = $1`,
			fmt.Sprint("rf_", n), created, k.status, toJSON(state), amounts[n])
		require.NoError(t, err)
	}
	compare := func() {
		t.Helper()
		want, got := map[key][2]int64{}, map[key][2]int64{}
		for n, k := range keys {
			if k.status.Ended() && k.day >= 2 {
				want[k] = [2]int64{want[k][0] + 1, want[k][1] + amounts[n]}
			}
		}
		totals, err := s.Totals(t.Context(), time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC))
		require.NoError(t, err)
		for _, total := range totals {
			got[key{total.Day.Day(), total.Status, total.Code, total.Speed}] = [2]int64{int64(total.Refunds), total.Amount.IntPart()}
		}
		require.NotEmpty(t, want)
		require.Equal(t, want, got)
	}

	for range 5 {
		var folds errgroup.Group
		for range 3 {
			folds.Go(func() error { return s.FoldTotals(t.Context()) })
		}
		for range 30 {
			change()
		}
		compare()
		require.NoError(t, folds.Wait())
	}
	require.NoError(t, s.FoldTotals(t.Context()))
	compare()
	var unfolded int
	require.NoError(t, s.pool.QueryRow(t.Context(), `SELECT count(*) FROM outcome_changes`).Scan(&unfolded))
	require.Zero(t, unfolded)

	// The migration counts the refunds that were there before it.
	migration, err := migrations.ReadFile("migrations/00012_outcome_totals.sql")
	require.NoError(t, err)
	_, err = s.pool.Exec(t.Context(), strings.Join([]string{
		`DROP FUNCTION note_outcome, outcome_of CASCADE`, `DROP TABLE outcome_totals, outcome_changes`, string(migration)}, ";\n"))
	require.NoError(t, err)
	compare()
}
