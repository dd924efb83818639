package e2e

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/client"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/adyen"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/store"
)

// inDashboard makes a refund of 25 without Refundflow, and returns the provider's id for it.
func (s *system) inDashboard(p payment) string {
	s.t.Helper()
	made, err := p.sim.OutsideRefund(p.ID, dec("25"))
	require.NoError(s.t, err)
	s.settle(p.sim)
	return made.ID
}

func (s *system) madeElsewhere(p payment) []*client.RefundElsewhere {
	s.t.Helper()
	page, err := s.importedClient().ListOutsideRefunds(s.t.Context(), client.OutsideFilter{Account: p.account, PaymentID: p.ID})
	require.NoError(s.t, err)
	return page.Data
}

// awaitElsewhere waits until the payment's only refund made elsewhere has a status.
func (s *system) awaitElsewhere(p payment, status client.Status) *client.RefundElsewhere {
	s.t.Helper()
	s.waitUntil("one refund made elsewhere is "+string(status), func() bool {
		all := s.madeElsewhere(p)
		return len(all) == 1 && all[0].Status == status
	})
	return s.madeElsewhere(p)[0]
}

func (s *system) failsInSilence(p payment, providerID string) {
	s.t.Helper()
	_, err := p.sim.Plant(core.Discrepancy{Kind: core.LostFailure, RefundID: providerID})
	require.NoError(s.t, err)
}

func TestAFailureMadeElsewhereIsRaisedHoweverWeLearnOfIt(t *testing.T) {
	accounts := []counterparty.Account{
		adyenAccount("webhook_first", core.Options{}), adyenAccount("report_first", core.Options{}), adyenAccount("retried", core.Options{}),
		mollieAccount("read", core.MollieOptions{Webhooks: core.NoWebhooks}), mollieAccount("listed", core.MollieOptions{Webhooks: core.NoWebhooks}),
		mollieAccount("classic", core.MollieOptions{}), mollieAccount("full", core.MollieOptions{Webhooks: core.FullWebhooks}),
		mollieAccount("simple", core.MollieOptions{Webhooks: core.SimpleWebhooks}), mollieAccount("stranger", core.MollieOptions{}),
	}
	s := deploy(t, rig.Options{Accounts: accounts})
	begin := func(s *system, account string) (payment, string) {
		p := s.pay(account, "100", core.Payment{})
		return p, s.inDashboard(p)
	}
	isRaised := func(s *system, p payment) {
		s.t.Helper()
		require.True(s.t, s.awaitElsewhere(p, client.Failed).NeedsAttention)
	}

	s.variantPer([]string{"classic", "full"}, func(t *testing.T, s *system, account string) {
		p, id := begin(s, account)
		require.Equal(t, id, s.awaitElsewhere(p, client.Succeeded).ProviderRefundID)
		require.NoError(t, p.sim.Fail(id, ""))
		isRaised(s, p)
		for _, w := range s.status().UnmatchedWebhooks.Newest {
			require.NotEqual(t, account, w.Account)
		}
	})
	s.variant("a webhook that names only the refund", func(t *testing.T, s *system) {
		p, id := begin(s, "simple")
		s.reconcile(0, "simple")
		require.NoError(t, p.sim.Fail(id, ""))
		isRaised(s, p)
	})
	s.variant("an unsigned webhook for a payment that does not exist", func(t *testing.T, s *system) {
		// A webhook's URL may carry a query.
		require.Equal(t, http.StatusOK, s.sendRaw("", "POST /webhooks/stranger?shop=1", "id=tr_stranger").status)
		s.waitUntil("Mollie has been asked", func() bool { return len(s.Sims["stranger"].Books().Requests) > 0 })
		db := s.database(s.Name)
		s.waitUntil("nothing is left of it", func() bool {
			var left bool
			require.NoError(t, db.QueryRow(t.Context(), `
				SELECT EXISTS (SELECT FROM tasks WHERE subject = 'stranger/tr_stranger') OR EXISTS (SELECT FROM payments WHERE account = 'stranger')`).Scan(&left))
			return !left
		})
	})
	s.variant("a read", func(_ *testing.T, s *system) {
		p, id := begin(s, "read")
		s.failsInSilence(p, id)
		s.leftToRefund(p, "100.00")
		isRaised(s, p)
	})
	s.variant("Mollie's list", func(t *testing.T, s *system) {
		p, id := begin(s, "listed")
		require.True(t, s.reconcile(0, "listed").Agreed)
		s.failsInSilence(p, id)
		for range 2 { // the second run has the row already
			shown := s.cliExits(4, "reconcile", "--account", "listed").stdout
			require.Contains(t, shown, "Refunds made elsewhere have failed (1)")
			require.NotContains(t, shown, "The books agree")
		}
		isRaised(s, p)
		s.cliExits(0, "dismiss-outside", s.madeElsewhere(p)[0].ID, "--note", "Paid by bank transfer")
		require.True(t, s.reconcile(0, "listed").Agreed)
	})
	s.variant("Adyen's webhook, and then old reports", func(t *testing.T, s *system) {
		p, id := begin(s, "webhook_first")
		old := s.reportFile(p.account, adyen.PaymentAccounting)
		require.NoError(t, p.sim.Reverse(id))
		isRaised(s, p)
		require.Equal(t, 1, s.reconcile(4, p.account, "--yes", old).FailedElsewhere)
		require.False(t, s.reconciled(4, p.account).Agreed)
		isRaised(s, p)
	})
	s.variant("Adyen's report, and then older words", func(t *testing.T, s *system) {
		p, id := begin(s, "report_first")
		old := s.reportFile(p.account, adyen.PaymentAccounting)
		s.failsInSilence(p, id)
		s.reconciled(4, p.account)
		isRaised(s, p)
		s.reconcile(4, p.account, "--yes", old)
		require.NoError(t, p.sim.ReplayWebhook(id, core.Paid, 0))
		s.settle(p.sim)
		isRaised(s, p)
	})
	s.variant("Adyen pays after all", func(t *testing.T, s *system) {
		p, id := begin(s, "retried")
		require.NoError(t, p.sim.Fail(id, ""))
		isRaised(s, p)
		require.NoError(t, p.sim.ReplayWebhook(id, core.Paid, time.Minute))
		require.False(t, s.awaitElsewhere(p, client.Succeeded).NeedsAttention)
	})
}

func TestRefundsMadeElsewhereShowAtEveryDoor(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Adyen, core.Options{})})
	first, second := s.pay("adyen", "100", core.Payment{}), s.pay("adyen", "100", core.Payment{ID: "ABCD000000000002"})
	ours := s.refundPaid(first, "10")
	for _, p := range []payment{first, second} {
		require.NoError(t, p.sim.Fail(s.inDashboard(p), ""))
	}
	failed := []*client.RefundElsewhere{s.awaitElsewhere(first, client.Failed), s.awaitElsewhere(second, client.Failed)}

	t.Log("the list")
	var paged []*client.RefundElsewhere
	for e, err := range s.importedClient().OutsideRefunds(t.Context(), client.OutsideFilter{OldestFirst: true, Paging: client.Paging{Limit: 1}}) {
		require.NoError(t, err)
		paged = append(paged, e)
	}
	require.ElementsMatch(t, failed, paged)
	require.Equal(t, failed[1:], s.madeElsewhere(second.as(strings.ToLower(second.ID))))
	require.Regexp(t, failed[0].ID+`.*EUR 25.00 +failed, may be retried +failed_at_provider +needed`, s.cliExits(0, "outside-refunds", "--status", "failed").stdout)
	require.Contains(t, s.cliExits(0, "outside-refunds", "--created-before", "2020-01-01").stderr, "No refund matches")
	for _, query := range []string{"status=queued", "account=", "cursor=or_1", "created_after=soon", "payment_id=%00", "needs_attention=false"} {
		field, _, _ := strings.Cut(query, "=")
		s.sendRaw(rig.Viewer, "GET /v1/outside-refunds?"+query, "").isProblem(t, http.StatusUnprocessableEntity, field)
	}

	t.Log("the feed")
	feed := func(outside bool) (types []client.EventType) {
		for event, err := range s.importedClient().Events(t.Context(), &client.Feed{OutsideRefunds: outside, Limit: 1}) {
			require.NoError(t, err)
			require.Equal(t, "adyen", event.Refund.Provider)
			if event.Refund.ID != failed[1].ID {
				types = append(types, event.Type)
			}
		}
		return types
	}
	require.Equal(t, []client.EventType{client.RefundSucceeded}, feed(false))
	require.Equal(t, []client.EventType{client.RefundSucceeded, client.OutsideRefundSucceeded, client.OutsideRefundFailed}, feed(true))
	require.Regexp(t, `outside_refund.failed +`+failed[0].ID+` +EUR 25.00 +`+first.ID, s.cliExits(0, "events", "--include", "outside_refunds").stdout)
	require.NotContains(t, s.cliExits(0, "events").stdout, "outside_refund")
	s.sendRaw(rig.Viewer, "GET /v1/events?include=all", "").isProblem(t, http.StatusUnprocessableEntity, "include")
	s.awaitCallbacks(ours.ID, "refund.succeeded")
	require.Empty(t, s.Merchant.Callbacks(failed[0].ID))

	t.Log("the concern")
	require.Equal(t, 2, s.concern(store.FailedElsewhere).Count)
	require.Len(t, s.status().FailedElsewhere, 2)
	require.Regexp(t, `(?s)Made elsewhere and failed \(2\).*`+failed[1].ID, s.cliExits(0, "status").stdout)
	s.awaitMetricLines(s.APIs[0], `refundflow_attention{concern="failed_elsewhere"} 2`)
	v := newVisitor(t, s.PublicURL+"/console/", nil)
	v.signIn(rig.Operator)
	require.Regexp(t, `2</span> Failed elsewhere`, v.get("").text)
	require.Contains(t, v.get("reconciliation").text, "2 failed elsewhere")

	t.Log("its dismissal")
	const page = "refunds/elsewhere/failed"
	require.Contains(t, s.cliExits(2, "dismiss-outside", failed[0].ID).stderr, "note")
	require.Contains(t, s.cliExits(2, "dismiss-outside", ours.ID, "--note", "Paid").stderr, "ids")
	require.Contains(t, v.post(page, url.Values{"id": {failed[0].ID}}).text, "The note is required")
	require.Contains(t, v.post(page, url.Values{"note": {"Paid"}}).text, "Select the refunds")
	left := v.post(page, url.Values{"id": {failed[0].ID}, "note": {"Paid by bank transfer"}}).text
	require.NotContains(t, left, failed[0].ID)
	require.Contains(t, left, failed[1].ID)
	found := v.get("refunds/elsewhere?status=failed&payment_id=" + first.ID).text
	require.Contains(t, found, "Paid by bank transfer")
	require.NotContains(t, found, second.ID)
	require.Equal(t, "Paid by bank transfer", s.madeElsewhere(first)[0].Note)
	require.Contains(t, s.cliExits(0, "dismiss-outside", "--all", "--note", "Asked Adyen").stdout, "dismissed: 1")
	require.Zero(t, s.concern(store.FailedElsewhere).Count)
	s.leftToRefund(second, "75.00")
}
