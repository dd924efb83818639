package adyen

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"refundflow/providers"
)

// mostWebhookPages ends a list that never does.
const mostWebhookPages = 20

// namePayment is the setting without which the late events of a dispute name no payment.
const namePayment = "includeOriginalReferenceForChargebackReversed"

// WantedEvents names the default events too, since Adyen shows only those that were asked for.
func (*account) WantedEvents() []string {
	codes := slices.DeleteFunc(slices.Sorted(maps.Keys(effects)), func(code string) bool { return effects[code].kind == "" })
	return append(codes, namePayment)
}

type additionalSettings struct {
	IncludeEventCodes []string        `json:"includeEventCodes"`
	ExcludeEventCodes []string        `json:"excludeEventCodes,omitempty"`
	Properties        map[string]bool `json:"properties"`
}

func settingsFor(events []string) additionalSettings {
	return additionalSettings{
		IncludeEventCodes: slices.DeleteFunc(slices.Clone(events), func(event string) bool { return event == namePayment }),
		Properties:        map[string]bool{namePayment: slices.Contains(events, namePayment)},
	}
}

func (s additionalSettings) events() []string {
	events := slices.DeleteFunc(s.IncludeEventCodes, func(code string) bool { return slices.Contains(s.ExcludeEventCodes, code) })
	if s.Properties[namePayment] {
		events = append(events, namePayment)
	}
	return events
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
			"in JSON in the Customer Area, with WEBHOOK_USER and WEBHOOK_PASSWORD as its Basic authentication and the events that docs/providers.md lists, and put its key in HMAC_KEY.")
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
				AdditionalSettings                 additionalSettings
			}
		}
		if err := a.manage(ctx, request, &wire); err != nil {
			return nil, err
		}
		for _, hook := range wire.Data {
			if hook.Active && hook.CommunicationFormat == "json" && hook.Type == "standard" {
				all = append(all, providers.Subscription{ID: hook.ID, URL: hook.URL, Events: hook.AdditionalSettings.events()})
			}
		}
		if page >= wire.PagesTotal {
			return all, nil
		}
	}
	return nil, providers.ErrUnreadable
}

// Subscribe activates the webhook only once it has a key. An unsigned delivery
// would not be believed, and Adyen would not repeat it.
func (a *account) Subscribe(ctx context.Context, address string, events []string) (providers.Subscription, error) {
	var hook struct{ ID, HMACKey string }
	create := providers.Post(map[string]any{
		"type": "standard", "url": address, "description": "Refundflow", "communicationFormat": "json",
		"username": a.WebhookUser, "password": a.WebhookPassword, "active": false, "additionalSettings": settingsFor(events),
	}, a.webhooksPath()...)
	create.Secrets = []string{a.WebhookPassword}
	if err := a.manage(ctx, create, &hook); err != nil {
		return providers.Subscription{}, err
	}
	err := a.manage(ctx, providers.Post(nil, a.webhooksPath(hook.ID, "generateHmac")...), &hook)
	if err == nil {
		err = a.patch(ctx, hook.ID, "active", true)
	}
	if err != nil {
		return providers.Subscription{}, errors.Join(err, a.Unsubscribe(ctx, hook.ID))
	}
	return providers.Subscription{ID: hook.ID, Secret: hook.HMACKey}, nil
}

func (a *account) Amend(ctx context.Context, id string, events []string) error {
	return a.patch(ctx, id, "additionalSettings", settingsFor(events))
}

func (a *account) patch(ctx context.Context, id, field string, value any) error {
	return a.manage(ctx, providers.Request{Method: http.MethodPatch, Path: a.webhooksPath(id), JSON: map[string]any{field: value}}, &struct{}{})
}

func (a *account) Unsubscribe(ctx context.Context, id string) error {
	return a.manage(ctx, providers.Request{Method: http.MethodDelete, Path: a.webhooksPath(id)}, &struct{}{})
}
