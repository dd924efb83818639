package e2e

import (
	"net/http"
	"net/url"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// submitsBatch sends rows by API as the operator, and returns the batch's id.
func (s *system) submitsBatch(rows ...api.NewRefund) string {
	s.t.Helper()
	receipt, err := client.Post[api.Receipt](s.t.Context(), s.Client(rig.Operator), "/v1/batches", api.NewBatch{Name: "returns", Refunds: rows})
	require.NoError(s.t, err)
	return *receipt.ID
}

func (s *system) awaitBatch(id string, status refund.Status, count int) {
	s.t.Helper()
	s.waitUntil("the batch has refunds that are "+string(status), func() bool {
		batch, err := client.Get[api.Batch](s.t.Context(), s.Client(rig.Viewer), "/v1/batches/"+id)
		return err == nil && batch.Statuses[status] == count
	})
}

func TestABatchIsDecidedOnAsAWhole(t *testing.T) {
	s := deployCommon(t)
	large := func(s *system) payment { return s.pay("approving", "1000.00", core.Payment{}) }
	colleague := func(s *system) *system { return s.withSettings(envfile.Settings{"REFUND_API_KEY": rig.Colleague}) }

	s.variant("only a second person approves it", func(t *testing.T, s *system) {
		a, b := large(s), large(s)
		id := s.submitsBatch(a.request("200.00"), b.request("300.00"))
		s.awaitBatch(id, refund.AwaitingApproval, 2)
		require.Regexp(t, id+` .* returns +`+rig.Operator+` +2 awaiting_approval`, s.cliExits(0, "batch", "list", "--limit", "200").stdout)

		require.Contains(t, s.cliExits(2, "batch", "approve", id).stderr, "cannot approve")
		require.Empty(t, a.books().Posts)
		for range 2 {
			colleague(s).cliExits(0, "batch", "approve", id, "--note", "Seen the list")
		}

		s.cliExits(0, "batch", "status", id, "--wait")
		s.recordedAs(s.listIDs(url.Values{"batch_id": {id}})[0], "approved", rig.Colleague, "Seen the list")
		s.paidOut(a, "200")
		s.paidOut(b, "300")
	})

	s.variant("what was rejected or canceled is not retried", func(t *testing.T, s *system) {
		p := large(s)
		id := s.submitsBatch(p.request("200.00"), p.request("300.00"))
		s.awaitBatch(id, refund.AwaitingApproval, 2)
		s.cliExits(0, "cancel", s.listIDs(url.Values{"batch_id": {id}})[0])

		require.Regexp(t, `canceled +approving +2`, colleague(s).cliExits(0, "batch", "reject", id).stdout)

		require.Contains(t, s.cliExits(0, "batch", "retry", id, "--yes").stdout, "nothing to retry")
		require.Empty(t, p.books().Posts)
	})

	s.variant("a retry is made once, and needs approval", func(t *testing.T, s *system) {
		p, other := large(s), large(s)
		blockers := []string{s.refundToApprove(p, "900.00"), s.refundToApprove(other, "1000.00")}
		row := p.request("200.00")
		row.Description, row.Metadata, row.Store = "Returned boots", map[string]string{"order": "7"}, "Oslo"
		id := s.submitsBatch(row, other.request("50.00"))
		s.awaitBatch(id, refund.Declined, 2)
		for _, blocker := range blockers {
			s.cliExits(0, "cancel", blocker)
		}
		s.refundPaid(other, "50.00")

		require.Contains(t, s.cliExits(2, "batch", "retry", id).stderr, "nothing was sent")
		var retry api.Batch
		for range 2 {
			retry = fromJSON[api.Batch](t, s.cliExits(4, "batch", "retry", id, "--yes", "--json").stdout)
			require.Equal(t, map[refund.Status]int{refund.AwaitingApproval: 1}, retry.Statuses)
			require.Equal(t, []any{refund.RowDuplicate, other.ID}, []any{retry.HeldBack[0].Cause, retry.HeldBack[0].PaymentID})
		}
		colleague(s).cliExits(0, "batch", "approve", retry.ID)

		again := s.await(s.listIDs(url.Values{"batch_id": {retry.ID}})[0], refund.Succeeded, "")
		require.Equal(t, []any{row.ExternalID, row.Description, row.Metadata, row.Store}, []any{*again.ExternalID, *again.Description, again.Metadata, *again.Store})
		s.awaitBatch(s.submitsBatch(row), refund.Succeeded, 1)
		s.paidOut(p, "200")
		s.paidOut(other, "50")
	})

	s.variant("batches are listed newest first, page by page", func(t *testing.T, s *system) {
		row := s.ticketPayment().request("1.00")
		older, newer := s.submitsBatch(row), s.submitsBatch(row)
		var listed []string
		for cursor := new(""); cursor != nil; {
			page, err := client.Get[api.BatchPage](t.Context(), s.Client(rig.Viewer), "/v1/batches?limit=1&cursor="+*cursor)
			require.NoError(t, err)
			listed, cursor = append(listed, page.Data[0].ID), page.NextCursor
		}
		require.Equal(t, []string{newer, older}, slices.DeleteFunc(listed, func(id string) bool { return id != older && id != newer }))
		s.sendRaw(rig.Viewer, "GET /v1/batches?cursor=%00", "").isProblem(t, http.StatusUnprocessableEntity, "cursor")
	})
}

func TestCheckingKeepsToTheRateLimitAndAProviderThatIsDownStopsNoPreview(t *testing.T) {
	const payments, gap = 8, 200 * time.Millisecond
	s := deploy(t, rig.Options{
		Accounts: account(core.Mollie, core.Options{}),
		// So short a timeout leaves a read no time to wait for its turn, so it must ask again.
		Settings: envfile.Settings{"REFUND_MOLLIE_RATE_LIMIT": "5/s", "REFUND_PROVIDER_TIMEOUT": "2s"},
	})
	rows := batchTable{{"payment_id", "amount"}}
	for range payments {
		p := s.ticketPayment()
		rows = append(rows, []string{p.ID, "10"}, []string{p.ID, "20"})
	}
	path := s.savedAs("rows.csv", rows)

	began := time.Now()
	checks := fromJSON[struct{ Checks []api.CheckedRow }](t, s.cliExits(0, batchArgs(path, "--dry-run", "--json")...).stdout).Checks

	require.GreaterOrEqual(t, time.Since(began), (payments-1)*gap)
	require.Len(t, checks, 2*payments)
	for _, check := range checks {
		require.Equal(t, api.CheckedRow{Currency: "EUR", Paid: "100.00", Refunded: "0.00", Refundable: "100.00"}, check)
	}

	require.NoError(t, s.Sims["mollie"].Inject(core.Fault{Kind: core.ErrorBefore, Operation: core.OpRead, Status: http.StatusInternalServerError, Count: 1000}))
	require.Contains(t, s.cliExits(0, batchArgs(path, "--dry-run")...).stdout, "The payments of 16 rows could not be read")
}

func TestCancelingABatchReachesARefundInTheProvidersOwnQueue(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Mollie, core.Options{})})
	p := s.ticketPayment()
	require.NoError(t, p.sim.SetBalance("EUR", dec("0")))
	id := s.submitsBatch(p.request("10.00"))
	s.awaitFirstBooking(p)
	s.awaitBatch(id, refund.Queued, 1)

	s.cliExits(0, "batch", "cancel", id)

	s.awaitBatch(id, refund.Canceled, 1)
	s.paidOut(p, "0")
}
