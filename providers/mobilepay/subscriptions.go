package mobilepay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/providers"
)

type subscriptionsSettings struct {
	BaseURL              string `split_words:"true"`
	ProviderID           string `split_words:"true"`
	TokenURL             string `split_words:"true"`
	ClientID             string `split_words:"true"`
	ClientSecret         string `split_words:"true"`
	RefreshToken         string `split_words:"true"`
	GatewayClientID      string `split_words:"true"`
	GatewayClientSecret  string `split_words:"true"`
	SubscriptionKey      string `split_words:"true"`
	MerchantSerialNumber string `split_words:"true"`
	Currency             string
	WebhookUser          string `split_words:"true"`
	WebhookPassword      string `split_words:"true"`
	WebhookAPIKey        string `split_words:"true"`
}

// subscriptions is one subscription provider, MobilePay's word for a merchant's
// brand in one country.
type subscriptions struct {
	subscriptionsSettings
	client      *providers.TokenClient
	callbackURL string
	// currencies holds only the account's own. A request states no currency, so
	// an amount meant in any other would be paid in this one.
	currencies providers.Currencies
}

// NewSubscriptions returns an account at the Subscriptions API.
func NewSubscriptions(setup providers.Setup) (providers.Provider, error) {
	var s subscriptionsSettings
	if err := setup.Load(&s); err != nil {
		return nil, err
	}
	s.Currency = cmp.Or(s.Currency, "DKK")
	client, clientErr := setup.Client("BASE_URL", s.BaseURL)
	grants, grantsErr := newGrants(setup, s)
	urlErr := setup.RequireWebhookURL("MobilePay sends its verdicts to a callback URL")
	if err := errors.Join(clientErr, grantsErr, s.validate(setup), urlErr); err != nil {
		return nil, err
	}
	return &subscriptions{
		subscriptionsSettings: s,
		client:                &providers.TokenClient{Client: client, Renew: grants.renew},
		callbackURL:           setup.WebhookURL,
		currencies:            providers.Currencies{s.Currency: 2},
	}, nil
}

func (s subscriptionsSettings) validate(setup providers.Setup) error {
	if !providers.ValidID(s.ProviderID) {
		return fmt.Errorf("%s must be the subscription provider's UUID", setup.Setting("PROVIDER_ID"))
	}
	if decimals, _ := refund.Decimals(s.Currency); decimals != 2 {
		return fmt.Errorf("%s must be a currency with two decimals, such as DKK or EUR", setup.Setting("CURRENCY"))
	}
	if (s.WebhookUser == "") != (s.WebhookPassword == "") || (s.WebhookUser == "" && s.WebhookAPIKey == "") {
		return fmt.Errorf("callbacks need %s with %s, or %s",
			setup.Setting("WEBHOOK_USER"), setup.Setting("WEBHOOK_PASSWORD"), setup.Setting("WEBHOOK_API_KEY"))
	}
	return nil
}

// Traits gives no key lifetime: MobilePay pays a repeated request again.
func (s *subscriptions) Traits() refund.Traits {
	return refund.Traits{
		Decimals:       s.currencies.Decimals,
		Minimum:        decimal.New(10, -2),
		MaxAge:         refundPeriod,
		Currency:       s.Currency,
		NeedsAgreement: true,
		CaselessIDs:    true,
	}
}

func (s *subscriptions) Identity() providers.Identity {
	client := s.client.Client
	mode := max(client.TestAt(testHost), client.TestAt("apitest.vipps.no"))
	id := client.Identity(s.ClientSecret, mode).Marked("PROVIDER_ID", "mobilepay_subscriptions", fmt.Sprint(mode), strings.ToLower(s.ProviderID))
	if serial := strings.TrimSpace(s.MerchantSerialNumber); serial != "" {
		// Vipps' facade shows the charges of its Recurring API, under the same ids.
		id = id.Marked("MERCHANT_SERIAL_NUMBER", "vipps_recurring", fmt.Sprint(mode), serial)
	}
	return id
}

func (s *subscriptions) Check(ctx context.Context) error {
	_, err := s.payment(ctx, providers.Payment{ID: nobody, AgreementID: nobody})
	return providers.Checked(err)
}

// Probes asks for no refund: MobilePay takes on any, and would call back about it.
func (s *subscriptions) Probes() []providers.Probe {
	return []providers.Probe{{Permission: "list refunds", Try: func(ctx context.Context) error {
		return providers.Permitted(s.do(ctx, nobody, providers.Get("payments", nobody, "refunds")))
	}}}
}

func (s *subscriptions) WebhookSteps(url string) string {
	return "Each refund names " + url + " as its callback, so there is nothing to register. MobilePay must know the callback's credentials: " +
		"send them with PUT /api/providers/" + s.ProviderID + "/auth/basic or /auth/apikey. " +
		"Refundflow leaves that to you, because the call also changes what your own payment and agreement callbacks carry."
}

// do sends a request whose path is relative to an agreement.
func (s *subscriptions) do(ctx context.Context, agreementID string, request providers.Request) (providers.Reply, error) {
	request.Path = append([]string{"api", "providers", s.ProviderID, "agreements", agreementID}, request.Path...)
	request.Header = providers.Headers(map[string]string{"Merchant-Serial-Number": s.MerchantSerialNumber})
	request.Credentials = providers.Headers(map[string]string{
		"X-Ibm-Client-Id":           s.GatewayClientID,
		"X-Ibm-Client-Secret":       s.GatewayClientSecret,
		"Ocp-Apim-Subscription-Key": s.SubscriptionKey,
	})
	return s.client.Do(ctx, request)
}
