package simulator

import (
	"encoding/json"
	"net/http"
)

var (
	newAdyenWebhookID = randomID("WBHK", capitals, 26)
	newAdyenHMACKey   = randomID("", digits+"ABCDEF", 64)
)

// managementRoutes are the calls of Management API v3 that set up a standard webhook.
func (a adyen) managementRoutes() []route {
	const webhooks = "/v3/merchants/{merchant}/webhooks"
	ours := func(handle func(*call) *reply) func(*call) *reply {
		return func(c *call) *reply {
			if c.PathValue("merchant") != adyenMerchant {
				return managementError(http.StatusForbidden, "00_403", "The credential has no access to this merchant account.")
			}
			return handle(c)
		}
	}
	return []route{
		{pattern: "POST " + webhooks, op: OpWebhooks, handle: ours(a.createWebhook)},
		{pattern: "GET " + webhooks, op: OpWebhooks, handle: ours(a.listWebhooks)},
		{pattern: "PATCH " + webhooks + "/{webhook}", op: OpWebhooks, handle: ours(a.ofWebhook(a.updateWebhook))},
		{pattern: "DELETE " + webhooks + "/{webhook}", op: OpWebhooks, handle: ours(a.ofWebhook(a.deleteWebhook))},
		{pattern: "POST " + webhooks + "/{webhook}/generateHmac", op: OpWebhooks, handle: ours(a.ofWebhook(generateHMAC))},
	}
}

func managementError(status int, code, detail string) *reply {
	id := newPSPReference()
	return jsonReply(status, object{
		"type": "https://docs.adyen.com/errors/general", "title": http.StatusText(status),
		"status": status, "detail": detail, "errorCode": code, "requestId": id,
	}).traced(id)
}

func (a adyen) ofWebhook(handle func(*call, *Registration) *reply) func(*call) *reply {
	return func(c *call) *reply {
		if r := a.registration(c.PathValue("webhook")); r != nil {
			return handle(c, r)
		}
		return managementError(http.StatusUnprocessableEntity, "000_422", "The webhook was not found.")
	}
}

type adyenWebhookSettings struct {
	Type, URL, Description, Username, Password, CommunicationFormat string
	Active                                                          *bool
}

// applyWebhookSettings reads the body over in, and on success copies the result to r.
func (a adyen) applyWebhookSettings(c *call, in adyenWebhookSettings, r *Registration) *reply {
	switch {
	case json.Unmarshal(c.body, &in) != nil:
		return managementError(http.StatusBadRequest, "00_400", "The body must be a JSON object.")
	case in.Type != "standard", in.CommunicationFormat != "json":
		return managementError(http.StatusUnprocessableEntity, "00_422", "Only type standard with communicationFormat json is simulated.")
	case in.Active == nil, !a.registrable(in.URL):
		return managementError(http.StatusUnprocessableEntity, "00_422", "active and a public HTTPS url are required.")
	}
	r.URL, r.Name, r.User, r.Password, r.Inactive = in.URL, in.Description, in.Username, in.Password, !*in.Active
	return nil
}

func (a adyen) createWebhook(c *call) *reply {
	r := Registration{ID: newAdyenWebhookID(), Events: []string{allEvents}}
	if rep := a.applyWebhookSettings(c, adyenWebhookSettings{}, &r); rep != nil {
		return rep
	}
	return jsonReply(http.StatusOK, adyenWebhook(a.register(r)))
}

func (a adyen) updateWebhook(c *call, r *Registration) *reply {
	current := adyenWebhookSettings{"standard", r.URL, r.Name, r.User, r.Password, "json", new(!r.Inactive)}
	if rep := a.applyWebhookSettings(c, current, r); rep != nil {
		return rep
	}
	return jsonReply(http.StatusOK, adyenWebhook(r))
}

func adyenWebhook(r *Registration) object {
	return object{
		"id": r.ID, "type": "standard", "url": r.URL, "description": r.Name, "username": r.User,
		"hasPassword": r.Password != "", "active": !r.Inactive, "communicationFormat": "json",
	}
}

func (a adyen) listWebhooks(*call) *reply {
	data := []object{}
	for _, r := range a.state.Registrations {
		data = append(data, adyenWebhook(r))
	}
	return jsonReply(http.StatusOK, object{"data": data, "itemsTotal": len(data), "pagesTotal": 1})
}

func (a adyen) deleteWebhook(_ *call, r *Registration) *reply {
	a.unregister(r.ID)
	return &reply{Status: http.StatusNoContent}
}

func generateHMAC(_ *call, r *Registration) *reply {
	r.Secret = newAdyenHMACKey()
	return jsonReply(http.StatusOK, object{"hmacKey": r.Secret})
}
