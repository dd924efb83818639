package e2e

import (
	"errors"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	commonpb "go.temporal.io/api/common/v1"
	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/serviceerror"
	"go.temporal.io/api/workflowservice/v1"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

// createAtOnce sends requests at the same time, spread over the API processes.
func (s *system) createAtOnce(count int, body func() api.NewRefund) []string {
	ids := make([]string, count)
	var requests sync.WaitGroup
	for i := range ids {
		requests.Go(func() {
			merchant := client.Client{URL: s.APIs[i%len(s.APIs)].URL(), Key: rig.Merchant}
			r, err := merchant.Create(s.t.Context(), "", body())
			assert.NoError(s.t, err)
			ids[i] = r.ID
		})
	}
	requests.Wait()
	return ids
}

func TestOfRacingRequestsOnlyThoseThatFitThePaymentArePaid(t *testing.T) {
	uncapped := core.Options{NoCap: true, GuardWindow: core.Off}
	s := deploy(t, rig.Options{APIs: 2, Workers: 2, Accounts: append(account(core.Mollie, uncapped), account(core.Adyen, uncapped)...)})
	for name := range s.Sims {
		p := s.pay(name, "100.00", core.Payment{})

		ids := s.createAtOnce(20, func() api.NewRefund { return p.request("60.00") })

		outcomes := map[refund.Status]int{}
		for _, id := range ids {
			s.waitUntil("the refund has ended", func() bool { return s.get(id).Status.Ended() })
			outcomes[s.get(id).Status]++
		}
		require.Equal(t, map[refund.Status]int{refund.Succeeded: 1, refund.Declined: 19}, outcomes)
		s.paidOut(p, "60.00")
		require.Len(t, p.books().Refunds, 1)
	}
}

func TestAKeyNamesOneRefundEvenAfterItsHistoryIsGone(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("mollie", "100.00", core.Payment{})
	body := p.request("10.00")

	ids := s.createAtOnce(8, func() api.NewRefund { return body })
	for _, id := range ids {
		require.Equal(t, ids[0], id)
	}
	first := s.await(ids[0], refund.Succeeded, "")
	s.awaitWorkflow(first.ID, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)
	s.eraseHistory(first.ID)

	again, err := s.Client(rig.Merchant).Create(t.Context(), "", body)
	require.NoError(t, err)
	require.Equal(t, first, again)

	body.Amount.Text = "11.00"
	_, err = s.Client(rig.Merchant).Create(t.Context(), "", body)
	require.Equal(t, http.StatusUnprocessableEntity, client.StatusOf(err))
	require.ErrorContains(t, err, first.ID)
	s.paidOut(p, "10.00")
}

// eraseHistory deletes every run under a refund's id, as retention would.
func (s *system) eraseHistory(id string) {
	s.t.Helper()
	s.waitUntil("Temporal has forgotten the workflow", func() bool {
		_, err := s.Temporal.WorkflowService().DeleteWorkflowExecution(s.t.Context(), &workflowservice.DeleteWorkflowExecutionRequest{
			Namespace: s.Name, WorkflowExecution: &commonpb.WorkflowExecution{WorkflowId: id},
		})
		_, gone := errors.AsType[*serviceerror.NotFound](err)
		return gone
	})
}

func TestARefundBookedAsTheWorkerDiedIsAdoptedAfterItsKeyHasExpired(t *testing.T) {
	const keyLifetime = 5 * time.Second
	unkind := mollieAccount("mollie", core.MollieOptions{Webhooks: core.NoWebhooks})
	unkind.Options.KeyLifetime = keyLifetime
	s := deploy(t, rig.Options{Accounts: []counterparty.Account{unkind}})
	p := s.pay("mollie", "100.00", core.Payment{})
	s.spoilNextCall(p, core.Fault{Kind: core.HangAfter})

	id := s.refund(p, "25.00")
	booked := s.awaitFirstBooking(p)
	s.Workers[0].Kill()
	require.Nil(t, s.get(id).ProviderRefundID)
	s.waitUntil("the key has expired", func() bool { return time.Since(booked.BookedAt) > keyLifetime })
	require.NoError(t, s.Workers[0].Start(t.Context()))

	require.Equal(t, booked.ID, *s.await(id, refund.Succeeded, "").ProviderRefundID)
	s.awaitCallbacks(id, "refund.succeeded")
	s.paidOut(p, "25.00")
	require.Len(t, p.books().Posts, 1)
}

func TestAWebhookAfterATimeoutIsMatchedByOurReference(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("adyen_keyless", "100.00", core.Payment{Fate: core.FatePending})
	s.spoilNextCall(p, core.Fault{Kind: core.HangAfter})
	require.Nil(t, s.refundEndingIn(p, "25.00", refund.Pending, refund.OutcomeUnknown).ProviderRefundID)
	booked := s.awaitFirstBooking(p)

	require.NoError(t, p.sim.Settle(booked.ID))

	r := s.await(refund.IDInReference(booked.Reference), refund.Succeeded, "")
	require.Equal(t, booked.ID, *r.ProviderRefundID)
	s.leftToRefund(p, "75.00")
	require.Len(t, p.books().Posts, 1)
}

func TestAWebhookThatOvertakesTheReplyAndComesAgainCountsOnce(t *testing.T) {
	s := deployCommon(t)
	for name, c := range map[string]struct {
		account, paid string
		fate          core.Fate
		status        refund.Status
		code          refund.Code
	}{
		"a yes from Adyen":  {"adyen", "25", core.FateNormal, refund.Succeeded, ""},
		"a no from Adyen":   {"adyen", "0", core.FateDeclined, refund.Declined, refund.IssuerDeclined},
		"a yes from Mollie": {"mollie", "25", core.FateNormal, refund.Succeeded, ""},
		"a no from Mollie":  {"mollie", "0", core.FateDeclinedLate, refund.Failed, refund.FailedAtProvider},
	} {
		s.variant(name, func(t *testing.T, s *system) {
			p := s.pay(c.account, "100.00", core.Payment{Fate: c.fate})
			s.spoilNextCall(p, core.Fault{Kind: core.WebhookFirst})
			r := s.refundEndingIn(p, "25.00", c.status, c.code)
			s.awaitWorkflow(r.ID, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)

			require.NoError(t, p.sim.ReplayWebhook(*r.ProviderRefundID, "", time.Hour))

			s.paidOut(p, c.paid)
			s.leftToRefund(p, dec("100").Sub(dec(c.paid)).StringFixed(2))
			require.Len(t, p.books().Refunds, 1)
			require.Equal(t, r, s.get(r.ID))
			s.awaitCallbacks(r.ID, "refund."+string(c.status))
		})
	}
}

func TestNewsOfOnePartialRefundChangesOnlyThatOneAndOnlyOnce(t *testing.T) {
	deployCommon(t).variantPer(mollieAndAdyen, func(t *testing.T, s *system, account string) {
		p := s.pay(account, "100.00", core.Payment{})
		a, b := s.refundPaid(p, "20.00"), s.refundPaid(p, "20.00")

		require.NoError(t, p.sim.ReplayWebhook(*a.ProviderRefundID, core.Paid, 0))
		s.leftToRefund(p, "60.00")
		require.Equal(t, a, s.get(a.ID))

		require.NoError(t, p.sim.Fail(*a.ProviderRefundID, ""))
		failed := s.await(a.ID, refund.Failed, refund.FailedAtProvider)
		require.NoError(t, p.sim.ReplayWebhook(*a.ProviderRefundID, core.Paid, 0))
		require.NoError(t, p.sim.ReplayWebhook(*a.ProviderRefundID, core.Failed, 0))

		s.paidOut(p, "20.00")
		s.awaitCallbacks(a.ID, "refund.succeeded", "refund.failed")
		s.awaitCallbacks(b.ID, "refund.succeeded")
		require.Equal(t, failed, s.get(a.ID))
		require.Equal(t, b, s.get(b.ID))
	})
}

func TestADeclineFreesTheAmountAndAnUnknownOutcomeDoesNot(t *testing.T) {
	s := deployCommon(t)
	s.variantPer(mollieAndAdyen, func(t *testing.T, s *system, account string) {
		p := s.pay(account, "100.00", core.Payment{Fate: core.FateDeclined, FateCount: 1})
		id := s.refund(p, "")
		s.waitUntil("the first is declined", func() bool { return s.get(id).Status == refund.Declined })
		require.True(t, s.get(id).SafeToRetry)

		s.refundPaid(p, "")

		s.paidOut(p, "100.00")
	})
	s.variant("unknown", func(t *testing.T, s *system) {
		p := s.pay("adyen_keyless", "100.00", core.Payment{Fate: core.FatePending})
		s.spoilNextCall(p, core.Fault{Kind: core.DropReply})
		require.False(t, s.refundEndingIn(p, "", refund.Pending, refund.OutcomeUnknown).SafeToRetry)

		s.refundEndingIn(p, "", refund.Declined, refund.AmountExceedsRemaining)

		require.Len(t, p.books().Posts, 1)
	})
}

func TestARefundMadeInTheDashboardCountsAndIsNeverTakenForOurs(t *testing.T) {
	s := deployCommon(t)
	for _, account := range mollieAndAdyen {
		byStaff := func(t *testing.T, p payment, amount string) func() {
			return func() {
				_, err := p.sim.OutsideRefund(p.ID, dec(amount))
				assert.NoError(t, err)
			}
		}
		s.variant("before our check at "+account, func(t *testing.T, s *system) {
			p := s.pay(account, "100.00", core.Payment{})
			byStaff(t, p, "30.00")()
			s.leftToRefund(p, "70.00")
			require.True(t, p.books().Refunds[0].Told)

			s.refundEndingIn(p, "70.01", refund.Declined, refund.AmountExceedsRemaining)
			held := s.refundEndingIn(p, "30.00", refund.AwaitingApproval, refund.PossibleDuplicate)
			require.Zero(t, s.actAs(rig.Operator, held.ID, "approve", nil))
			ours := s.await(held.ID, refund.Succeeded, "")

			require.Equal(t, p.books().Refunds[1].ID, *ours.ProviderRefundID)
			s.leftToRefund(p, "40.00")
		})
		s.variant("before our call at "+account, func(t *testing.T, s *system) {
			p := s.pay(account, "100.00", core.Payment{})
			s.spoilNextCall(p, core.Fault{Hook: byStaff(t, p, "60.00")})

			ours := s.refundEndingIn(p, "60.00", refund.Declined, refund.AmountExceedsRemaining)

			require.NotEqual(t, p.books().Refunds[0].ID, refund.Text(ours.ProviderRefundID))
			s.leftToRefund(p, "40.00")
			s.paidOut(p, "60.00")
		})
		s.variant("while our call is lost at "+account, func(t *testing.T, s *system) {
			p := s.pay(account, "100.00", core.Payment{})
			s.spoilNextCall(p, core.Fault{Kind: core.HTMLBefore, Status: http.StatusBadGateway, Hook: byStaff(t, p, "30.00")})
			body := p.request("30.00")
			body.AllowDuplicate = true

			ours := s.await(s.create(body), refund.Succeeded, "")

			s.paidOut(p, "60.00")
			require.Equal(t, p.books().Refunds[1].ID, *ours.ProviderRefundID)
		})
	}
}

func TestAChargebackOfTheWholePaymentDeclinesTheRefund(t *testing.T) {
	s := deployCommon(t)
	s.variantPer(mollieAndAdyen, func(t *testing.T, s *system, account string) {
		p := s.pay(account, "100.00", core.Payment{})
		require.NoError(t, p.sim.Chargeback(p.ID, dec("100")))
		s.leftToRefund(p, "0.00")

		s.refundEndingIn(p, "25.00", refund.Declined, refund.Disputed)
		s.refundEndingIn(p, "", refund.Declined, refund.Disputed)

		require.Empty(t, p.books().Posts)
	})
	for _, account := range []string{"mollie_strict", "adyen"} {
		s.variant("during the call at "+account, func(t *testing.T, s *system) {
			p := s.pay(account, "100.00", core.Payment{})
			s.spoilNextCall(p, core.Fault{Hook: func() { assert.NoError(t, p.sim.Chargeback(p.ID, dec("100"))) }})

			s.refundEndingIn(p, "25.00", refund.Declined, refund.Disputed)

			s.paidOut(p, "0")
		})
	}
}
