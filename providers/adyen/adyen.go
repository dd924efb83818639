// Package adyen adapts Adyen's Checkout API. Adyen has no call that reads a
// payment or a refund: all that is known of either comes by webhook or in a report.
package adyen

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"time"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// Adyen keeps a key for at least seven days.
const keyLifetime = 7*24*time.Hour - 4*time.Hour

type settings struct {
	BaseURL         string `split_words:"true"`
	APIKey          string `split_words:"true"`
	MerchantAccount string `split_words:"true"`
	HMACKey         string `split_words:"true"`
	WebhookUser     string `split_words:"true"`
	WebhookPassword string `split_words:"true"`
	CaptureMode     string `split_words:"true"`
	Environment     string
	ManagementURL   string `split_words:"true"`
	BalanceURL      string `split_words:"true"`
	ReportURL       string `split_words:"true"`
	ReportAPIKey    string `split_words:"true"`
	ReportTimeZone  string `split_words:"true"`
	// UnreferencedMax is read only to know whether any refund has a destination.
	UnreferencedMax string `split_words:"true"`
}

type account struct {
	settings
	reportAccess
	checkout *providers.Client
	// balances is nil unless the account has access to Balance Control.
	balances *providers.Client
	// management is nil unless webhooks are to be set up through the API.
	management  *providers.Client
	webhookKeys providers.Keys
}

// New returns a merchant account at Adyen.
func New(setup providers.Setup) (providers.Provider, error) {
	a := &account{}
	if err := setup.Load(&a.settings); err != nil {
		return nil, err
	}
	var checkoutErr, balancesErr, managementErr, keysErr, reportsErr error
	a.checkout, checkoutErr = setup.Client("BASE_URL", a.BaseURL)
	if a.BalanceURL != "" {
		a.balances, balancesErr = setup.Client("BALANCE_URL", a.BalanceURL)
	}
	if a.ManagementURL != "" {
		a.management, managementErr = setup.Client("MANAGEMENT_URL", a.ManagementURL)
	}
	a.webhookKeys, keysErr = hexKeys(setup, a.HMACKey)
	a.reportAccess, reportsErr = a.openReports(setup)
	if err := errors.Join(checkoutErr, balancesErr, managementErr, keysErr, reportsErr, a.validate(setup)); err != nil {
		return nil, err
	}
	if err := a.settleEnvironment(setup); err != nil {
		return nil, err
	}
	return a, nil
}

func (s settings) validate(setup providers.Setup) error {
	if mode := cmp.Or(s.CaptureMode, "automatic"); mode != "automatic" && mode != "manual" {
		return fmt.Errorf("%s must be automatic or manual", setup.Setting("CAPTURE_MODE"))
	}
	return setup.Require(map[string]string{
		"API_KEY": s.APIKey, "MERCHANT_ACCOUNT": s.MerchantAccount,
		"WEBHOOK_USER": s.WebhookUser, "WEBHOOK_PASSWORD": s.WebhookPassword,
	})
}

func hexKeys(setup providers.Setup, setting string) (providers.Keys, error) {
	keys := providers.ParseKeys(setting)
	if len(keys) == 0 {
		return nil, fmt.Errorf("%s is required", setup.Setting("HMAC_KEY"))
	}
	for i, key := range keys {
		var err error
		if keys[i], err = hex.DecodeString(string(key)); err != nil {
			return nil, fmt.Errorf("%s must be hexadecimal, with commas between several keys", setup.Setting("HMAC_KEY"))
		}
	}
	return keys, nil
}

func (a *account) Traits() refund.Traits {
	return refund.Traits{
		KeyLifetime: keyLifetime,
		// All of a company's credentials share keys, but its regions do not.
		KeyScope:     a.checkout.Base(),
		Decimals:     currencies.Decimals,
		BalanceCall:  a.balances != nil,
		CapitalIDs:   true,
		Reversals:    true,
		Unreferenced: true,
		Details:      detailSupport,
	}
}

// Check lists payment methods, which takes both the key and the merchant account.
func (a *account) Check(ctx context.Context) error {
	reply, err := a.do(ctx, a.checkout, providers.Post(map[string]string{"merchantAccount": a.MerchantAccount}, "paymentMethods"))
	if err != nil {
		return err
	}
	if failure, ok := parseProblem(reply); ok && failure.blamesSettings() {
		return reply.Failure(providers.ErrMisconfigured)
	}
	return reply.Decode(&struct{}{})
}

// Probes tries the refund endpoint, since listing payment methods takes fewer roles.
func (a *account) Probes() []providers.Probe {
	probes := []providers.Probe{providers.RefundProbe(a)}
	if a.reports != nil {
		probes = append(probes, providers.Probe{Permission: "download reports", Try: a.checkReports})
	}
	return probes
}

func (a *account) do(ctx context.Context, client *providers.Client, request providers.Request) (providers.Reply, error) {
	request.Credentials = http.Header{"X-Api-Key": {a.APIKey}}
	return client.Do(ctx, request)
}
