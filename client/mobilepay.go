package client

import (
	"context"
	"strings"
)

const mobilePayPath = "/api/providers/{}/agreements/{}/payments/{}/refunds"

// MobilePayPayment addresses a payment as MobilePay Subscriptions does.
type MobilePayPayment struct{ ProviderID, AgreementID, PaymentID string }

// NewMobilePayRefund asks for a refund whose callback has MobilePay's form.
type NewMobilePayRefund struct {
	// Amount and Full are as in NewRefund.
	Amount            Amount
	Full              bool
	StatusCallbackURL string
	// ExternalID is no key on this route.
	ExternalID string
	// IdempotencyKey lets the call be repeated. Without it, a second call is a
	// second refund, and a call whose reply is lost is not retried.
	IdempotencyKey string
}

// MobilePayRefund is a refund in MobilePay's form. GetRefund takes its ID too.
type MobilePayRefund struct {
	ID         string `json:"id"`
	Amount     Amount `json:"amount"`
	ExternalID string `json:"external_id"`
	// StatusCallbackURL is set only by CreateMobilePayRefund.
	StatusCallbackURL string `json:"status_callback_url"`
	// Currency and Status are set only in a list. Status is Requested, Issued or Declined.
	Currency string `json:"currency"`
	Status   string `json:"status"`
}

// CreateMobilePayRefund uses the MobilePay-compatible route. New code should use
// CreateRefund.
func (c *Client) CreateMobilePayRefund(ctx context.Context, p MobilePayPayment, r NewMobilePayRefund) (*MobilePayRefund, error) {
	if r.Full == (r.Amount != "") {
		return nil, invalid("amount", "or Full must be given, and not both")
	}
	call := post(struct {
		Amount     Amount `json:"amount,omitempty"`
		URL        string `json:"status_callback_url"`
		ExternalID string `json:"external_id,omitempty"`
	}{r.Amount, r.StatusCallbackURL, r.ExternalID}, mobilePayPath, p.ProviderID, p.AgreementID, p.PaymentID)
	// HTTP drops the spaces around a header's value, so a key of spaces is no key.
	call.key, call.repeatable, call.quick = r.IdempotencyKey, strings.TrimSpace(r.IdempotencyKey) != "", true
	return do[MobilePayRefund](ctx, c, call)
}

// ListMobilePayRefunds returns a payment's refunds in MobilePay's form.
func (c *Client) ListMobilePayRefunds(ctx context.Context, p MobilePayPayment) ([]MobilePayRefund, error) {
	list, err := do[[]MobilePayRefund](ctx, c, get(mobilePayPath, p.ProviderID, p.AgreementID, p.PaymentID))
	if err != nil {
		return nil, err
	}
	return *list, nil
}
