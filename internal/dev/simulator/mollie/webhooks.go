package mollie

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"refundflow/internal/dev/simulator/core"
)

var newWebhookID = core.RandomID("hook_", core.Alphanumeric, 21)

func (m apiV2) RefundWebhooks(r *core.Refund, change core.Change) []core.Message {
	status, style := statuses[change.State], m.Options.Mollie.Webhooks
	nextGen := style == core.FullWebhooks || style == core.SimpleWebhooks
	var messages []core.Message
	if nextGen || len(m.Records().Registrations) > 0 {
		messages = append(messages, core.Message{Body: m.event(r, status, change.At), Topic: "refund." + status, SubscribersOnly: !nextGen})
	}
	if style == core.ClassicWebhooks && (status == "refunded" || status == "failed") {
		messages = append(messages, core.Message{Body: []byte("id=" + r.PaymentID)})
	}
	return messages
}

func (m apiV2) PaymentWebhooks(l *core.Ledger, e core.Event) []core.Message {
	if m.Options.Mollie.Webhooks != core.ClassicWebhooks || e.Kind == core.PaymentAuthorized && e.Direct {
		return nil
	}
	return []core.Message{{Body: []byte("id=" + l.ID)}}
}

// event is a next-gen webhook. Its id depends only on what it says, so a replay keeps it.
func (m apiV2) event(r *core.Refund, status string, at time.Time) []byte {
	id := "event_" + strings.TrimPrefix(r.ID, "re_") + status
	event := core.Object{
		"resource": "event", "id": id, "type": "refund." + status, "entityId": r.ID, "createdAt": date(at),
		"_links": core.Object{"self": m.link("/events/" + id), "entity": m.link("/payments/" + r.PaymentID + "/refunds/" + r.ID)},
	}
	if m.Options.Mollie.Webhooks != core.SimpleWebhooks {
		event["_embedded"] = core.Object{"entity": m.refundObject(r, status)}
	}
	return core.EncodeJSON(event)
}

func (apiV2) Sign(req *http.Request, body []byte, to core.Registration) {
	if strings.HasPrefix(string(body), "id=") {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		return
	}
	req.Header.Set("X-Mollie-Signature", "sha256="+hex.EncodeToString(core.HMACSHA256([]byte(cmp.Or(to.Secret, core.WebhookSecret)), body)))
}

// eventTypes is a list, or one string with commas: Mollie's own clients send both.
type eventTypes []string

func (t *eventTypes) UnmarshalJSON(data []byte) error {
	var text string
	if json.Unmarshal(data, &text) == nil {
		*t = strings.FieldsFunc(text, func(r rune) bool { return r == ',' || r == ' ' })
		return nil
	}
	return json.Unmarshal(data, (*[]string)(t))
}

// unknownEvent knows the events about refunds, and lets those about anything else pass.
func unknownEvent(name string) bool {
	resource, status, _ := strings.Cut(name, ".")
	if resource == "refund" {
		return status != "processing" && !slices.Contains(slices.Collect(maps.Values(statuses)), status)
	}
	return status == "" && name != core.AllEvents
}

func (m apiV2) createWebhook(c *core.Call) *core.Reply {
	var in struct {
		Name, URL  string
		EventTypes eventTypes
		Testmode   bool
	}
	switch err := core.DecodeStrict(c.Payload, &in); {
	case err != nil:
		return errorReply(http.StatusUnprocessableEntity, "The body is invalid: "+err.Error(), "")
	case in.Name == "":
		return errorReply(http.StatusUnprocessableEntity, "The 'name' field is missing", "name")
	case !m.CanRegister(in.URL):
		return errorReply(http.StatusUnprocessableEntity, "The url must be a public HTTPS address", "url")
	case len(in.EventTypes) == 0, slices.ContainsFunc(in.EventTypes, unknownEvent):
		return errorReply(http.StatusUnprocessableEntity, "The event types are invalid", "eventTypes")
	}
	// Nothing happens on the live side, so a webhook registered there stays silent.
	r := m.Register(core.Registration{ID: newWebhookID(), Name: in.Name, URL: in.URL, Events: in.EventTypes, Secret: core.NewToken(), Inactive: !in.Testmode})
	body := m.webhookObject(r)
	body["webhookSecret"] = r.Secret
	return core.JSONReply(http.StatusCreated, body)
}

func (m apiV2) webhookObject(r *core.Registration) core.Object {
	mode := "test"
	if r.Inactive {
		mode = "live"
	}
	return core.Object{
		"resource": "webhook", "id": r.ID, "url": r.URL, "name": r.Name, "eventTypes": r.Events, "status": "enabled", "mode": mode,
		"profileId": mollieProfile, "createdAt": date(r.CreatedAt), "_links": core.Object{"self": m.link("/webhooks/" + r.ID)},
	}
}

func (m apiV2) listWebhooks(c *core.Call) *core.Reply {
	all := m.Records().Registrations
	return m.page(c, pagedList{
		name: "webhooks", length: len(all),
		id:     func(i int) string { return all[i].ID },
		listed: func(i int) bool { return all[i].Inactive == seesLiveSide(c) },
		item:   func(i int) core.Object { return m.webhookObject(all[i]) },
	})
}

func (m apiV2) deleteWebhook(c *core.Call) *core.Reply {
	if !m.Unregister(c.PathValue("webhook")) {
		return noEntity(c.PathValue("webhook")).v2()
	}
	return &core.Reply{Status: http.StatusNoContent}
}
