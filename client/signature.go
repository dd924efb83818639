package client

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
)

// ErrBadSignature means that a callback is not shown to come from Refundflow, or
// was signed more than five minutes from now.
var ErrBadSignature = errors.New("the callback's signature is not valid")

const largestCallback = 4 << 20

// ReadCallback checks a callback's signature and returns its event. The secret is
// the server's REFUND_CALLBACK_SECRET; while that is being changed, give both with
// a comma between them. Answer 2xx once you have stored the event.
func ReadCallback(r *http.Request, secret string) (*Event, error) {
	body, err := io.ReadAll(http.MaxBytesReader(nil, r.Body, largestCallback))
	if err != nil {
		return nil, fmt.Errorf("reading the callback: %w", err)
	}
	return ParseCallback(r.Header, body, secret)
}

// ParseCallback is ReadCallback for a body that you have read, byte for byte.
func ParseCallback(header http.Header, body []byte, secret string) (*Event, error) {
	if err := VerifySignature(header, body, secret); err != nil {
		return nil, err
	}
	var event Event
	if err := json.Unmarshal(body, &event); err != nil {
		return nil, fmt.Errorf("the callback is authentic, but no event: %w", err)
	}
	if event.Type == "" {
		return nil, errors.New("the callback is authentic, but no event; one in MobilePay's form takes VerifySignature")
	}
	event.ID = header.Get(standardwebhooks.HeaderWebhookID)
	return &event, nil
}

// VerifySignature checks a callback of any form, MobilePay's too.
func VerifySignature(header http.Header, body []byte, secret string) error {
	var cause error
	for each := range strings.SplitSeq(secret, ",") {
		key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(strings.TrimSpace(each), "whsec_"))
		if err != nil || len(key) == 0 { // anyone can sign with an empty key
			return errors.New("the callback secret must be whsec_ and base64, as in REFUND_CALLBACK_SECRET")
		}
		verifier, err := standardwebhooks.NewWebhookRaw(key)
		if err != nil {
			return err
		}
		if cause = verifier.Verify(body, header); cause == nil {
			return nil
		}
	}
	return fmt.Errorf("%w: %w", ErrBadSignature, cause)
}
