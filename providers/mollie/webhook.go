package mollie

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// Webhook takes both kinds: a JSON event is signed, a classic form is not.
func (a *v2) Webhook(header http.Header, body []byte) ([]refund.Event, error) {
	if !isJSON(body) {
		return classic(body)
	}
	if !a.signed(header, body) {
		return nil, fmt.Errorf("%w: X-Mollie-Signature is missing or does not match", providers.ErrUnauthentic)
	}
	var delivered notification
	if json.Unmarshal(body, &delivered) != nil || !providers.ValidID(delivered.ID) {
		return []refund.Event{providers.Unusable(body, "the body is no event with an id")}, nil //nolint:nilerr // the event carries it
	}
	return []refund.Event{delivered.event(body)}, nil
}

func (*v1) Webhook(_ http.Header, body []byte) ([]refund.Event, error) {
	if isJSON(body) {
		return nil, fmt.Errorf("%w: Mollie v1 sends no signed events", providers.ErrUnauthentic)
	}
	return classic(body)
}

func isJSON(body []byte) bool {
	body = bytes.TrimSpace(body)
	return len(body) > 0 && (body[0] == '{' || body[0] == '[')
}

// classic reads a delivery that names a payment and nothing else. Every change
// to that payment gives the same body, and so the same event id.
func classic(body []byte) ([]refund.Event, error) {
	form, err := url.ParseQuery(string(body))
	id := form.Get("id")
	if err != nil || !providers.ValidID(id) {
		return nil, fmt.Errorf("%w: the form has no valid id", providers.ErrMalformed)
	}
	return []refund.Event{{ID: "classic:" + id, Kind: refund.EventCue, Name: "classic", Unsigned: true, PaymentID: id}}, nil
}

// signed accepts any one signature: Mollie sends two for a day after the secret
// changes, and a proxy may fold them into one header.
func (a *v2) signed(header http.Header, body []byte) bool {
	const mostSignatures = 4
	values := strings.Split(strings.Join(header.Values("X-Mollie-Signature"), ","), ",")
	for _, value := range values[:min(len(values), mostSignatures)] {
		signature, err := hex.DecodeString(strings.TrimPrefix(strings.TrimSpace(value), "sha256="))
		if err == nil && a.webhookKeys.Signed(sha256.New, body, signature) {
			return true
		}
	}
	return false
}

// notification is an event, with or without its entity, or a bare entity.
type notification struct {
	Resource, ID, Type, EntityID, PaymentID, Status, CreatedAt, ReversedAt string

	Embedded struct{ Entity json.RawMessage } `json:"_embedded"`
}

func (n notification) event(body []byte) refund.Event {
	id, entity := n.ID, []byte(n.Embedded.Entity)
	if n.Resource == "chargeback" { // which has no status of its own
		n.Status = "received"
		if n.ReversedAt != "" {
			n.Status = "reversed"
		}
	}
	if n.Resource != "event" && n.Type == "" {
		n.Type, n.EntityID, id = n.Resource+"."+n.Status, n.ID, n.ID+":"+n.Status
		if entity = body; n.Resource == "dispute" { // which can change within one status
			id += ":" + providers.Fingerprint(string(body))
		}
	}
	event := refund.Event{ID: providers.Clean(id), Kind: refund.EventCue, Name: providers.Clean(n.Type)}
	var named struct{ PaymentID string }
	_ = json.Unmarshal(entity, &named) // the simple payload has no entity
	paymentID := cmp.Or(named.PaymentID, n.PaymentID)
	switch subject, _, _ := strings.Cut(n.Type, "."); {
	case subject == "dispute" && providers.ValidID(paymentID) && providers.ValidID(n.EntityID):
		event.PaymentID = paymentID
		return n.aboutDispute(event, entity)
	case providers.ValidID(paymentID) && subject != "dispute":
		event.PaymentID = paymentID
	case subject == "payment" && providers.ValidID(n.EntityID):
		event.PaymentID = n.EntityID
	case subject == "refund" && providers.ValidID(n.EntityID):
		event.Report.ID = n.EntityID
	case subject == "chargeback" || subject == "dispute":
		event.Kind, event.EntryID = refund.EventStray, providers.Clean(n.EntityID)
		event.Why = "it names no payment; in Mollie's Dashboard, give the webhook the full payload"
	default:
		event.Kind = refund.EventOther
	}
	return event
}
