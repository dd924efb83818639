package e2e

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

func TestAFailureAfterTheEndStaysHeldUntilAdyensOwnRetrySucceeds(t *testing.T) {
	s := deployCommon(t)
	for name, notice := range map[string]core.RetryNotice{"same id": core.RetrySameReference, "new id": core.RetryNewReference} {
		s.variant(name, func(t *testing.T, s *system) {
			p := s.pay("adyen", "100.00", core.Payment{})
			r := s.refundPaid(p, "100.00")
			s.awaitWorkflow(r.ID, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)

			require.NoError(t, p.sim.Fail(*r.ProviderRefundID, ""))
			require.False(t, s.awaitCallbacks(r.ID, "refund.succeeded", "refund.failed")[1].Data.SafeToRetry)
			s.leftToRefund(p, "0.00")

			require.NoError(t, p.sim.Retry(*r.ProviderRefundID, notice))
			told := s.awaitCallbacks(r.ID, "refund.succeeded", "refund.failed", "refund.succeeded")
			require.Greater(t, told[2].Data.Version, told[1].Data.Version)
			s.paidOut(p, "100.00")
			require.Len(t, p.books().Refunds, 1)
		})
	}
}

func TestMoneyThatComesBackFailsTheRefundAndFreesItsAmount(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("adyen", "100.00", core.Payment{})
	r := s.refundPaid(p, "100.00")

	require.NoError(t, p.sim.Reverse(*r.ProviderRefundID))

	require.True(t, s.await(r.ID, refund.Failed, refund.Reversed).SafeToRetry)
	s.awaitCallbacks(r.ID, "refund.succeeded", "refund.failed")
	s.leftToRefund(p, "100.00")
}

func TestAYesTakenBackInsideTheWindowIsNeverReportedAsSuccess(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("adyen_window", "100.00", core.Payment{})
	id, providerID := s.refundLeftPending(p, "25.00")
	s.waitUntil("the yes is recorded", func() bool { return s.get(id).ConfirmedAt != nil })
	require.Equal(t, refund.Pending, s.get(id).Status)

	require.NoError(t, p.sim.Fail(providerID, ""))

	s.awaitCallbacks(id, "refund.failed")
}

func TestARefundThatAdyenCallsUncapturedIsTriedUnderANewKeyAfterCapture(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("adyen", "100.00", core.Payment{Uncaptured: true})
	r := s.refundEndingIn(p, "25.00", refund.Queued, refund.NotCaptured)
	s.waitUntil("Adyen has answered 201", func() bool { return p.books().Posts[0].Status == http.StatusCreated })

	require.NoError(t, p.sim.Capture(p.ID, dec("100")))

	s.awaitCallbacks(r.ID, "refund.queued", "refund.succeeded")
	s.paidOut(p, "25.00")
	posts := p.books().Posts
	require.NotEqual(t, posts[0].Key, posts[len(posts)-1].Key)
}

func TestSeparatorsInASignedValueVerifyAndAChangedAmountDoesNot(t *testing.T) {
	s := deployCommon(t)
	signed := make(chan client.Request, 1)
	relay := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		signed <- client.Request{Method: r.Method, Path: "/webhooks/adyen_relayed", Header: http.Header{"Authorization": r.Header["Authorization"]}, Body: body}
	}))
	defer relay.Close()
	s.Sims["adyen_relayed"].SetWebhookURL(relay.URL) // first, or the webhook may go to the API
	p := s.unannounced("adyen_relayed", "100.00", core.Payment{Reference: `order:7\a/b\\:`, Announce: true})
	s.settle(p.sim)
	genuine := <-signed
	changed := genuine
	changed.Body = bytes.Replace(genuine.Body.([]byte), []byte(`"value":10000`), []byte(`"value":90000`), 1)

	require.NoError(t, s.Client("").Do(t.Context(), changed, nil))
	_, err := s.payment(p)
	require.Equal(t, http.StatusNotFound, client.StatusOf(err))

	require.NoError(t, s.Client("").Do(t.Context(), genuine, nil))
	s.leftToRefund(p, "100.00")
}

func TestAmountsReachAdyenInItsOwnMinorUnits(t *testing.T) {
	s := deployCommon(t)
	for currency, amount := range map[string]string{"ISK": "1500", "CLP": "1500", "IDR": "1500", "JPY": "1500", "KWD": "1.234"} {
		p := s.pay("adyen", "2000", core.Payment{Currency: currency})

		require.Equal(t, currency, *s.refundPaid(p, amount).Currency)

		s.paidOut(p, amount)
	}
	rupiah := s.pay("adyen", "2000", core.Payment{Currency: "IDR"})
	s.refundEndingIn(rupiah, "1500.50", refund.Declined, refund.InvalidAmount)
	require.Empty(t, rupiah.books().Posts)
}

// A lack of funds and a missing capture queue the refund, and have tests of their own.
func TestEachOfAdyensReasonsDeclinesWithItsCode(t *testing.T) {
	s := deployCommon(t)
	for reason, code := range map[string]refund.Code{
		"Requested refund amount too high":                                                         refund.AmountExceedsRemaining,
		"Already partially refunded, new requested refund amount too high":                         refund.AmountExceedsRemaining,
		"Insufficient balance on payment":                                                          refund.AmountExceedsRemaining,
		"Already fully refunded, no balance available for new requested refund":                    refund.AlreadyRefunded,
		"Already partially disputed, new requested refund amount too high":                         refund.Disputed,
		"Already fully disputed, no balance available for new requested refund":                    refund.Disputed,
		"Partially refunded and partially disputed, no balance available for new requested refund": refund.Disputed,
		"The maximum period for this operation has expired":                                        refund.WindowExpired,
		"Amount too low to be accepted by Card Network":                                            refund.InvalidAmount,
		"Modification in different currency than authorisation":                                    refund.CurrencyMismatch,
		"Authorisation for refund failed with response code 46 : Closed account":                   refund.IssuerDeclined,
		"Transaction not found":                                                                    refund.PaymentNotFound,
		"Words that Adyen has not used before":                                                     refund.DeclinedByProvider,
	} {
		p := s.pay("adyen", "100.00", core.Payment{Fate: core.FateDeclined, Reason: reason})

		r := s.refundEndingIn(p, "25.00", refund.Declined, code)

		require.Equal(t, reason, r.StatusReason.ProviderMessage)
		require.True(t, r.SafeToRetry)
	}
}

func TestTheLedgerFollowsAuthorisationCapturesAndChargebacks(t *testing.T) {
	s := deployCommon(t)
	p := s.pay("adyen_manual", "100.00", core.Payment{Uncaptured: true})
	s.leftToRefund(p, "0.00")
	r := s.refundEndingIn(p, "10.00", refund.Queued, refund.NotCaptured)
	require.Empty(t, p.books().Posts)

	require.NoError(t, p.sim.Capture(p.ID, dec("30")))
	s.await(r.ID, refund.Succeeded, "")
	s.leftToRefund(p, "20.00")
	require.NoError(t, p.sim.Capture(p.ID, dec("50")))
	s.leftToRefund(p, "70.00")
	require.NoError(t, p.sim.Chargeback(p.ID, dec("25")))
	s.leftToRefund(p, "45.00")
	s.refundEndingIn(p, "45.01", refund.Declined, refund.Disputed)
	require.NoError(t, p.sim.ReverseChargeback(p.ID, dec("25")))
	require.NoError(t, p.sim.AdvanceDispute(p.ID, "", core.DisputeWon))
	s.leftToRefund(p, "70.00")

	s.refundPaid(p, "")
	s.paidOut(p, "80.00")
}

func (s *system) declarePayment(p payment, amount string, capturedAt time.Time) error {
	return s.Client(rig.Merchant).Do(s.t.Context(), client.Request{
		Method: http.MethodPut, Path: "/v1/payments/" + p.account + "/" + p.ID,
		Body: api.DeclaredPayment{Amount: api.Amount{Text: amount}, Currency: p.Currency, CapturedAt: capturedAt},
	}, nil)
}

func TestADeclaredPaymentCapsItsRefundsButCannotOverruleTheProvider(t *testing.T) {
	s := deployCommon(t)
	p := s.unannounced("adyen", "100.00", core.Payment{})

	require.NoError(t, s.declarePayment(p, "80.00", time.Now()))
	s.refundEndingIn(p, "80.01", refund.Declined, refund.AmountExceedsRemaining)
	s.refundPaid(p, "")
	s.paidOut(p, "80.00")

	for _, account := range mollieAndAdyen {
		err := s.declarePayment(s.pay(account, "100.00", core.Payment{}), "500.00", time.Time{})
		require.Equal(t, http.StatusConflict, client.StatusOf(err), err)
	}
}

func TestAnUnknownAdyenPaymentIsRefundedOnlyWithAnAmountAndACurrency(t *testing.T) {
	s := deployCommon(t)
	p := s.unannounced("adyen", "100.00", core.Payment{})
	inEuros := func(p payment, amount string) string {
		body := p.request(amount)
		body.Currency = "EUR"
		return s.create(body)
	}

	s.await(inEuros(p, ""), refund.Declined, refund.AmountRequired)
	s.refundEndingIn(p, "60.00", refund.Declined, refund.AmountRequired)
	s.await(inEuros(p, "60.00"), refund.Succeeded, "")
	s.await(inEuros(p, "60.00"), refund.Declined, refund.AmountExceedsRemaining)
	s.paidOut(p, "60.00")

	p.Payment = p.sim.Complete(core.Payment{})
	s.await(inEuros(p, "60.00"), refund.Declined, refund.PaymentNotFound)
}
