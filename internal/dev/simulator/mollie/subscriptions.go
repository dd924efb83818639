package mollie

import (
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"

	"refundflow/internal/dev/simulator/core"
)

var newWebhookID = core.RandomID("hook_", core.Alphanumeric, 21)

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

// checkEvents wants the scope that reads what each event is about.
func (m apiV2) checkEvents(events []string) *core.Reply {
	if len(events) == 0 || slices.ContainsFunc(events, unknownEvent) {
		return errorReply(http.StatusUnprocessableEntity, "The event types are invalid", "eventTypes")
	}
	for _, event := range events {
		scope := paymentsRead
		if strings.HasPrefix(event, "dispute.") {
			scope = disputesRead
		}
		if m.Records().Denied[scope] {
			return errorReply(http.StatusForbidden, "The token lacks a permission for these event types", "")
		}
	}
	return nil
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
	}
	if refusal := m.checkEvents(in.EventTypes); refusal != nil {
		return refusal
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

// ofWebhook finds a webhook in the mode that the body names. The query has no say.
func (m apiV2) ofWebhook(handle func(*core.Registration, eventTypes) *core.Reply) func(*core.Call) *core.Reply {
	return func(c *core.Call) *core.Reply {
		var in struct {
			EventTypes eventTypes
			Testmode   bool
		}
		if err := core.DecodeStrict(c.Payload, &in); err != nil && len(c.Payload) > 0 {
			return errorReply(http.StatusUnprocessableEntity, "The body is invalid: "+err.Error(), "")
		}
		if r := m.Registration(c.PathValue("webhook")); r != nil && r.Inactive != in.Testmode {
			return handle(r, in.EventTypes)
		}
		return noEntity(c.PathValue("webhook")).v2()
	}
}

func (m apiV2) updateWebhook(r *core.Registration, events eventTypes) *core.Reply {
	if refusal := m.checkEvents(events); refusal != nil {
		return refusal
	}
	r.Events = events
	return core.JSONReply(http.StatusOK, m.webhookObject(r))
}

func (m apiV2) deleteWebhook(r *core.Registration, _ eventTypes) *core.Reply {
	m.Unregister(r.ID)
	return &core.Reply{Status: http.StatusNoContent}
}
