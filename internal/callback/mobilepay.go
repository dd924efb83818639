package callback

import (
	"encoding/json"

	"refundflow/internal/refund"
)

type mobilePayBody struct {
	RefundID    string  `json:"refund_id"`
	AgreementID *string `json:"agreement_id"`
	PaymentID   *string `json:"payment_id"`
	Amount      *string `json:"amount"`
	Currency    *string `json:"currency"`
	Status      string  `json:"status"`
	StatusText  *string `json:"status_text"`
	StatusCode  int     `json:"status_code"`
	ExternalID  *string `json:"external_id"`
}

type mobilePayDecline struct {
	code int
	text string
}

var (
	mobilePayDeclines = map[refund.Code]mobilePayDecline{
		refund.AlreadyRefunded:        {60001, "Payment is fully refunded."},
		refund.AmountExceedsRemaining: {60002, "The total sum of previous Refunds cannot exceed the original payment amount."},
		refund.PaymentNotFound:        {60003, "Payment was not found."},
		refund.NotRefundable:          cannotBeRefunded,
		refund.NotCaptured:            cannotBeRefunded,
		refund.Disputed:               cannotBeRefunded,
		refund.WindowExpired:          {60006, "Cannot refund payments that are older than 90 days."},
		refund.InstantTransfer:        {60007, "Cannot refund instantly transferred payments."},
		refund.InsufficientFunds:      {60008, "No money in account."},
	}
	cannotBeRefunded = mobilePayDecline{60004, "Payment cannot be refunded."}
	declinedBySystem = mobilePayDecline{60005, "Refund was declined by system."}
)

// AsMobilePay rewrites a callback as the Subscriptions API would have sent it.
// That API knows only Issued and Declined, so for news that is neither, the
// result is nil.
func AsMobilePay(c refund.Callback) ([]byte, error) {
	r := c.Data
	body := mobilePayBody{
		RefundID: refund.UUID(r.ID), AgreementID: r.AgreementID, PaymentID: r.PaymentID,
		Amount: r.Amount, Currency: r.Currency, ExternalID: r.ExternalID, Status: "Issued",
	}
	switch {
	case r.Status == refund.Succeeded:
	case r.SafeToRetry:
		decline, listed := mobilePayDeclines[r.StatusReason.Code]
		if !listed {
			decline = declinedBySystem
		}
		body.Status, body.StatusCode, body.StatusText = "Declined", decline.code, &decline.text
	default:
		return nil, nil
	}
	return json.Marshal(body)
}
