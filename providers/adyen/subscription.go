package adyen

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strconv"

	"refundflow/providers"
)

// mostWebhookPages ends a list that never does.
const mostWebhookPages = 20

// WantedEvents names the Standard webhook as a whole. Adyen's list of webhooks
// does not show the events that one has by default.
func (*account) WantedEvents() []string { return []string{"standard"} }

func (*account) WebhookSteps(string) string {
	return "Open the webhook in Adyen's Customer Area. Include the events that docs/providers.md lists, " +
		"and switch on the setting that includes originalReference in CHARGEBACK_REVERSED events."
}

func (a *account) webhooksPath(more ...string) []string {
	return append([]string{"merchants", a.MerchantAccount, "webhooks"}, more...)
}

func (a *account) manage(ctx context.Context, request providers.Request, v any) error {
	reply, err := a.do(ctx, a.management, request)
	if err != nil || reply.Status == http.StatusNoContent {
		return err
	}
	return reply.Decode(v)
}

func (a *account) Subscriptions(ctx context.Context) ([]providers.Subscription, error) {
	if a.management == nil {
		return nil, providers.ManualSetup("Adyen sets up webhooks through its Management API. Set MANAGEMENT_URL to https://management-test.adyen.com/v3 or " +
			"https://management-live.adyen.com/v3, give the API key the role for writing webhooks, and run this again. Or add a Standard webhook " +
			"in JSON in the Customer Area, with WEBHOOK_USER and WEBHOOK_PASSWORD as its Basic authentication, and put its key in HMAC_KEY.")
	}
	var all []providers.Subscription
	for page := 1; page <= mostWebhookPages; page++ {
		request := providers.Get(a.webhooksPath()...)
		request.Query = url.Values{"pageSize": {"100"}, "pageNumber": {strconv.Itoa(page)}}
		var wire struct {
			PagesTotal int
			Data       []struct {
				ID, URL, Type, CommunicationFormat string
				Active                             bool
			}
		}
		if err := a.manage(ctx, request, &wire); err != nil {
			return nil, err
		}
		for _, hook := range wire.Data {
			if hook.Active && hook.CommunicationFormat == "json" && hook.Type == "standard" {
				all = append(all, providers.Subscription{ID: hook.ID, URL: hook.URL, Events: a.WantedEvents()})
			}
		}
		if page >= wire.PagesTotal {
			return all, nil
		}
	}
	return nil, providers.ErrUnreadable
}

// Subscribe activates the webhook only once it has a key. An unsigned delivery
// would be refused, and hold up all those behind it.
func (a *account) Subscribe(ctx context.Context, address string, _ []string) (providers.Subscription, error) {
	var hook struct{ ID, HMACKey string }
	create := providers.Post(map[string]any{
		"type": "standard", "url": address, "description": "Refundflow", "communicationFormat": "json",
		"username": a.WebhookUser, "password": a.WebhookPassword, "active": false,
	}, a.webhooksPath()...)
	create.Secrets = []string{a.WebhookPassword}
	if err := a.manage(ctx, create, &hook); err != nil {
		return providers.Subscription{}, err
	}
	err := a.manage(ctx, providers.Post(nil, a.webhooksPath(hook.ID, "generateHmac")...), &hook)
	if err == nil {
		err = a.manage(ctx, providers.Request{Method: http.MethodPatch, Path: a.webhooksPath(hook.ID), JSON: map[string]bool{"active": true}}, &struct{}{})
	}
	if err != nil {
		return providers.Subscription{}, errors.Join(err, a.Unsubscribe(ctx, hook.ID))
	}
	return providers.Subscription{ID: hook.ID, Secret: hook.HMACKey}, nil
}

func (a *account) Unsubscribe(ctx context.Context, id string) error {
	return a.manage(ctx, providers.Request{Method: http.MethodDelete, Path: a.webhooksPath(id)}, &struct{}{})
}
