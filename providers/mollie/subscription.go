package mollie

import (
	"context"
	"fmt"
	"net/http"
	"strings"

	"refundflow/providers"
)

func (*v2) WantedEvents() []string {
	return []string{
		"refund.queued", "refund.pending", "refund.processing", "refund.refunded", "refund.failed", "refund.canceled",
		"chargeback.received", "chargeback.reversed", "capture.succeeded", "payment.paid",
	}
}

func (*v1) WebhookSteps(url string) string {
	return "Mollie v1 has only classic webhooks, which belong to a payment. Create your payments with " + url +
		" as their webhookUrl, or pass your own on to it. This is optional, because refunds are polled."
}

func (a *v2) Subscriptions(ctx context.Context) ([]providers.Subscription, error) {
	if a.balances == nil {
		return nil, providers.ManualSetup("An API key cannot set up webhooks at Mollie. Set ACCESS_TOKEN to a token with webhooks.read and webhooks.write, " +
			"and run this again. Or add the webhook in Mollie's Dashboard for " + strings.Join(a.WantedEvents(), ", ") + ", and put its secret in HMAC_KEY.")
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
	body := map[string]any{"name": "Refundflow", "url": url, "eventTypes": events}
	if a.balances.testMode {
		body["testmode"] = true
	}
	var wire struct{ ID, WebhookSecret string }
	reply, err := a.balances.do(ctx, providers.Post(body, "webhooks"))
	if err == nil {
		err = reply.Decode(&wire)
	}
	return providers.Subscription{ID: wire.ID, Secret: wire.WebhookSecret}, err
}

func (a *v2) Unsubscribe(ctx context.Context, id string) error {
	return providers.Permitted(a.balances.do(ctx, providers.Request{Method: http.MethodDelete, Path: []string{"webhooks", id}}))
}
