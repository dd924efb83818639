package mollie

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

const simpleEvent = `{"resource":"event","id":"event_1","type":"refund.failed","entityId":"re_1"}`

func signature(key, body string) http.Header {
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write([]byte(body))
	return http.Header{"X-Mollie-Signature": {"sha256=00", fmt.Sprintf("sha256=%x", mac.Sum(nil))}}
}

func TestWebhooksAreCues(t *testing.T) {
	provider, _ := stub.Account(t, New, withKey, "HMAC_KEY=old,new")
	for body, want := range map[string]refund.Event{
		"id=tr_1":   {ID: "classic:tr_1", Kind: refund.EventCue, Name: "classic", Unsigned: true, PaymentID: "tr_1"},
		simpleEvent: {ID: "event_1", Kind: refund.EventCue, Name: "refund.failed", Report: refund.Report{ID: "re_1"}},
		`{"resource":"event","id":"e","type":"refund.queued","entityId":"re_1","_embedded":{"entity":{"paymentId":"tr_1"}}}`: {
			ID: "e", Kind: refund.EventCue, Name: "refund.queued", PaymentID: "tr_1",
		},
		`{"resource":"refund","id":"re_1","status":"failed","paymentId":"tr_1"}`: {
			ID: "re_1:failed", Kind: refund.EventCue, Name: "refund.failed", PaymentID: "tr_1",
		},
		`{"resource":"chargeback","id":"chb_1","paymentId":"tr_1","reversedAt":null}`: {
			ID: "chb_1:received", Kind: refund.EventCue, Name: "chargeback.received", PaymentID: "tr_1",
		},
		`{"resource":"chargeback","id":"chb_1","paymentId":"tr_1","reversedAt":"2026-03-09T10:00:00+00:00"}`: {
			ID: "chb_1:reversed", Kind: refund.EventCue, Name: "chargeback.reversed", PaymentID: "tr_1",
		},
		`{"resource":"event","id":"e","type":"chargeback.received","entityId":"chb_1"}`: {
			ID: "e", Kind: refund.EventStray, Name: "chargeback.received", EntryID: "chb_1",
			Why: "it names no payment; in Mollie's Dashboard, give the webhook the full payload",
		},
		`{"resource":"event","id":"e","type":"hook.ping"}`: {ID: "e", Kind: refund.EventOther, Name: "hook.ping"},
	} {
		assert.Equal(t, want, stub.Only(t)(provider.Webhook(signature("new", body), []byte(body))))
	}
}

func TestDisputesAreBookedFromTheirWebhooks(t *testing.T) {
	provider, _ := stub.Account(t, New, withKey, "HMAC_KEY=new")
	receive := func(body string) refund.Event {
		return stub.Only(t)(provider.Webhook(signature("new", body), []byte(body)))
	}
	entity := func(status, due string) string {
		return fmt.Sprintf(`{"resource":"dispute","id":"dsp_1","paymentId":"tr_1","status":%q,"createdAt":"2026-03-01T10:00:00+00:00",
			"responseDueBefore":%q,"reason":{"code":"4855","description":"Not provided"},"amount":{"value":"12.34","currency":"EUR"}}`, status, due)
	}
	const resolved = `{"resource":"event","id":"e","type":"dispute.resolved","entityId":"dsp_1","createdAt":"2026-03-20T10:00:00+00:00"`
	opened, ended := providers.Time("2026-03-01T10:00:00Z"), providers.Time("2026-03-20T10:00:00Z")
	for status, want := range map[string]refund.Dispute{
		"response-required": {Stage: refund.DisputeOpen, At: opened}, "not-yet-invented": {Stage: refund.DisputeOpen, At: opened},
		"won": {Stage: refund.DisputeWon, At: ended}, "lost": {Stage: refund.DisputeLost, At: ended},
	} {
		want.ID, want.Money, want.Reason, want.Deadline = "dsp_1", stub.Money("EUR", "12.34"), "4855 Not provided", providers.Time("2026-03-08")
		event := receive(resolved + `,"_embedded":{"entity":` + entity(status, "2026-03-08") + "}}")
		assert.Equal(t, []any{refund.EventDispute, "tr_1", want}, []any{event.Kind, event.PaymentID, event.Dispute})
		want.At = opened
		assert.Equal(t, want, receive(entity(status, "2026-03-08")).Dispute, "a bare entity has only one time")
	}
	assert.NotEqual(t, receive(entity("response-required", "2026-03-08")).ID, receive(entity("response-required", "2026-03-09")).ID)

	simple := receive(resolved + "}")
	assert.Equal(t, []any{refund.EventStray, "dsp_1"}, []any{simple.Kind, simple.EntryID})
}

func TestBadWebhooksAreRefused(t *testing.T) {
	provider, _ := stub.Account(t, New, withKey, "HMAC_KEY=new,")
	for _, header := range []http.Header{nil, signature("wrong", simpleEvent), signature("", simpleEvent), signature("new", "{}")} {
		_, err := provider.Webhook(header, []byte(simpleEvent))
		assert.ErrorIs(t, err, providers.ErrUnauthentic)
	}
	for _, body := range []string{"", "id=", "id=../x", "id=%00"} {
		_, err := provider.Webhook(signature("new", body), []byte(body))
		assert.ErrorIs(t, err, providers.ErrMalformed, body)
	}
	assert.Equal(t, refund.EventStray, stub.Only(t)(provider.Webhook(signature("new", "{"), []byte("{"))).Kind, "Mollie's own is acknowledged")
}

func FuzzWebhook(f *testing.F) {
	provider, _ := stub.Account(f, New, withKey, "HMAC_KEY=new")
	stub.FuzzWebhook(f, func(body string) ([]refund.Event, error) {
		return provider.Webhook(signature("new", body), []byte(body))
	}, "id=tr_1", simpleEvent)
}
