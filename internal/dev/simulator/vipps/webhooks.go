package vipps

import (
	"net/http"
	"regexp"
	"slices"

	"refundflow/internal/dev/simulator/core"
)

const registrationsPerEvent = 25

var (
	vippsEvent = regexp.MustCompile(`^(epayments\.payment\.(created|aborted|expired|cancelled|captured|refunded|authorized|terminated)` +
		`|recurring\.agreement-(activated|rejected|stopped|expired)` +
		`|recurring\.charge-(reserved|captured|canceled|refunded|failed|creation-failed))\.v1$`)

	newHex = core.RandomID("", core.Digits+"abcdef", 16)
)

// newTraceID has the form of a W3C traceparent.
func newTraceID() string { return "00-" + newHex() + newHex() + "-" + newHex() + "-01" }

// webhookRoutes are the Webhooks API, which serves ePayment and Recurring alike.
func (v gateway) webhookRoutes() []core.Endpoint {
	const webhooks = "/webhooks/v1/webhooks"
	return []core.Endpoint{
		{Pattern: "POST " + webhooks, Op: core.OpWebhooks, Handle: v.createWebhook},
		{Pattern: "GET " + webhooks, Op: core.OpWebhooks, Handle: v.listWebhooks},
		{Pattern: "DELETE " + webhooks + "/{webhook}", Op: core.OpWebhooks, Handle: v.deleteWebhook},
	}
}

func (v gateway) createWebhook(c *core.Call) *core.Reply {
	var in struct {
		URL    string
		Events []string
	}
	switch err := core.DecodeStrict(c.Payload, &in); {
	case err != nil:
		return ePaymentInvalid("body", err.Error())
	case !v.CanRegister(in.URL):
		return ePaymentInvalid("url", "A public HTTPS address is required.")
	case len(in.Events) == 0:
		return ePaymentInvalid("events", "At least one event is required.")
	}
	for _, event := range in.Events {
		others := slices.DeleteFunc(slices.Clone(v.Records().Registrations), func(r *core.Registration) bool { return !slices.Contains(r.Events, event) })
		switch {
		case !vippsEvent.MatchString(event):
			return ePaymentInvalid("events", event+" is not an event type.")
		case len(others) >= registrationsPerEvent:
			return ePaymentInvalid("events", event+" has as many registrations as it can have.")
		}
	}
	r := v.Register(core.Registration{ID: core.NewUUID(), URL: in.URL, Events: in.Events, Secret: core.NewToken()})
	return core.JSONReply(http.StatusCreated, core.Object{"id": r.ID, "secret": r.Secret})
}

func (v gateway) listWebhooks(*core.Call) *core.Reply {
	items := []core.Object{}
	for _, r := range v.Records().Registrations {
		items = append(items, core.Object{"id": r.ID, "url": r.URL, "events": r.Events})
	}
	return core.JSONReply(http.StatusOK, core.Object{"webhooks": items})
}

func (v gateway) deleteWebhook(c *core.Call) *core.Reply {
	if !v.Unregister(c.PathValue("webhook")) {
		return ePaymentInvalid("id", "No such webhook is registered.")
	}
	return &core.Reply{Status: http.StatusNoContent}
}
