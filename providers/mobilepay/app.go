package mobilepay

import (
	"context"
	"errors"
	"maps"
	"strings"
	"time"

	"refundflow/internal/refund"
	"refundflow/providers"
)

const (
	// appKeyLifetime is short because MobilePay does not say how long it keeps a key.
	appKeyLifetime = 15 * time.Minute
	appDecimals    = 2
)

var appCurrencies = providers.Currencies{"DKK": appDecimals, "EUR": appDecimals}

type appSettings struct {
	BaseURL         string `split_words:"true"`
	APIKey          string `split_words:"true"`
	GatewayClientID string `split_words:"true"`
	HMACKey         string `split_words:"true"`
}

type app struct {
	appSettings
	client      *providers.Client
	webhookURL  string
	webhookKeys providers.Keys
}

// NewApp returns an account at the App Payments API.
func NewApp(setup providers.Setup) (providers.Provider, error) {
	a := &app{webhookURL: setup.WebhookURL}
	if err := setup.Load(&a.appSettings); err != nil {
		return nil, err
	}
	var clientErr, keysErr error
	a.client, clientErr = setup.Client("BASE_URL", a.BaseURL)
	a.webhookKeys, keysErr = setup.KeysOverURL(a.HMACKey)
	if err := errors.Join(clientErr, keysErr, setup.Require(map[string]string{"API_KEY": a.APIKey})); err != nil {
		return nil, err
	}
	return a, nil
}

func (a *app) Traits() refund.Traits {
	return refund.Traits{
		KeyLifetime: appKeyLifetime,
		// Nor does it say whether a key holds across credentials.
		KeyScope:    providers.Fingerprint(a.client.Base(), a.APIKey),
		Decimals:    appCurrencies.Decimals,
		MaxAge:      refundPeriod,
		CaselessIDs: true,
	}
}

func (a *app) Identity() providers.Identity {
	return a.client.Identity(a.APIKey, a.client.TestAt(testHost)).Marked("API_KEY", "mobilepay_app", strings.TrimSpace(a.APIKey))
}

func (a *app) Check(ctx context.Context) error {
	_, err := a.payment(ctx, nobody)
	return providers.Checked(err)
}

func (a *app) Probes() []providers.Probe {
	return []providers.Probe{{Permission: "list refunds", Try: func(ctx context.Context) error {
		_, _, err := a.page(ctx, nobody, "1")
		return err
	}}, providers.RefundProbe(a)}
}

func (*app) WebhookSteps(string) string {
	return "App Payments has no event about refunds, so it needs no webhook."
}

func (a *app) do(ctx context.Context, request providers.Request) (providers.Reply, error) {
	request.Credentials = providers.Headers(map[string]string{"X-Ibm-Client-Id": a.GatewayClientID})
	maps.Copy(request.Credentials, providers.Bearer(a.APIKey))
	return a.client.Do(ctx, request)
}
