package mobilepay

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

const (
	subscribed = `BASE_URL={url} TOKEN_URL={url}/token PROVIDER_ID=prov CLIENT_ID=id CLIENT_SECRET=secret
		REFRESH_TOKEN=refresh-0 CURRENCY=EUR WEBHOOK_API_KEY=hook GATEWAY_CLIENT_ID=gate`
	agreement   = " /api/providers/prov/agreements/agr1"
	tokenRoute  = "POST /token"
	createRoute = "POST" + agreement + "/payments/pay1/refunds"
	listRoute   = "GET" + agreement + "/payments/pay1/refunds"
	dueRoute    = "GET" + agreement + "/paymentrequests/pay1"
	oneOffRoute = "GET" + agreement + "/oneoffpayments/pay1"

	receipt    = `{"id":"r1","amount":10.5,"external_id":"ref-1"}`
	executed   = `{"amount":50,"status":"Executed","due_date":"2026-03-01","grace_period_days":null}`
	refundList = `[{"id":"r1","amount":1.1,"currency":"EUR","status":"Issued","externalId":"a"},
		{"id":"r2","amount":2,"status":"Declined","external_id":"b"},{"id":"r3","amount":3,"status":"Requested"}]`
)

var callbackAuth = http.Header{"Authorization": {"hook"}}

func issued(n int) stub.Reply {
	return stub.OK(fmt.Sprintf(`{"access_token":"access-%d","refresh_token":"refresh-%d","expires_in":300}`, n, n))
}

func subscriptionsAccount(t testing.TB, settings ...string) (providers.Provider, *stub.Server) {
	provider, server := stub.Account(t, NewSubscriptions, append([]string{subscribed}, settings...)...)
	server.On(tokenRoute, issued(1))
	return provider, server
}

var subscriptionsEndings = stub.Endings{
	"accepted r1 ref-1 pending 10.5":   {stub.Says(202, receipt)},
	"accepted r1 ref-1 paid 10.5":      {stub.OK(receipt)},
	"refused window_expired":           {stub.Says(400, `{"StatusCode":101,"StatusText":"Too old"}`)},
	"refused amount_exceeds_remaining": {stub.Says(400, `{"StatusCode":104,"StatusText":"Invalid amount"}`)},
	"refused declined_by_provider":     {stub.Says(400, `{"error":"BadRequest","error_description":{"message":"No"}}`)},
	"outcome_unknown": {
		stub.Says(500, `{"StatusCode":100,"StatusText":"Oops"}`), stub.Says(500, `{"errorText":"Oops","errorDetails":{}}`),
		stub.Says(409, ""), stub.Says(400, ""), stub.Says(202, `{"id":"r1"}`),
	},
}

func TestSubscriptionsRefundEndings(t *testing.T) {
	provider, server := subscriptionsAccount(t)
	subscriptionsEndings.Check(t, provider, server, createRoute)
	sent := server.Requests(createRoute)[0]
	assert.Equal(t, `{"amount":10.50,"external_id":"ref-1","status_callback_url":"`+server.URL+`/webhooks/shop"}`, sent.Body)
	assert.Equal(t, "gate", sent.Header.Get("x-ibm-client-id"))
}

func TestSubscriptionsNeedsAPublicURL(t *testing.T) {
	setup := stub.New(t).Setup(t, subscribed)
	setup.WebhookURL = ""
	_, err := NewSubscriptions(setup)
	assert.ErrorContains(t, err, "REFUND_PUBLIC_URL")
}

func TestSubscriptionsReadsBothSortsOfPayment(t *testing.T) {
	provider, server := subscriptionsAccount(t)
	server.On(dueRoute, stub.OK(executed), stub.Says(404, ""))
	server.On(oneOffRoute, stub.OK(`{"amount":7,"currency":"EUR","status":"Reserved"}`), stub.Says(404, ""))
	server.On(listRoute, stub.OK(refundList))

	snapshot, err := stub.Read(t, provider)
	require.NoError(t, err)
	assert.Equal(t, "captured 50 2026-03-02", fmt.Sprintf("%s %s %.10s", snapshot.State, snapshot.Money, snapshot.PaidAt))
	assert.Equal(t, []string{"r1 a confirmed EUR 1.10", "r2 b declined 2", "r3 pending 3"}, stub.DescribeAll(snapshot.Refunds))

	snapshot, err = stub.Read(t, provider)
	require.NoError(t, err)
	assert.Equal(t, refund.PaymentAuthorised, snapshot.State)

	_, err = stub.Read(t, provider)
	assert.ErrorIs(t, err, providers.ErrPaymentNotFound)

	server.On(dueRoute, stub.OK(executed))
	server.On(listRoute, stub.Says(404, ""))
	_, err = stub.Read(t, provider)
	assert.ErrorContains(t, err, "listing refunds")
}

func callbackJSON(status string, code int) string {
	return fmt.Sprintf(`{"refund_id":"r1","payment_id":"pay1","amount":"10.99","currency":"DKK","status":%q,"status_text":null,"status_code":%d,"external_id":"ref-1"}`, status, code)
}

func TestCallbacks(t *testing.T) {
	provider, _ := subscriptionsAccount(t)
	receive := func(body string) refund.Event { return stub.Only(t)(provider.Webhook(callbackAuth, []byte(body))) }
	yes := receive(callbackJSON("Issued", 0))
	assert.Equal(t, "refund pay1 r1 ref-1 confirmed DKK 10.99", fmt.Sprintf("%s %s %s", yes.Kind, yes.PaymentID, stub.Describe(yes.Report)))
	for i, code := range []refund.Code{
		refund.AlreadyRefunded, refund.AmountExceedsRemaining, refund.PaymentNotFound, refund.NotRefundable, refund.DeclinedByProvider,
		refund.WindowExpired, refund.InstantTransfer, refund.InsufficientFunds, refund.DeclinedByProvider,
	} {
		no := receive(callbackJSON("Declined", 60001+i))
		assert.Equal(t, refund.Reason{Code: code, ProviderCode: fmt.Sprint(60001 + i)}, no.Report.Reason)
		assert.NotEqual(t, yes.ID, no.ID)
	}
	assert.Equal(t, refund.EventOther, receive(`[{"payment_id":"pay1"}]`).Kind)
}

func TestCallbacksNeedTheConfiguredCredentials(t *testing.T) {
	keyed, _ := subscriptionsAccount(t)
	basic, _ := subscriptionsAccount(t, "WEBHOOK_API_KEY= WEBHOOK_USER=u WEBHOOK_PASSWORD=p")
	for value, want := range map[string][2]bool{"hook": {true, false}, "Basic dTpw": {false, true}, "": {}, "Basic Og==": {}, "Basic dTp4": {}} {
		for i, provider := range []providers.Provider{keyed, basic} {
			_, err := provider.Webhook(http.Header{"Authorization": {value}}, []byte(callbackJSON("Issued", 0)))
			assert.Equal(t, want[i], err == nil, value)
		}
	}
}

func FuzzSubscriptionsReply(f *testing.F) {
	provider, server := subscriptionsAccount(f)
	subscriptionsEndings.Fuzz(f, provider, server, createRoute)
}

func FuzzSubscriptionsRead(f *testing.F) {
	provider, server := subscriptionsAccount(f)
	stub.FuzzRead(f, provider, server, dueRoute, executed, listRoute, refundList)
}

func FuzzCallback(f *testing.F) {
	provider, _ := subscriptionsAccount(f)
	stub.FuzzWebhook(f, func(body string) ([]refund.Event, error) {
		return provider.Webhook(callbackAuth, []byte(body))
	}, callbackJSON("Issued", 0), callbackJSON("Declined", 60005))
}
