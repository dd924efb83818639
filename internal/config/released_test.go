package config

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/providers"
)

// The names that commit 9406ff3 reads. Users have them in their environments.
const (
	releasedGeneral = `DATABASE_URL LISTEN METRICS_LISTEN PUBLIC_URL API_KEYS ENCRYPTION_KEY LOG_LEVEL ACCOUNTS CONCURRENCY
		REQUEST_RATE CALLBACK_URL CALLBACK_SECRET CALLBACK_ALLOW_PRIVATE MOBILEPAY_AUTHORIZATION DECLINE_WINDOW POLL_INTERVAL
		PROVIDER_TIMEOUT UNKNOWN_DEADLINE QUEUE_DEADLINE URL API_KEY TEMPORAL_UI_URL`
	releasedOfAccounts = `DECLINE_WINDOW APPROVAL_ABOVE UNREFERENCED_MAX RAW_CARD RATE_LIMIT KEY_LIFETIME MAX_AGE MIN_AMOUNT PROVIDER_ID`
	releasedOfVipps    = `BASE_URL CLIENT_ID CLIENT_SECRET SUBSCRIPTION_KEY MERCHANT_SERIAL_NUMBER HMAC_KEY`
)

var releasedOfProviders = map[string]string{
	"adyen":         `BASE_URL API_KEY MERCHANT_ACCOUNT HMAC_KEY WEBHOOK_USER WEBHOOK_PASSWORD CAPTURE_MODE BALANCE_URL`,
	"mobilepay_app": `BASE_URL API_KEY GATEWAY_CLIENT_ID HMAC_KEY`,
	"mobilepay_subscriptions": `BASE_URL TOKEN_URL CLIENT_ID CLIENT_SECRET REFRESH_TOKEN GATEWAY_CLIENT_ID GATEWAY_CLIENT_SECRET
		SUBSCRIPTION_KEY MERCHANT_SERIAL_NUMBER CURRENCY WEBHOOK_USER WEBHOOK_PASSWORD WEBHOOK_API_KEY`,
	"mollie":          `BASE_URL API_KEY ACCESS_TOKEN TEST_MODE HMAC_KEY OVER_REFUND`,
	"mollie_v1":       `BASE_URL API_KEY OVER_REFUND`,
	"vipps_epayment":  releasedOfVipps,
	"vipps_recurring": releasedOfVipps,
}

func TestEveryReleasedSettingIsStillRead(t *testing.T) {
	t.Setenv("REFUND_ACCOUNTS", "")
	s, _ := Load() // it knows the names even though their values are missing
	for name := range strings.FieldsSeq(releasedGeneral) {
		require.Contains(t, slices.Collect(maps.Keys(s.known)), "REFUND_"+name)
	}
	require.Subset(t, readBy(func(setup providers.Setup) { _ = setup.Load(&accountSettings{}) }), strings.Fields(releasedOfAccounts))
	for provider, names := range releasedOfProviders {
		require.Contains(t, constructors, provider)
		require.Subset(t, readBy(func(setup providers.Setup) { _, _ = constructors[provider](setup) }), strings.Fields(names), provider)
	}
}
