package mobilepay

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"

	"refundflow/internal/refund"
	"refundflow/providers"
)

var declines = map[providers.Scalar]refund.Code{
	"60001": refund.AlreadyRefunded,
	"60002": refund.AmountExceedsRemaining,
	"60003": refund.PaymentNotFound,
	"60004": refund.NotRefundable,
	"60005": refund.DeclinedByProvider,
	"60006": refund.WindowExpired,
	"60007": refund.InstantTransfer,
	"60008": refund.InsufficientFunds,
}

type callback struct {
	subscriptionsRefund
	RefundID   string           `json:"refund_id"`
	PaymentID  string           `json:"payment_id"`
	StatusCode providers.Scalar `json:"status_code"`
	StatusText string           `json:"status_text"`
}

// Webhook reads a refund callback. It has no signature, only credentials.
func (s *subscriptions) Webhook(header http.Header, body []byte) ([]refund.Event, error) {
	if !providers.HasBasicAuth(header, s.WebhookUser, s.WebhookPassword) &&
		!providers.SameSecret(header.Get("Authorization"), s.WebhookAPIKey) {
		return nil, fmt.Errorf("%w: the Authorization header is missing or wrong", providers.ErrUnauthentic)
	}
	if json.Valid(body) && bytes.TrimSpace(body)[0] == '[' {
		// Payment callbacks are arrays, and a merchant may point them here too.
		return []refund.Event{{ID: providers.Fingerprint(string(body)), Kind: refund.EventOther, Name: "payments"}}, nil
	}
	var delivered callback
	if json.Unmarshal(body, &delivered) != nil {
		return []refund.Event{providers.Unusable(body, "the body is no JSON refund callback")}, nil //nolint:nilerr // the event carries it
	}
	return []refund.Event{delivered.event(body)}, nil
}

func (c callback) event(body []byte) refund.Event {
	c.ID = c.RefundID
	report, err := c.report()
	if err != nil || c.Status == "" {
		return providers.Unusable(body, "its refund_id, status or amount is missing or not valid")
	}
	if report.Verdict == refund.VerdictDeclined {
		report.Reason = refund.Reason{
			Code:            cmp.Or(declines[c.StatusCode], refund.DeclinedByProvider),
			ProviderCode:    providers.Clean(string(c.StatusCode)),
			ProviderMessage: providers.Clean(c.StatusText),
		}
	}
	return refund.Event{
		ID:        providers.Clean(c.RefundID + ":" + c.Status + ":" + string(c.StatusCode)),
		Kind:      refund.EventRefund,
		Name:      providers.Clean(c.Status),
		PaymentID: providers.Clean(c.PaymentID),
		Report:    report,
	}
}
