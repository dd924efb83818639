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

	Success        providers.Scalar
	Amount         amount
	AdditionalData struct{ HMACSignature, RefusalReason string }
}

// Webhook wants Basic auth beside the signature, which covers neither the
// reason nor the date.
func (a *account) Webhook(header http.Header, body []byte) ([]refund.Event, error) {
	if !providers.HasBasicAuth(header, a.WebhookUser, a.WebhookPassword) {
		return nil, fmt.Errorf("%w: the user or password is missing or wrong", providers.ErrUnauthentic)
	}
	var delivery struct {
		NotificationItems []struct{ NotificationRequestItem item }
	}
	if json.Unmarshal(body, &delivery) != nil || len(delivery.NotificationItems) == 0 {
		return nil, fmt.Errorf("%w: the body is no JSON object with notificationItems", providers.ErrMalformed)
	}
	events := make([]refund.Event, len(delivery.NotificationItems))
	for i, wrapper := range delivery.NotificationItems {
		if !a.signed(wrapper.NotificationRequestItem) {
			return nil, fmt.Errorf("%w: hmacSignature is missing or does not match", providers.ErrUnauthentic)
		}
		var err error
		if events[i], err = a.event(wrapper.NotificationRequestItem); err != nil {
			return nil, err
		}
	}
	return events, nil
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
