package e2e

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/store"
)

func TestReconciliationGoesOnWhereItsWorkerWasKilled(t *testing.T) {
	const payments = 5100 // more than are compared at once
	s, ctx := deploy(t, rig.Options{Accounts: account(core.Adyen, core.Options{})}), t.Context()
	id := func(n int) string { return fmt.Sprintf("PAID%012d", n) }
	var report strings.Builder
	report.WriteString("Merchant Account,Psp Reference,Booking Date,TimeZone,Record Type,Payment Currency,Authorised (PC),Captured (PC),Modification Merchant Reference\n")
	book := func(n int, recordType, amount string) {
		fmt.Fprintf(&report, "%s,%s,%s,UTC,%s,EUR,,%s,\n",
			s.Settings["REFUND_ADYEN_MERCHANT_ACCOUNT"], id(n), time.Now().UTC().Add(-time.Hour).Format(time.DateTime), recordType, amount)
	}
	for n := payments; n > 0; n-- {
		book(n, "SentForSettle", "100")
	}
	book(1, "SentForRefund", "-30")
	book(payments, "SentForRefund", "-30")

	// The run must wait at the last payment for as long as this is not committed.
	db, err := pgx.Connect(ctx, s.Settings["REFUND_DATABASE_URL"])
	require.NoError(t, err)
	defer db.Close(context.WithoutCancel(ctx))
	obstacle, err := db.Begin(ctx)
	require.NoError(t, err)
	_, err = obstacle.Exec(ctx, `INSERT INTO payments (account, payment_id) VALUES ('adyen', $1)`, id(payments))
	require.NoError(t, err)

	operator := s.Client(rig.Operator)
	operator.Patience = time.Minute
	var run api.Reconciliation
	require.NoError(t, operator.Do(ctx, client.Request{
		Method: "POST", Path: "/v1/reconciliations?account=adyen", Header: map[string][]string{"Content-Type": {"text/csv"}}, Body: []byte(report.String()),
	}, &run))
	s.eventually(func() error {
		var waits bool
		err := obstacle.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid)))`).Scan(&waits)
		if err == nil && !waits {
			err = errors.New("the run has not reached the last payment")
		}
		return err
	})
	s.Workers[0].Kill()
	require.NoError(t, obstacle.Rollback(ctx))
	run, err = client.Get[api.Reconciliation](ctx, operator, "/v1/reconciliations/"+run.ID)
	require.NoError(t, err)
	require.EqualValues(t, store.RunComparing, run.Status)
	require.Equal(t, 1, run.MadeElsewhere)

	require.NoError(t, s.Workers[0].Start(ctx))
	run, err = operator.AwaitReconciliation(ctx, run)
	require.NoError(t, err)
	require.EqualValues(t, store.RunFinished, run.Status)
	require.Equal(t, []int{payments + 2, 2, 0}, []int{run.Rows, run.MadeElsewhere, run.DiscrepancyCount})
	for _, n := range []int{1, payments} {
		shown, err := s.payment(payment{Payment: core.Payment{ID: id(n)}, account: "adyen"})
		require.NoError(t, err)
		require.Equal(t, "30.00", shown.RefundedElsewhere)
	}
	var learned, kept, staged int
	require.NoError(t, db.QueryRow(ctx, `
		SELECT (SELECT count(*) FROM payments WHERE facts->'reported' IS NOT NULL),
		       (SELECT count(*) FROM provider_records), (SELECT count(*) FROM staged_records)`).Scan(&learned, &kept, &staged))
	require.Equal(t, []int{payments, payments + 2, 0}, []int{learned, kept, staged})
}
