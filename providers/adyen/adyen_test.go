package adyen

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

const (
	configured  = "BASE_URL={url} API_KEY=key MERCHANT_ACCOUNT=Shop HMAC_KEY=aa,00ff WEBHOOK_USER=u WEBHOOK_PASSWORD=p ENVIRONMENT=test"
	createRoute = "POST /payments/pay1/refunds"
	testIBAN    = "NL13TEST0123456789"
)

func failure(status int, code, kind string) stub.Reply {
	return stub.Says(status, fmt.Sprintf(`{"errorCode":%q,"errorType":%q,"message":"About %s","pspReference":"CALL"}`, code, kind, testIBAN))
}

var endings = stub.Endings{
	"accepted R1 ref-1 pending EUR 10.50":  {stub.Says(201, `{"pspReference":"R1","reference":"ref-1","amount":{"currency":"EUR","value":1050}}`)},
	"accepted R1 pending":                  {stub.Says(201, `{"pspReference":"R1","status":"received"}`)},
	"refused payment_not_found":            {failure(422, "167", "validation"), failure(422, "906", "validation")},
	"refused invalid_amount":               {failure(422, "137", "validation")},
	"refused declined_by_provider":         {failure(400, "702", "validation")},
	"not_performed provider_misconfigured": {failure(403, "901", "security"), failure(500, "905", "configuration")},
	"not_performed provider_unavailable":   {failure(503, "703", "internal").With("transient-error", "true")},
	"outcome_unknown": {
		failure(422, "704", "validation"), failure(409, "704", "validation").With("transient-error", "true"),
		failure(500, "903", "internal"), failure(503, "703", "internal"), failure(200, "903", "internal"),
		stub.Says(201, `{"pspReference":"R1","amount":{"currency":"EUR","value":-1}}`),
	},
}

func TestRefundEndings(t *testing.T) {
	provider, server := stub.Account(t, New, configured)
	endings.Check(t, provider, server, createRoute)
	assert.Equal(t, "key", server.Requests()[0].Header.Get("X-API-Key"))
}

func TestRequests(t *testing.T) {
	const euros = `,"amount":{"currency":"EUR","value":1050}`
	to := func(destination refund.Destination) func(*providers.Call) {
		return func(c *providers.Call) { c.Kind, c.Destination = refund.KindUnreferenced, &destination }
	}
	for _, test := range []struct {
		change        func(*providers.Call)
		route, fields string
	}{
		{func(c *providers.Call) { c.Reason = "customer_request" }, createRoute, euros + `,"merchantRefundReason":"CUSTOMER REQUEST"`},
		{func(c *providers.Call) { c.Money = stub.Money("ISK", "7") }, createRoute, `,"amount":{"currency":"ISK","value":700}`},
		{func(c *providers.Call) { c.Money = stub.Money("IDR", "7") }, createRoute, `,"amount":{"currency":"IDR","value":7}`},
		{func(c *providers.Call) { c.Kind, c.Reason = refund.KindReversal, "fraud" }, "POST /payments/pay1/reversals", ""},
		{
			to(refund.Destination{Type: refund.ToIBAN, IBAN: testIBAN, OwnerName: "A", BillingAddress: &refund.Address{HouseNumber: "1"}}), "POST /refunds",
			euros + `,"paymentMethod":{"type":"bankTransfer_IBAN","iban":"` + testIBAN + `","ownerName":"A"},"billingAddress":{"houseNumberOrName":"1"}`,
		},
		{
			to(refund.Destination{Type: refund.ToStoredToken, StoredPaymentMethodID: "T", ShopperReference: "S"}), "POST /refunds",
			euros + `,"paymentMethod":{"type":"scheme","storedPaymentMethodId":"T"},"shopperReference":"S"`,
		},
	} {
		provider, server := stub.Account(t, New, configured)
		call := stub.Call()
		test.change(&call)
		provider.Refund(t.Context(), call)
		sent := server.Requests(test.route)
		require.Len(t, sent, 1)
		assert.JSONEq(t, `{"merchantAccount":"Shop","reference":"ref-1"`+test.fields+`}`, sent[0].Body)
	}
}

func TestAnUnreferencedRefusalDoesNotQuoteTheDestination(t *testing.T) {
	provider, server := stub.Account(t, New, configured)
	server.On("POST /refunds", failure(422, "161", "validation"))
	call := stub.Call()
	call.Kind = refund.KindUnreferenced
	assert.Equal(t, "refused invalid_destination", stub.Ending(provider.Refund(t.Context(), call)))
	assert.Empty(t, server.Requests())

	call.Destination = &refund.Destination{Type: refund.ToIBAN, IBAN: testIBAN}
	assert.Equal(t, refund.Reason{Code: refund.InvalidDestination, ProviderCode: "161", ProviderTraceID: "CALL"}, provider.Refund(t.Context(), call).Reason)
}

func TestBalance(t *testing.T) {
	provider, server := stub.Account(t, New, configured, "BALANCE_URL={url}/bc")
	fund := func(name string, value int) string {
		return fmt.Sprintf(`,%q:{"currency":"EUR","value":%d}`, name, value)
	}
	assert.True(t, provider.Traits().BalanceCall)
	const shop = `{"merchantAccount":"Shop"`
	for body, want := range map[string]string{
		shop + fund("availableFund", -250) + "}":                                                        "-2.5 <nil>",
		`{"merchantBalancesOverview":[` + shop + fund("availableFund", 100) + "}]}":                     "1 <nil>",
		shop + fund("availableFund", 100) + fund("pendingBalance", 300) + fund("nextPayout", -50) + "}": "2.5 <nil>",
		shop + "}": "0 " + providers.ErrNoBalance.Error(),
	} {
		server.On("GET /bc/balanceOverview/merchants/Shop/balances", stub.OK(body))
		assert.Equal(t, want, fmt.Sprint(provider.(providers.Balancer).Balance(t.Context(), "EUR")))
	}
}

func TestWrongSettingsAreNamed(t *testing.T) {
	for _, name := range []string{"HMAC_KEY", "CAPTURE_MODE", "BALANCE_URL"} {
		t.Run(name, func(t *testing.T) {
			_, err := New(stub.New(t).Setup(t, configured, name+"=wrong"))
			assert.ErrorContains(t, err, "REFUND_SHOP_"+name)
		})
	}
}

func FuzzReply(f *testing.F) {
	provider, server := stub.Account(f, New, configured)
	endings.Fuzz(f, provider, server, createRoute)
}
