package vipps

import (
	"context"
	"maps"
	"net/http"
	"slices"

	"refundflow/providers"
)

func webhooksPath(more ...string) []string {
	return append([]string{"webhooks", "v1", "webhooks"}, more...)
}

func (ePayment) WantedEvents() []string  { return wanted(ePaymentEvents) }
func (recurring) WantedEvents() []string { return wanted(recurringEvents) }

func wanted(events map[string]string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(events)), func(name string) bool { return events[name] != readPayment })
}

func (u *salesUnit) Subscriptions(ctx context.Context) ([]providers.Subscription, error) {
	var wire struct{ Webhooks []providers.Subscription }
	if err := u.get(ctx, &wire, webhooksPath()...); err != nil {
		return nil, err
	}
	if wire.Webhooks == nil {
		return nil, providers.ErrUnreadable
	}
	return wire.Webhooks, nil
}

func (u *salesUnit) Subscribe(ctx context.Context, url string, events []string) (created providers.Subscription, err error) {
	reply, err := u.client.Do(ctx, u.identified(providers.Post(map[string]any{"url": url, "events": events}, webhooksPath()...)))
	if err == nil {
		err = decode(reply, &created)
	}
	return created, err
}

func (u *salesUnit) Unsubscribe(ctx context.Context, id string) error {
	reply, err := u.client.Do(ctx, u.identified(providers.Request{Method: http.MethodDelete, Path: webhooksPath(id)}))
	if err != nil || reply.OK() {
		return err
	}
	return decode(reply, nil)
}
