package simulator

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"
)

var newMollieWebhookID = randomID("hook_", alphanumeric, 21)

func (m mollie) refundWebhooks(r *Refund, change Change) []message {
	status, style := mollieStatuses[change.State], m.opts.Mollie.Webhooks
	nextGen := style == FullWebhooks || style == SimpleWebhooks
	var messages []message
	if nextGen || len(m.state.Registrations) > 0 {
		messages = append(messages, message{body: m.event(r, status, change.At), topic: "refund." + status, subscribersOnly: !nextGen})
	}
	if style == ClassicWebhooks && (status == "refunded" || status == "failed") {
		messages = append(messages, message{body: []byte("id=" + r.PaymentID)})
	}
	return messages
}

func (m mollie) paymentWebhooks(l *Ledger, e Event) []message {
	if m.opts.Mollie.Webhooks != ClassicWebhooks || e.Kind == PaymentAuthorized && e.Direct {
		return nil
	}
	return []message{{body: []byte("id=" + l.ID)}}
}

// event is a next-gen webhook. Its id depends only on what it says, so a replay keeps it.
func (m mollie) event(r *Refund, status string, at time.Time) []byte {
	id := "event_" + strings.TrimPrefix(r.ID, "re_") + status
	event := object{
		"resource": "event", "id": id, "type": "refund." + status, "entityId": r.ID, "createdAt": mollieDate(at),
		"_links": object{"self": m.link("/events/" + id), "entity": m.link("/payments/" + r.PaymentID + "/refunds/" + r.ID)},
	}
	if m.opts.Mollie.Webhooks != SimpleWebhooks {
		event["_embedded"] = object{"entity": m.refundObject(r, status)}
	}
	return encode(event)
}

func (mollie) sign(req *http.Request, body []byte, to Registration) {
	if strings.HasPrefix(string(body), "id=") {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		return
	}
	req.Header.Set("X-Mollie-Signature", "sha256="+hex.EncodeToString(hmacSHA256([]byte(cmp.Or(to.Secret, webhookSecret)), body)))
}

// mollieEventTypes is a list, or one string with commas: Mollie's own clients send both.
type mollieEventTypes []string

func (t *mollieEventTypes) UnmarshalJSON(data []byte) error {
	var text string
	if json.Unmarshal(data, &text) == nil {
		*t = strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ' ' })
		return nil
	}
	return json.Unmarshal(data, (*[]string)(t))
}

// unknownMollieEvent knows the events about refunds, and lets those about anything else pass.
func unknownMollieEvent(name string) bool {
	resource, status, _ := strings.Cut(name, ".")
	if resource == "refund" {
		return status != "processing" && !slices.Contains(slices.Collect(maps.Values(mollieStatuses)), status)
	}
	return status == "" && name != allEvents
}

func (m mollie) createWebhook(c *call) *reply {
	var in struct {
		Name, URL  string
		EventTypes mollieEventTypes
		Testmode   bool
	}
	switch err := decodeStrict(c.body, &in); {
	case err != nil:
		return mollieError(http.StatusUnprocessableEntity, "The body is invalid: "+err.Error(), "")
	case in.Name == "":
		return mollieError(http.StatusUnprocessableEntity, "The 'name' field is missing", "name")
	case !m.registrable(in.URL):
		return mollieError(http.StatusUnprocessableEntity, "The url must be a public HTTPS address", "url")
	case len(in.EventTypes) == 0, slices.ContainsFunc(in.EventTypes, unknownMollieEvent):
		return mollieError(http.StatusUnprocessableEntity, "The event types are invalid", "eventTypes")
	}
	// Nothing happens on the live side, so a webhook registered there stays silent.
	r := m.register(Registration{ID: newMollieWebhookID(), Name: in.Name, URL: in.URL, Events: in.EventTypes, Secret: newToken(), Inactive: !in.Testmode})
	body := m.webhookObject(r)
	body["webhookSecret"] = r.Secret
	return jsonReply(http.StatusCreated, body)
}

func (m mollie) webhookObject(r *Registration) object {
	mode := "test"
	if r.Inactive {
		mode = "live"
	}
	return object{
		"resource": "webhook", "id": r.ID, "url": r.URL, "name": r.Name, "eventTypes": r.Events, "status": "enabled", "mode": mode,
		"profileId": mollieProfile, "createdAt": mollieDate(r.CreatedAt), "_links": object{"self": m.link("/webhooks/" + r.ID)},
	}
}

func (m mollie) listWebhooks(c *call) *reply {
	all := m.state.Registrations
	return m.page(c, mollieList{
		name: "webhooks", length: len(all),
		id:     func(i int) string { return all[i].ID },
		listed: func(i int) bool { return all[i].Inactive == seesLiveSide(c) },
		item:   func(i int) object { return m.webhookObject(all[i]) },
	})
}

func (m mollie) deleteWebhook(c *call) *reply {
	if !m.unregister(c.PathValue("webhook")) {
		return mollieNoEntity(c.PathValue("webhook")).v2()
	}
	return &reply{Status: http.StatusNoContent}
}
