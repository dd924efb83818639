package mobilepay

import (
	"context"

	"refundflow/providers"
)

func (a *app) Probes() []providers.Probe {
	return []providers.Probe{{Permission: "list refunds", Try: func(ctx context.Context) error {
		_, _, err := a.page(ctx, nobody, "1")
		return err
	}}, providers.RefundProbe(a)}
}

// Probes asks for no refund: MobilePay takes on any, and would call back about it.
func (s *subscriptions) Probes() []providers.Probe {
	return []providers.Probe{{Permission: "list refunds", Try: func(ctx context.Context) error {
		return providers.Permitted(s.do(ctx, nobody, providers.Get("payments", nobody, "refunds")))
	}}}
}

func (*app) WebhookSteps(string) string {
	return "App Payments has no event about refunds, so it needs no webhook."
}

func (s *subscriptions) WebhookSteps(url string) string {
	return "Each refund names " + url + " as its callback, so there is nothing to register. MobilePay must know the callback's credentials: " +
		"send them with PUT /api/providers/" + s.ProviderID + "/auth/basic or /auth/apikey. " +
		"Refundflow leaves that to you, because the call also changes what your own payment and agreement callbacks carry."
}
