package e2e

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/client"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

func TestASecondRefundOfTheSameAmountWaitsOutMolliesGuard(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("mollie_guard", "100.00", core.Payment{})
	first := s.refundPaid(p, "15.00")
	guardClock.skip(time.Minute)

	second := s.refundEndingIn(p, "15.00", refund.Queued, refund.DuplicateGuard)
	require.Nil(t, second.ProviderRefundID)
	guardClock.skip(time.Hour)

	require.NotEqual(t, *first.ProviderRefundID, *s.await(second.ID, refund.Succeeded, "").ProviderRefundID)
	s.paidOut(p, "30.00")
	s.awaitCallbacks(second.ID, "refund.queued", "refund.succeeded")
}

func TestARefundInMolliesOwnQueueDoesNotSucceedWhenTheWindowCloses(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("mollie_queue", "100.00", core.Payment{})
	require.NoError(t, p.sim.SetBalance("EUR", dec("0")))
	r := s.refundEndingIn(p, "40.00", refund.Queued, refund.InsufficientFunds)

	s.waitUntil("the window has closed", func() bool { return time.Since(r.UpdatedAt) > time.Second })
	s.awaitMoreRequests(p.sim, core.OpRead, 2)
	require.Equal(t, r, s.get(r.ID))
	require.NoError(t, p.sim.SetBalance("EUR", dec("40")))

	s.awaitCallbacks(r.ID, "refund.queued", "refund.succeeded")
	s.paidOut(p, "40.00")
	require.Len(t, p.books().Posts, 1)
}

func TestAStatusThatMollieNeverUsedBeforeCountsAsNoWord(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("mollie", "100.00", core.Payment{Currency: "CHF", Fate: core.FatePending})
	require.NoError(t, p.sim.SetBalance("CHF", dec("0")))
	r := s.refundEndingIn(p, "40.00", refund.Queued, refund.InsufficientFunds)

	require.NoError(t, p.sim.ForceStatus(*r.ProviderRefundID, "under_investigation"))
	s.await(r.ID, refund.Pending, "")
	s.leftToRefund(p, "60.00")
	require.NoError(t, p.sim.Settle(*r.ProviderRefundID))

	s.awaitCallbacks(r.ID, "refund.queued", "refund.succeeded")
	require.Len(t, p.books().Posts, 1)
}

func TestACancelInMolliesDashboardIsNoticedWithoutAWebhook(t *testing.T) {
	deployCommon(t).variantPer([]string{"mollie", "mollie_forgetful"}, func(t *testing.T, s *system, account string) {
		p := s.pay(account, "100.00", core.Payment{Fate: core.FatePending})
		id, providerID := s.refundLeftPending(p, "40.00")

		require.NoError(t, p.sim.Cancel(providerID))

		require.True(t, s.await(id, refund.Canceled, refund.CanceledAtProvider).SafeToRetry)
		s.awaitCallbacks(id, "refund.canceled")
		s.leftToRefund(p, "100.00")
	})
}

func TestOnlyAnExplicitAmountOnAnAccountThatAllowsItExceedsThePayment(t *testing.T) {
	s := deployCommon(t)
	s.variantPer([]string{"mollie_roomy", "mollie_over"}, func(t *testing.T, s *system, account string) {
		p := s.pay(account, "50.00", core.Payment{})

		require.Equal(t, "50.00", *s.refundPaid(p, "").Amount)

		s.paidOut(p, "50.00")
	})
	s.variant("not allowed", func(t *testing.T, s *system) {
		p := s.pay("mollie_roomy", "50.00", core.Payment{})
		s.refundEndingIn(p, "50.01", refund.Declined, refund.AmountExceedsRemaining)
		require.Empty(t, p.books().Posts)
	})
	s.variant("allowed up to EUR 25", func(_ *testing.T, s *system) {
		p := s.pay("mollie_over", "50.00", core.Payment{})
		s.refundEndingIn(p, "75.01", refund.Declined, refund.AmountExceedsRemaining)
		s.refundPaid(p, "75.00")
		s.paidOut(p, "75.00")
	})
}

func TestWhatMollieCannotRefundIsDeclinedWithoutACall(t *testing.T) {
	s := deployCommon(t)
	for _, c := range []struct {
		payment core.Payment
		code    refund.Code
	}{
		{core.Payment{Method: "giftcard"}, refund.NotRefundable},
		{core.Payment{Method: "paysafecard"}, refund.NotRefundable},
		{core.Payment{Method: "voucher"}, refund.NotRefundable},
		{core.Payment{Method: "bitcoin"}, refund.NotRefundable},
		{core.Payment{Method: "paypal", Age: 181 * 24 * time.Hour}, refund.WindowExpired},
		{core.Payment{Currency: "GBP"}, refund.CurrencyMismatch},
	} {
		p := s.pay("mollie", "50.00", c.payment)
		body := p.request("10.00")
		body.Currency = "EUR"

		require.True(t, s.await(s.create(body), refund.Declined, c.code).SafeToRetry)

		require.Empty(t, p.books().Posts)
	}
}

func TestARefundThatMollieTurnsAwayForNowIsPaidOnce(t *testing.T) {
	s := deployCommon(t)
	for _, kind := range []core.FaultKind{core.RateLimited, core.ErrorBefore} {
		s.variant(string(kind), func(_ *testing.T, s *system) {
			p := s.pay("mollie", "50.00", core.Payment{})
			s.spoilNextCall(p, core.Fault{Kind: kind, Count: 2, Delay: time.Second})

			s.awaitCallbacks(s.refund(p, "10.00"), "refund.succeeded")

			s.paidOut(p, "10.00")
		})
	}
}

func TestEveryKindOfMollieWebhookBringsTheOutcomeBeforeTheNextPoll(t *testing.T) {
	s := deploy(t, rig.Options{Settings: envfile.Settings{"REFUND_POLL_INTERVAL": "1h"}, Accounts: []counterparty.Account{
		mollieAccount("classic", core.MollieOptions{}),
		mollieAccount("full", core.MollieOptions{Webhooks: core.FullWebhooks}),
		mollieAccount("simple", core.MollieOptions{Webhooks: core.SimpleWebhooks}),
	}})
	for name, sim := range s.Sims {
		p := s.pay(name, "50.00", core.Payment{Fate: core.FatePending})
		id, providerID := s.refundLeftPending(p, "10.00")

		require.NoError(t, sim.Settle(providerID))
		s.await(id, refund.Succeeded, "")
		require.NoError(t, sim.Fail(providerID, ""))

		require.True(t, s.awaitCallbacks(id, "refund.succeeded", "refund.failed")[1].Data.SafeToRetry)
	}
}

func TestCancelReachesMollieUnlessItIsTooLate(t *testing.T) {
	s := deployCommon(t)
	s.variant("pending at Mollie", func(t *testing.T, s *system) {
		p := s.pay("mollie", "50.00", core.Payment{Fate: core.FatePending})
		id, _ := s.refundLeftPending(p, "10.00")

		for range 2 {
			r, err := s.Client(rig.Merchant).Act(t.Context(), id, "cancel", nil)
			require.NoError(t, err)
			require.Equal(t, refund.Canceled, r.Status)
		}

		require.Equal(t, core.Canceled, p.books().Refunds[0].State)
		s.awaitCallbacks(id, "refund.canceled")
	})
	s.variantPer(mollieAndAdyen, func(t *testing.T, s *system, account string) {
		p := s.pay(account, "50.00", core.Payment{Fate: core.FateNoVerdict})
		id, providerID := s.refundLeftPending(p, "10.00")
		tooLate := func() {
			_, err := s.Client(rig.Merchant).Act(t.Context(), id, "cancel", nil)
			require.Equal(t, http.StatusConflict, client.StatusOf(err), err)
		}

		tooLate()
		require.NoError(t, p.sim.Settle(providerID))
		s.awaitCallbacks(id, "refund.succeeded")
		tooLate()

		s.paidOut(p, "10.00")
	})
}

func TestAnAccessTokenRefundsTestPaymentsOnlyInTestMode(t *testing.T) {
	s := deployCommon(t)
	test, live := s.pay("token_test", "50.00", core.Payment{}), s.pay("token_live", "50.00", core.Payment{})

	s.refundPaid(test, "10.00")
	s.refundEndingIn(live, "10.00", refund.Declined, refund.PaymentNotFound)

	s.paidOut(test, "10.00")
	s.paidOut(live, "0")
}

func TestABounceAfterTheEndIsFoundWithoutAWebhook(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Mollie, core.Options{})})
	require.NoError(t, s.Sims["mollie"].SetChaos(core.Chaos{WebhookNever: 1}))
	p := s.pay("mollie", "50", core.Payment{})
	id := s.refund(p, "10")
	s.awaitCallbacks(id, "refund.succeeded")

	require.NoError(t, p.sim.Fail(p.books().Refunds[0].ID, ""))

	require.True(t, s.awaitCallbacks(id, "refund.succeeded", "refund.failed")[1].Data.SafeToRetry)
	require.Len(t, p.books().Posts, 1)
}
