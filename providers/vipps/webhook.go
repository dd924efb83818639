package vipps

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"refundflow/internal/refund"
	"refundflow/providers"
)

const signaturePrefix = "HMAC-SHA256 SignedHeaders=x-ms-date;host;x-ms-content-sha256&Signature="

// Webhook gives only a cue: an event need not carry the key that would tie it
// to a refund of ours, and the log always does.
func (u *salesUnit) Webhook(header http.Header, body []byte) ([]refund.Event, error) {
	if !u.signed(header, body) {
		return nil, fmt.Errorf("%w: the signature in Authorization is missing or does not match", providers.ErrUnauthentic)
	}
	var wire struct {
		Name, EventType, Reference, ChargeID string
		MSN                                  providers.Scalar
	}
	if json.Unmarshal(body, &wire) != nil {
		return []refund.Event{providers.Unusable(body, "the body is no JSON event")}, nil //nolint:nilerr // the event carries it
	}
	event := refund.Event{
		ID:   providers.Fingerprint(string(body)),
		Kind: refund.EventOther,
		Name: providers.Clean(cmp.Or(wire.EventType, wire.Name)),
	}
	// A partner's registration also delivers other sales units' events.
	ours := wire.MSN == "" || string(wire.MSN) == u.MerchantSerialNumber
	if id := cmp.Or(wire.ChargeID, wire.Reference); ours && providers.ValidID(id) {
		event.Kind, event.PaymentID = refund.EventCue, id
	}
	return []refund.Event{event}, nil
}

// signed goes by the registered URL, whatever a proxy made of it. Vipps does
// not say whether the signed host includes a port, so both forms pass.
func (u *salesUnit) signed(header http.Header, body []byte) bool {
	sum := sha256.Sum256(body)
	contentHash := base64.StdEncoding.EncodeToString(sum[:])
	encoded, hasPrefix := strings.CutPrefix(header.Get("Authorization"), signaturePrefix)
	signature, err := base64.StdEncoding.DecodeString(encoded)
	if !hasPrefix || err != nil || header.Get("X-Ms-Content-Sha256") != contentHash {
		return false
	}
	matches := func(host string) bool {
		text := fmt.Sprintf("POST\n%s\n%s;%s;%s", u.webhookURL.RequestURI(), header.Get("X-Ms-Date"), host, contentHash)
		return u.webhookKeys.Signed(sha256.New, []byte(text), signature)
	}
	return matches(u.webhookURL.Host) || matches(u.webhookURL.Hostname())
}
