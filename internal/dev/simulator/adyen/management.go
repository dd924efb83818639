package adyen

import (
	"encoding/json"
	"maps"
	"net/http"
	"slices"

	"refundflow/internal/dev/simulator/core"
)

var (
	newWebhookID = core.RandomID("WBHK", core.Capitals, 26)
	newHMACKey   = core.RandomID("", core.Digits+"ABCDEF", 64)
)

// managementRoutes are the calls of Management API v3 that set up a standard webhook.
func (a checkout) managementRoutes() []core.Endpoint {
	const webhooks = "/v3/merchants/{merchant}/webhooks"
	ours := func(handle func(*core.Call) *core.Reply) func(*core.Call) *core.Reply {
		return func(c *core.Call) *core.Reply {
			if c.PathValue("merchant") != merchant {
				return managementError(http.StatusForbidden, "00_403", "The credential has no access to this merchant account.")
			}
			return handle(c)
		}
	}
	return []core.Endpoint{
		{Pattern: "POST " + webhooks, Op: core.OpWebhooks, Handle: ours(a.createWebhook)},
		{Pattern: "GET " + webhooks, Op: core.OpWebhooks, Handle: ours(a.listWebhooks)},
		{Pattern: "PATCH " + webhooks + "/{webhook}", Op: core.OpWebhooks, Handle: ours(a.ofWebhook(a.updateWebhook))},
		{Pattern: "DELETE " + webhooks + "/{webhook}", Op: core.OpWebhooks, Handle: ours(a.ofWebhook(a.deleteWebhook))},
		{Pattern: "POST " + webhooks + "/{webhook}/generateHmac", Op: core.OpWebhooks, Handle: ours(a.ofWebhook(generateHMAC))},
	}
}

func managementError(status int, code, detail string) *core.Reply {
	id := newPSPReference()
	return core.JSONReply(status, core.Object{
		"type": "https://docs.adyen.com/errors/general", "title": http.StatusText(status),
		"status": status, "detail": detail, "errorCode": code, "requestId": id,
	}).WithTraceID(id)
}

func (a checkout) ofWebhook(handle func(*core.Call, *core.Registration) *core.Reply) func(*core.Call) *core.Reply {
	return func(c *core.Call) *core.Reply {
		if r := a.Registration(c.PathValue("webhook")); r != nil {
			return handle(c, r)
		}
		return managementError(http.StatusUnprocessableEntity, "000_422", "The webhook was not found.")
	}
}

type webhookSettings struct {
	Type, URL, Description, Username, Password, CommunicationFormat string
	Active                                                          *bool
	AdditionalSettings                                              additionalSettings
}

type additionalSettings struct {
	IncludeEventCodes []string        `json:"includeEventCodes,omitempty"`
	Properties        map[string]bool `json:"properties,omitempty"`
}

// settingsOf leaves out the default events, which come first and which Adyen does not show.
func settingsOf(r *core.Registration) additionalSettings {
	return additionalSettings{slices.Clone(r.Events[1:]), maps.Clone(r.Switches)}
}

// applyWebhookSettings reads the body over in, and on success copies the result to r.
func (a checkout) applyWebhookSettings(c *core.Call, in webhookSettings, r *core.Registration) *core.Reply {
	switch {
	case json.Unmarshal(c.Payload, &in) != nil:
		return managementError(http.StatusBadRequest, "00_400", "The body must be a JSON object.")
	case in.Type != "standard", in.CommunicationFormat != "json":
		return managementError(http.StatusUnprocessableEntity, "00_422", "Only type standard with communicationFormat json is simulated.")
	case in.Active == nil, !a.CanRegister(in.URL):
		return managementError(http.StatusUnprocessableEntity, "00_422", "active and a public HTTPS url are required.")
	}
	r.URL, r.Name, r.User, r.Password, r.Inactive = in.URL, in.Description, in.Username, in.Password, !*in.Active
	r.Events, r.Switches = append([]string{core.AllEvents}, in.AdditionalSettings.IncludeEventCodes...), in.AdditionalSettings.Properties
	return nil
}

func (a checkout) createWebhook(c *core.Call) *core.Reply {
	r := core.Registration{ID: newWebhookID()}
	if rep := a.applyWebhookSettings(c, webhookSettings{}, &r); rep != nil {
		return rep
	}
	return core.JSONReply(http.StatusOK, webhook(a.Register(r)))
}

func (a checkout) updateWebhook(c *core.Call, r *core.Registration) *core.Reply {
	current := webhookSettings{"standard", r.URL, r.Name, r.User, r.Password, "json", new(!r.Inactive), settingsOf(r)}
	if rep := a.applyWebhookSettings(c, current, r); rep != nil {
		return rep
	}
	return core.JSONReply(http.StatusOK, webhook(r))
}

func webhook(r *core.Registration) core.Object {
	return core.Object{
		"id": r.ID, "type": "standard", "url": r.URL, "description": r.Name, "username": r.User,
		"hasPassword": r.Password != "", "active": !r.Inactive, "communicationFormat": "json", "additionalSettings": settingsOf(r),
	}
}

func (a checkout) listWebhooks(*core.Call) *core.Reply {
	data := []core.Object{}
	for _, r := range a.Records().Registrations {
		data = append(data, webhook(r))
	}
	return core.JSONReply(http.StatusOK, core.Object{"data": data, "itemsTotal": len(data), "pagesTotal": 1})
}

func (a checkout) deleteWebhook(_ *core.Call, r *core.Registration) *core.Reply {
	a.Unregister(r.ID)
	return &core.Reply{Status: http.StatusNoContent}
}

func generateHMAC(_ *core.Call, r *core.Registration) *core.Reply {
	r.Secret = newHMACKey()
	return core.JSONReply(http.StatusOK, core.Object{"hmacKey": r.Secret})
}
