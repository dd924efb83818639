package simulator

import (
	"net/http"
	"regexp"
	"slices"
)

const vippsRegistrationsPerEvent = 25

var (
	vippsEvent = regexp.MustCompile(`^(epayments\.payment\.(created|aborted|expired|cancelled|captured|refunded|authorized|terminated)` +
		`|recurring\.agreement-(activated|rejected|stopped|expired)` +
		`|recurring\.charge-(reserved|captured|canceled|refunded|failed|creation-failed))\.v1$`)

	newHex = randomID("", digits+"abcdef", 16)
)

// newVippsTraceID has the form of a W3C traceparent.
func newVippsTraceID() string { return "00-" + newHex() + newHex() + "-" + newHex() + "-01" }

// webhookRoutes are the Webhooks API, which serves ePayment and Recurring alike.
func (v vipps) webhookRoutes() []route {
	const webhooks = "/webhooks/v1/webhooks"
	return []route{
		{pattern: "POST " + webhooks, op: OpWebhooks, handle: v.createWebhook},
		{pattern: "GET " + webhooks, op: OpWebhooks, handle: v.listWebhooks},
		{pattern: "DELETE " + webhooks + "/{webhook}", op: OpWebhooks, handle: v.deleteWebhook},
	}
}

func (v vipps) createWebhook(c *call) *reply {
	var in struct {
		URL    string
		Events []string
	}
	switch err := decodeStrict(c.body, &in); {
	case err != nil:
		return ePaymentInvalid("body", err.Error())
	case !v.registrable(in.URL):
		return ePaymentInvalid("url", "A public HTTPS address is required.")
	case len(in.Events) == 0:
		return ePaymentInvalid("events", "At least one event is required.")
	}
	for _, event := range in.Events {
		others := slices.DeleteFunc(slices.Clone(v.state.Registrations), func(r *Registration) bool { return !slices.Contains(r.Events, event) })
		switch {
		case !vippsEvent.MatchString(event):
			return ePaymentInvalid("events", event+" is not an event type.")
		case len(others) >= vippsRegistrationsPerEvent:
			return ePaymentInvalid("events", event+" has as many registrations as it can have.")
		}
	}
	r := v.register(Registration{ID: newUUID(), URL: in.URL, Events: in.Events, Secret: newToken()})
	return jsonReply(http.StatusCreated, object{"id": r.ID, "secret": r.Secret})
}

func (v vipps) listWebhooks(*call) *reply {
	items := []object{}
	for _, r := range v.state.Registrations {
		items = append(items, object{"id": r.ID, "url": r.URL, "events": r.Events})
	}
	return jsonReply(http.StatusOK, object{"webhooks": items})
}

func (v vipps) deleteWebhook(c *call) *reply {
	if !v.unregister(c.PathValue("webhook")) {
		return ePaymentInvalid("id", "No such webhook is registered.")
	}
	return &reply{Status: http.StatusNoContent}
}
