package mollie

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"refundflow/providers"
)

const scopesToSubscribe = "webhooks.read, webhooks.write, payments.read and disputes.read"

func (a *v2) WantedEvents() []string {
	events := []string{
		"refund.queued", "refund.pending", "refund.processing", "refund.refunded", "refund.failed", "refund.canceled",
		"chargeback.received", "chargeback.reversed", "capture.succeeded", "payment.paid",
	}
	if a.noDisputes {
		return events
	}
	return append(events, disputeEvents...)
}

func (*v1) WebhookSteps(url string) string {
	return "Mollie v1 has only classic webhooks. A payment has one webhookUrl, which your shop needs to hear that it is paid, so leave it as it is. " +
		"Your shop may pass each call on to " + url + ". This is optional, because refunds are polled."
}

func (a *v2) Subscriptions(ctx context.Context) ([]providers.Subscription, error) {
	if a.balances == nil {
		return nil, providers.ManualSetup("An API key cannot set up webhooks at Mollie. Set ACCESS_TOKEN to a token with " + scopesToSubscribe + ", and run this again. " +
			"Or add the webhook in Mollie's Dashboard, with the full payload, for " + strings.Join(a.WantedEvents(), ", ") + ", and put its secret in HMAC_KEY.")
	}
	var all []providers.Subscription
	visited := map[string]bool{}
	for cursor := ""; !visited[cursor]; {
		visited[cursor] = true
		page, next, err := a.subscriptionPage(ctx, cursor)
		if all = append(all, page...); err != nil || next == "" {
			return all, err
		}
		cursor = next
	}
	return nil, fmt.Errorf("%w: the list of webhooks does not end", providers.ErrUnreadable)
}

func (a *v2) subscriptionPage(ctx context.Context, cursor string) (page []providers.Subscription, next string, err error) {
	request := providers.Get("webhooks")
	request.Query = a.dialect.pageQuery(cursor)
	reply, err := a.balances.do(ctx, request)
	if err != nil {
		return nil, "", err
	}
	var wire struct {
		Embedded struct {
			Webhooks []struct {
				ID, URL, Status string
				EventTypes      []string
			}
		} `json:"_embedded"`
		Links links `json:"_links"`
	}
	if err := reply.Decode(&wire); err != nil {
		return nil, "", err
	}
	for _, hook := range wire.Embedded.Webhooks {
		if hook.Status == "enabled" {
			page = append(page, providers.Subscription{ID: hook.ID, URL: hook.URL, Events: hook.EventTypes})
		}
	}
	next, err = wire.Links.cursor()
	return page, next, err
}

func (a *v2) Subscribe(ctx context.Context, url string, events []string) (providers.Subscription, error) {
	var wire struct{ ID, WebhookSecret string }
	reply, err := a.changeWebhook(ctx, http.MethodPost, map[string]any{"name": "Refundflow", "url": url, "eventTypes": events})
	if err == nil {
		err = reply.Decode(&wire)
	}
	return providers.Subscription{ID: wire.ID, Secret: wire.WebhookSecret}, withScopes(err)
}

func (a *v2) Amend(ctx context.Context, id string, events []string) error {
	reply, err := a.changeWebhook(ctx, http.MethodPatch, map[string]any{"eventTypes": events}, id)
	if err == nil {
		err = reply.Decode(&struct{}{})
	}
	return withScopes(err)
}

func (a *v2) Unsubscribe(ctx context.Context, id string) error {
	return providers.Permitted(a.changeWebhook(ctx, http.MethodDelete, map[string]any{}, id))
}

// changeWebhook names the mode in the body, where even a DELETE of a webhook wants it.
func (a *v2) changeWebhook(ctx context.Context, method string, body map[string]any, id ...string) (providers.Reply, error) {
	if a.balances.testMode {
		body["testmode"] = true
	}
	return a.balances.do(ctx, providers.Request{Method: method, Path: append([]string{"webhooks"}, id...), JSON: body})
}

// withScopes adds advice to a refusal to subscribe.
func withScopes(err error) error {
	if errors.Is(err, providers.ErrMisconfigured) || errors.Is(err, providers.ErrRejected) {
		return fmt.Errorf("%w. The token needs %s. If Mollie has not given your account its Disputes API, set NO_DISPUTES to true", err, scopesToSubscribe)
	}
	return err
}
