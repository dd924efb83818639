package config

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// leastSettings make an account of each provider. These tests open no connection.
var leastSettings = map[string]string{
	"adyen":                   "API_KEY=k MERCHANT_ACCOUNT=Shop ENVIRONMENT=test HMAC_KEY=00 WEBHOOK_USER=u WEBHOOK_PASSWORD=p",
	"mollie":                  "API_KEY=live_k",
	"mollie_v1":               "API_KEY=live_k",
	"mobilepay_app":           "API_KEY=k",
	"mobilepay_subscriptions": "PROVIDER_ID=p TOKEN_URL=" + loopback + " CLIENT_ID=c CLIENT_SECRET=s REFRESH_TOKEN=r WEBHOOK_API_KEY=w",
	"vipps_epayment":          "CLIENT_ID=c CLIENT_SECRET=s SUBSCRIPTION_KEY=k MERCHANT_SERIAL_NUMBER=1",
	"vipps_recurring":         "CLIENT_ID=c CLIENT_SECRET=s SUBSCRIPTION_KEY=k MERCHANT_SERIAL_NUMBER=1",
}

// openAll opens accounts a, b... Each is a provider, and then what differs from its
// least settings. A name that begins with REFUND_ is a general setting.
func openAll(t *testing.T, accounts ...string) (err error) {
	t.Run(strings.Join(accounts, " and "), func(t *testing.T) {
		given := variables{"REFUND_MOLLIE_API_KEY": "", "REFUND_PUBLIC_URL": loopback}
		var list []string
		for i, account := range accounts {
			name := string(rune('a' + i))
			provider, changes, _ := strings.Cut(account, " ")
			list = append(list, name+":"+provider)
			for pair := range strings.FieldsSeq("BASE_URL=" + loopback + " " + leastSettings[provider] + " " + changes) {
				setting, value, _ := strings.Cut(pair, "=")
				if !strings.HasPrefix(setting, "REFUND_") {
					setting = "REFUND_" + strings.ToUpper(name) + "_" + setting
				}
				given[setting] = value
			}
		}
		_, _, err = open(t, with(given, "REFUND_ACCOUNTS", strings.Join(list, ",")))
	})
	return err
}

func TestOneAccountCannotHaveTwoNames(t *testing.T) {
	const elsewhere = " BASE_URL=http://localhost:2/proxy"
	for provider := range constructors {
		require.Error(t, openAll(t, provider, provider+elsewhere), provider)
	}
	for _, pair := range [][2]string{
		{"adyen", "adyen API_KEY=other MERCHANT_ACCOUNT=SHOP" + elsewhere},
		{"mollie", "mollie_v1"},
		{"mollie API_KEY=access_t", "mollie API_KEY= ACCESS_TOKEN=access_t PROFILE_ID=pfl_2"},
		{"mollie API_KEY=access_t PROFILE_ID=pfl_1", "mollie API_KEY=access_u PROFILE_ID=pfl_1"},
		{"vipps_epayment", "vipps_epayment CLIENT_ID=other CLIENT_SECRET=other"},
		{"vipps_recurring", "mobilepay_subscriptions MERCHANT_SERIAL_NUMBER=1"},
		{"adyen API_KEY=simulated BASE_URL=http://127.0.0.1:1/v71", "adyen API_KEY=simulated BASE_URL=http://localhost:1/v72/"},
	} {
		err := openAll(t, pair[:]...)
		require.ErrorContains(t, err, "a and b are one account at the provider, as REFUND_B_", pair)
		require.NotRegexp(t, "live_k|access_t", err.Error())
	}
	for _, pair := range [][2]string{
		{"adyen", "adyen MERCHANT_ACCOUNT=Other"},
		{"adyen", "adyen ENVIRONMENT=live"},
		{"mollie ACCESS_TOKEN=access_t", "mollie API_KEY=live_other ACCESS_TOKEN=access_t"},
		{"mollie API_KEY=access_t", "mollie API_KEY=access_t TEST_MODE=true"},
		{"vipps_epayment", "vipps_recurring"},
		{"vipps_epayment", "vipps_epayment MERCHANT_SERIAL_NUMBER=2"},
		{"adyen API_KEY=simulated", "adyen API_KEY=simulated" + elsewhere},
	} {
		require.NoError(t, openAll(t, pair[:]...), pair)
	}
}

func TestTheSandboxAndItsSecretsAreRefusedBesideRealMoney(t *testing.T) {
	for provider := range constructors { // a proxy on this machine may lead anywhere
		require.ErrorContains(t, openAll(t, "mollie API_KEY=test_k REFUND_SANDBOX=true", provider), "REFUND_SANDBOX is true, but account b", provider)
	}
	require.ErrorContains(t, openAll(t, "adyen API_KEY=simulated ENVIRONMENT=live REFUND_SANDBOX=true"), "REFUND_SANDBOX is true")
	const callbackSecret, encryptionKey = "whsec_" + publishedCallbackSecret + "==", publishedEncryptionKey + "="
	for account, refused := range map[string]string{
		"mollie REFUND_CALLBACK_SECRET=whsec_other," + callbackSecret:        "REFUND_CALLBACK_SECRET",
		"mollie REFUND_ENCRYPTION_KEY=" + encryptionKey:                      "REFUND_ENCRYPTION_KEY",
		"mollie HMAC_KEY=new,simulated-webhook-secret":                       "REFUND_A_HMAC_KEY",
		"adyen ENVIRONMENT=live WEBHOOK_PASSWORD=simulated-webhook-password": "REFUND_A_WEBHOOK_PASSWORD",
	} {
		require.ErrorContains(t, openAll(t, account), refused+" is published with the sandbox")
	}
	require.NoError(t, openAll(t, "mollie REFUND_ENCRYPTION_KEY=new,"+encryptionKey))
	require.NoError(t, openAll(t, "mollie API_KEY=test_k REFUND_SANDBOX=true REFUND_CALLBACK_SECRET="+callbackSecret, "vipps_epayment CLIENT_SECRET=simulated"))
}

func TestAdyensEnvironmentIsNeverGuessed(t *testing.T) {
	for _, address := range []string{loopback, loopback + "/checkout/v72", "http://localhost/checkout-test.adyen.com"} {
		require.ErrorContains(t, openAll(t, "adyen ENVIRONMENT= BASE_URL="+address), "REFUND_A_ENVIRONMENT is required")
	}
}
