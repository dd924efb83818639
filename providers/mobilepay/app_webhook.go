package mobilepay

import (
	"bytes"
	"crypto/sha1"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// Webhook only acknowledges: App Payments has no event about refunds.
func (a *app) Webhook(header http.Header, body []byte) ([]refund.Event, error) {
	if !a.signed(header, body) {
		return nil, fmt.Errorf("%w: x-mobilepay-signature is missing or does not match", providers.ErrUnauthentic)
	}
	var wire struct{ NotificationID, EventType string }
	if json.Unmarshal(body, &wire) != nil || !providers.ValidID(wire.NotificationID) {
		return []refund.Event{providers.Unusable(body, "the body is no JSON object with a notificationId")}, nil //nolint:nilerr // the event carries it
	}
	return []refund.Event{{ID: wire.NotificationID, Kind: refund.EventOther, Name: providers.Clean(wire.EventType)}}, nil
}

// signed tries each reading of "the body without whitespace": MobilePay does
// not say whether that includes the spaces inside strings.
func (a *app) signed(header http.Header, body []byte) bool {
	signature, err := base64.StdEncoding.DecodeString(header.Get("X-Mobilepay-Signature"))
	if err != nil {
		return false
	}
	readings := [][]byte{body, bytes.Join(bytes.Fields(body), nil)}
	if compact := new(bytes.Buffer); json.Compact(compact, body) == nil {
		readings = append(readings, compact.Bytes())
	}
	for _, reading := range readings {
		if a.webhookKeys.Signed(sha1.New, append([]byte(a.webhookURL), reading...), signature) {
			return true
		}
	}
	return false
}
