package vipps

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

// The published example. Its URL is only signed, never called.
const (
	vectorKey  = "A0+AeKBRG2KRGvnNwJpQlb6IJFk48CKXCIcrLoHncVJKDILsQSxS6NWCccwWm6r6FhGKhiHTBsG2wo/xU6FY/A=="
	vectorPath = "/e2cee29b-012e-4f1d-8ef4-e95fd74a7a63"
	vectorDate = "Thu, 30 Mar 2023 08:38:32 GMT"
	vectorBody = `{"some-unique-content":"ee6e441b-cc4a-46f8-895d-a5af79bcc233/hello-world"}`
	vectorHash = "lNlsp1XA03N34HrQsVzPgJKtC+r7l/RBF4V3JQUWMj4="

	refundedEvent = `{"msn":"123","reference":"pay1","pspReference":"p1","name":"REFUNDED","success":true}`
)

func receiver(t testing.TB, key string) providers.Provider {
	setup := stub.New(t).Setup(t, configured, "HMAC_KEY="+key)
	setup.WebhookURL = "https://webhook.site" + vectorPath
	return stub.Must(t, NewEPayment, setup)
}

func headers(contentHash, signature string) http.Header {
	return http.Header{"X-Ms-Date": {vectorDate}, "X-Ms-Content-Sha256": {contentHash}, "Authorization": {signaturePrefix + signature}}
}

func deliver(provider providers.Provider, body string) ([]refund.Event, error) {
	sum := sha256.Sum256([]byte(body))
	contentHash := base64.StdEncoding.EncodeToString(sum[:])
	mac := hmac.New(sha256.New, []byte(vectorKey))
	mac.Write([]byte("POST\n" + vectorPath + "\n" + vectorDate + ";webhook.site;" + contentHash))
	return provider.Webhook(headers(contentHash, base64.StdEncoding.EncodeToString(mac.Sum(nil))), []byte(body))
}

func TestPublishedSignature(t *testing.T) {
	const right, fromDecodedKey = "agAiSyogQbDHpeucoNwYz+yAr5nJ+v+zasdkSbqzv+U=", "T3+NXHMmhNVEjW5PeJ4Gql70nf0MOXCAY9CoZDxuVQw="
	for _, test := range []struct {
		key, signature, body string
		want                 error
	}{
		{"old," + vectorKey, right, vectorBody, nil},
		{vectorKey, fromDecodedKey, vectorBody, providers.ErrUnauthentic},
		{vectorKey, right, refundedEvent, providers.ErrUnauthentic},
		{"", right, vectorBody, providers.ErrUnauthentic},
	} {
		_, err := receiver(t, test.key).Webhook(headers(vectorHash, test.signature), []byte(test.body))
		assert.ErrorIs(t, err, test.want)
	}
}

func TestEventsAreCues(t *testing.T) {
	provider := receiver(t, vectorKey)
	for body, want := range map[string]string{
		refundedEvent: "cue pay1",
		`{"msn":123,"eventType":"recurring.charge-refunded.v1","chargeId":"chr_1"}`: "cue chr_1",
		`{"msn":"999","reference":"pay1"}`:                                          "other ",
	} {
		event := stub.Only(t)(deliver(provider, body))
		assert.Equal(t, want, string(event.Kind)+" "+event.PaymentID)
	}
}

func FuzzWebhook(f *testing.F) {
	provider := receiver(f, vectorKey)
	stub.FuzzWebhook(f, func(body string) ([]refund.Event, error) { return deliver(provider, body) }, refundedEvent)
}
