package adyen

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// item is one notification of a delivery.
type item struct {
	EventCode, EventDate, Reason                                            string
	PSPReference, OriginalReference, MerchantAccountCode, MerchantReference string

	PaymentMethod  string
	Success        providers.Scalar
	Amount         amount
	AdditionalData struct {
		HMACSignature, RefusalReason string

		DisputeStatus, DefensePeriodEndsAt                 providers.Scalar
		ChargebackReasonCode, RFIReasonCode, NOFReasonCode providers.Scalar
	}
}

// Webhook wants Basic auth beside the signature, which covers neither the
// reason nor the date.
func (a *account) Webhook(header http.Header, body []byte) ([]refund.Event, error) {
	if !providers.HasBasicAuth(header, a.WebhookUser, a.WebhookPassword) {
		return nil, fmt.Errorf("%w: the user or password is missing or wrong", providers.ErrUnauthentic)
	}
	var delivery struct {
		Live, Type        providers.Scalar
		NotificationItems []struct{ NotificationRequestItem item }
	}
	// A notice of change has a form of its own, with no items.
	err := json.Unmarshal(body, &delivery)
	if err != nil || len(delivery.NotificationItems) == 0 && !strings.HasSuffix(string(delivery.Type), ".notificationOfChange") {
		return nil, fmt.Errorf("%w: %s", providers.ErrMalformed, whyUnreadable(body))
	}
	events := make([]refund.Event, len(delivery.NotificationItems))
	for i, wrapper := range delivery.NotificationItems {
		if !a.signed(wrapper.NotificationRequestItem) {
			return nil, fmt.Errorf("%w: hmacSignature is missing or does not match", providers.ErrUnauthentic)
		}
		if events[i], err = a.event(wrapper.NotificationRequestItem, delivery.Live); err != nil {
			return nil, err
		}
	}
	return events, nil
}

// whyUnreadable tells the other formats that a webhook can be set to from a broken body.
func whyUnreadable(body []byte) string {
	const remedy = ", which Refundflow does not read. In the Customer Area, set the webhook's method to JSON"
	text := strings.TrimLeft(string(body), "\ufeff \t\r\n")
	switch {
	case strings.HasPrefix(text, "<"):
		return "it was sent as SOAP" + remedy
	case !strings.HasPrefix(text, "{") && strings.Contains(text, "eventCode="):
		return "it was sent as an HTTP POST form" + remedy
	}
	return "the body is no JSON object with notificationItems"
}

func (a *account) signed(it item) bool {
	signature, err := base64.StdEncoding.DecodeString(it.AdditionalData.HMACSignature)
	return err == nil && a.webhookKeys.Signed(sha256.New, []byte(it.signedText()), signature)
}

// signedText escapes nothing, not even a colon inside a value.
func (it item) signedText() string {
	return strings.Join([]string{
		it.PSPReference, it.OriginalReference, it.MerchantAccountCode, it.MerchantReference,
		string(it.Amount.Value), it.Amount.Currency, it.EventCode, string(it.Success),
	}, ":")
}
