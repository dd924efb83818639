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
		NotificationItems []json.RawMessage
	}
	// A notice of change has a form of its own, with no items.
	err := json.Unmarshal(body, &delivery)
	if err != nil || len(delivery.NotificationItems) == 0 && !strings.HasSuffix(string(delivery.Type), ".notificationOfChange") {
		return []refund.Event{unreadable(body, whyUnreadable(body))}, nil //nolint:nilerr // the event carries it
	}
	events := make([]refund.Event, len(delivery.NotificationItems))
	for i, raw := range delivery.NotificationItems {
		var wrapper struct{ NotificationRequestItem item }
		switch err := json.Unmarshal(raw, &wrapper); {
		case err != nil:
			events[i] = unreadable(raw, "a field of the item has the wrong type")
		case !a.signed(wrapper.NotificationRequestItem):
			events[i] = wrapper.NotificationRequestItem.unsigned()
		default:
			events[i] = a.event(wrapper.NotificationRequestItem, delivery.Live)
		}
	}
	return events, nil
}

// unreadable is for what is too broken to have its signature checked.
func unreadable(body []byte, why string) refund.Event {
	event := providers.Unusable(body, why)
	event.Unsigned = true
	return event
}

// unsigned has the id that a signed copy will have, which then takes its place.
func (it item) unsigned() refund.Event {
	event := it.stray(it.OriginalReference, "its hmacSignature does not match; compare HMAC_KEY with the webhook's key")
	if event.Unsigned = true; it.AdditionalData.HMACSignature == "" {
		event.Why = "it has no hmacSignature"
	}
	return event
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
	return "the body is too large, or no JSON object with notificationItems"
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
