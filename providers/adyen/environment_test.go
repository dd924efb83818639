package adyen

import (
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/providers"
)

// It only reads addresses, and makes no account that could call one.
func TestOnlyAdyensOwnHostsShowTheEnvironment(t *testing.T) {
	for _, c := range []struct{ host, setting, want string }{
		{"checkout-test.adyen.com", "", "test"},
		{"1797-Shop-checkout-live.adyenpayments.com", "", "live"},
		{"localhost", "live", "live"},
		{"localhost", "", ""},
		{"localhost", "LIVE", ""},
		{"checkout-test.adyen.com.example", "", ""},
		{"checkout-test.adyen.com", "live", ""},
		{"1797-shop-checkout-live.adyenpayments.com", "test", ""},
	} {
		client, err := providers.Setup{}.Client("BASE_URL", "https://"+c.host)
		require.NoError(t, err)
		a := account{settings: settings{Environment: c.setting}, checkout: client}
		if err = a.settleEnvironment(providers.Setup{}); c.want == "" {
			require.ErrorContains(t, err, "REFUND_ENVIRONMENT", c)
		} else {
			require.NoError(t, err, c)
			require.Equal(t, c.want, a.Environment, c)
		}
	}
}
