package mollie

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

func TestRoutingIsReversedAsAsked(t *testing.T) {
	provider, server := stub.Account(t, New, withKey)
	for want, details := range map[string]*refund.Details{
		`"reverseRouting":true`: {ReverseRouting: true},
		`"routingReversals":[{"amount":` + eur("9.50") + `,"source":{"type":"organization","organizationId":"org_1"}}]`: {
			RoutingReversals: []refund.RoutingReversal{{OrganizationID: "org_1", Amount: "9.5"}},
		},
	} {
		call := stub.Call()
		call.Details = details
		provider.Refund(t.Context(), call)
		sent := server.Requests(createRoute)
		assert.Contains(t, sent[len(sent)-1].Body, want)
	}

	call := stub.Call()
	call.Details = &refund.Details{RoutingReversals: []refund.RoutingReversal{{OrganizationID: "org_1", Amount: "9.505"}}}
	assert.Equal(t, "refused invalid_amount", stub.Ending(provider.Refund(t.Context(), call)))
	assert.Len(t, server.Requests(createRoute), 2)
}

func TestOnlyWhatWentToSellersCountsAsRouted(t *testing.T) {
	route := func(to, value string) string {
		return `{"amount":` + eur(value) + `,"destination":{"type":"organization","organizationId":"` + to + `"}}`
	}
	routes := `,"routing":[` + route("org_1", "90.00") + "," + route("me", "5.00") + "," + route("org_2", "10.00") + `]`
	assert.Equal(t, "100", readPayment(t, "paid", routes).Routed.String())
	assert.True(t, readPayment(t, "paid", `,"routing":null`).Routed.IsZero())
	assert.True(t, readPayment(t, "paid", `,"routing":{}`).Routed.IsZero())
}

func TestATokenInTestModeNeverReachesTheLiveSide(t *testing.T) {
	for name, construct := range map[string]providers.Constructor{"v1": NewV1, "v2": New} {
		for _, setting := range []string{"ACCESS_TOKEN", "API_KEY"} {
			t.Run(name+" "+setting, func(t *testing.T) {
				provider, server := stub.Account(t, construct, "BASE_URL={url} TEST_MODE=true", setting+"=access_1")
				provider.Refund(t.Context(), stub.Call())
				_, _ = stub.Read(t, provider)
				assert.Regexp(t, `"testmode":true|testmode=true`, server.Requests(createRoute)[0].Body)
				assert.Equal(t, "true", server.Requests(paymentRoute)[0].Query.Get("testmode"))
			})
		}
	}
	provider, server := stub.Account(t, NewV1, withKey, "TEST_MODE=true")
	provider.Refund(t.Context(), stub.Call())
	assert.NotContains(t, server.Requests(createRoute)[0].Body, "testmode", "a key's prefix sets its mode")
	_, err := NewV1(server.Setup(t, "API_KEY=live_key"))
	assert.ErrorContains(t, err, "REFUND_SHOP_TEST_MODE")
}

func TestTheLiveBalanceHoldsUpNoTestRefund(t *testing.T) {
	provider, server := stub.Account(t, New, "BASE_URL={url} ACCESS_TOKEN=access_1 TEST_MODE=true")
	server.On("GET /balances/primary", stub.OK(`{"mode":"live","availableAmount":`+eur("0.00")+`}`))
	_, err := provider.(providers.Balancer).Balance(t.Context(), "EUR")
	assert.ErrorIs(t, err, providers.ErrNoBalance)
	require.Len(t, server.Requests(), 1)
	assert.Equal(t, url.Values{}, server.Requests()[0].Query, "this call takes no testmode")
}

func TestARefusedBalanceKeepsMolliesWords(t *testing.T) {
	provider, server := stub.Account(t, New, withKey, "ACCESS_TOKEN=access_1")
	server.On("GET /payments/tr_refundflowcheck", failure(404, "No payment exists with token tr_refundflowcheck."))
	server.On("GET /balances/primary", failure(403, "The scope balances.read is missing"))
	err := provider.Check(t.Context())
	assert.ErrorIs(t, err, providers.ErrMisconfigured)
	assert.ErrorContains(t, err, "balances.read is missing")

	server.On("GET /balances/primary", failure(401, "Missing authentication, or failed to authenticate"))
	assert.ErrorContains(t, provider.Check(t.Context()), "does not refresh")
}

func TestAPaymentIsRefundedInItsOwnCurrency(t *testing.T) {
	provider, server := stub.Account(t, New, withKey)
	for i, test := range [][2]string{{"BGN", "7.00"}, {"JPY", "7"}, {"TRY", "7.00"}} {
		call := stub.Call()
		call.Money = stub.Money(test[0], "7")
		provider.Refund(t.Context(), call)
		assert.Contains(t, server.Requests()[i].Body, `{"currency":"`+test[0]+`","value":"`+test[1]+`"}`)
	}
}
