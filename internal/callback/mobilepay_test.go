package callback

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
)

const refundUUID = "0193e2b4-7c1a-7def-8a55-0123456789ab"

func asMobilePay(t *testing.T, status refund.Status, code refund.Code, safeToRetry bool) string {
	view := refund.View{
		ID: refund.CanonicalID(refundUUID), Status: status, SafeToRetry: safeToRetry,
		AgreementID: new("agr"), PaymentID: new("pay"), Amount: new("10.90"), Currency: new("DKK"),
	}
	if code != "" {
		view.StatusReason = &refund.Reason{Code: code}
	}
	body, err := AsMobilePay(refund.Callback{Data: view}, refund.Policy{})
	require.NoError(t, err)
	return string(body)
}

func mobilePayJSON(status string, code int, text string) string {
	return fmt.Sprintf(`{"refund_id":%q,"agreement_id":"agr","payment_id":"pay","amount":"10.90","currency":"DKK",
		"external_id":null,"status":%q,"status_code":%d,"status_text":%s}`, refundUUID, status, code, text)
}

func TestASuccessIsIssued(t *testing.T) {
	assert.JSONEq(t, mobilePayJSON("Issued", 0, "null"), asMobilePay(t, refund.Succeeded, "", false))
}

func TestAnEndWithNoMoneyMovedIsDeclinedInMobilePaysWords(t *testing.T) {
	for code, want := range map[refund.Code]mobilePayDecline{
		refund.AlreadyRefunded:        {60001, `"Payment is fully refunded."`},
		refund.AmountExceedsRemaining: {60002, `"The total sum of previous Refunds cannot exceed the original payment amount."`},
		refund.PaymentNotFound:        {60003, `"Payment was not found."`},
		refund.NotCaptured:            {60004, `"Payment cannot be refunded."`},
		refund.Withdrawn:              {60005, `"Refund was declined by system."`},
		refund.WindowExpired:          {60006, `"Cannot refund payments that are older than 90 days."`},
		refund.InstantTransfer:        {60007, `"Cannot refund instantly transferred payments."`},
		refund.InsufficientFunds:      {60008, `"No money in account."`},
	} {
		for _, status := range []refund.Status{refund.Declined, refund.Failed, refund.Canceled} {
			assert.JSONEq(t, mobilePayJSON("Declined", want.code, want.text), asMobilePay(t, status, code, true))
		}
	}
}

// A merchant who is told Declined will pay some other way.
func TestNothingIsSaidWhileMoneyCanMove(t *testing.T) {
	for _, status := range []refund.Status{refund.AwaitingApproval, refund.Queued, refund.Pending, refund.NeedsReview, refund.Failed} {
		assert.Empty(t, asMobilePay(t, status, refund.InsufficientFunds, false), status)
	}
}

func TestTheAmountIsAlwaysTextWithTwoDecimals(t *testing.T) {
	policy := refund.Policy{Traits: refund.Traits{Currency: "DKK"}}
	for amount, want := range map[*string]string{nil: "0.00", new("5"): "5.00", new("5.5"): "5.50", new("5.005"): "5.005"} {
		body := MobilePayView(refund.View{ID: refund.CanonicalID(refundUUID), Amount: amount}, policy)
		assert.Equal(t, want, body.Amount)
		assert.Equal(t, "DKK", refund.Text(body.Currency))
	}
}

func TestTooOldNamesThePeriodThatApplied(t *testing.T) {
	policy := refund.Policy{Traits: refund.Traits{MaxAge: 720 * time.Hour}}
	ours := refund.Reason{Code: refund.WindowExpired}
	assert.Equal(t, "Cannot refund payments that are older than 30 days.", declineFor(ours, policy).text)
	theirs := refund.Reason{Code: refund.WindowExpired, ProviderCode: "60006", ProviderMessage: "Older than 20 days."}
	assert.Equal(t, theirs.ProviderMessage, declineFor(theirs, policy).text)
}
