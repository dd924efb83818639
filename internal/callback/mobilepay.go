package callback

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"time"

	"refundflow/internal/refund"
)

// MobilePayRefund is a refund as the Subscriptions API shows it in a callback.
type MobilePayRefund struct {
	RefundID    string  `json:"refund_id"`
	AgreementID *string `json:"agreement_id"`
	PaymentID   *string `json:"payment_id"`
	Amount      string  `json:"amount"`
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
		refund.WindowExpired:          {60006, "Cannot refund payments that are older than %s days."},
		refund.InstantTransfer:        {60007, "Cannot refund instantly transferred payments."},
		refund.InsufficientFunds:      {60008, "No money in account."},
	}
	cannotBeRefunded = mobilePayDecline{60004, "Payment cannot be refunded."}
	declinedBySystem = mobilePayDecline{60005, "Refund was declined by system."}
)

// mobilePayPeriod is MobilePay's own, for an account that leaves the period to the provider.
const mobilePayPeriod = 90 * 24 * time.Hour

// AsMobilePay rewrites a callback as the Subscriptions API would have sent it.
// That API calls back only with Issued or Declined, so for news that is neither,
// the result is nil.
func AsMobilePay(c refund.Callback, policy refund.Policy) ([]byte, error) {
	if body := MobilePayView(c.Data, policy); body.Status != "Requested" {
		return json.Marshal(body)
	}
	return nil, nil
}

// MobilePayView gives a refund MobilePay's form. It is Requested for as long as
// money can still move, since a merchant who reads Declined will pay another way.
func MobilePayView(r refund.View, policy refund.Policy) MobilePayRefund {
	body := MobilePayRefund{
		RefundID: refund.UUID(r.ID), AgreementID: r.AgreementID, PaymentID: r.PaymentID,
		Amount: twoDecimals(refund.Text(r.Amount)), Currency: r.Currency, ExternalID: r.ExternalID, Status: "Requested",
	}
	if body.Currency == nil && policy.Currency != "" {
		body.Currency = &policy.Currency
	}
	switch {
	case r.Status == refund.Succeeded:
		body.Status = "Issued"
	case r.SafeToRetry:
		decline := declineFor(*r.StatusReason, policy)
		body.Status, body.StatusCode, body.StatusText = "Declined", decline.code, &decline.text
	}
	return body
}

// twoDecimals never rounds. An amount that was never worked out is zero.
func twoDecimals(amount string) string {
	whole, fraction, _ := strings.Cut(cmp.Or(amount, "0"), ".")
	return whole + "." + fraction + "00"[min(len(fraction), 2):]
}

func declineFor(reason refund.Reason, policy refund.Policy) mobilePayDecline {
	decline, listed := mobilePayDeclines[reason.Code]
	switch {
	case !listed:
		return declinedBySystem
	case reason.Code != refund.WindowExpired:
	case reason.ProviderCode == strconv.Itoa(decline.code) && reason.ProviderMessage != "":
		decline.text = reason.ProviderMessage // MobilePay's period, which may not be the one that is set
	default:
		days := cmp.Or(policy.MaxAge, mobilePayPeriod).Hours() / 24
		decline.text = fmt.Sprintf(decline.text, strconv.FormatFloat(days, 'g', 5, 64))
	}
	return decline
}
