package mollie

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

const (
	withKey      = "BASE_URL={url} API_KEY=test_key"
	createRoute  = "POST /payments/pay1/refunds"
	paymentRoute = "GET /payments/pay1"
	listRoute    = "GET /payments/pay1/refunds"
	refundRoute  = "GET /payments/pay1/refunds/re_9"
)

func eur(value string) string { return `{"currency":"EUR","value":"` + value + `"}` }

func refundJSON(id, status, value string) string {
	return fmt.Sprintf(`{"id":%q,"status":%q,"amount":%s,"metadata":{"refundflow_reference":"ref-1"}}`, id, status, eur(value))
}

func paymentJSON(method, extra string) string {
	return `{"status":"paid","paidAt":"2026-03-14T17:09:02+01:00","method":"` + method + `","amount":` + eur("50.00") + extra + `}`
}

func pageJSON(refunds, next string) string {
	return `{"_embedded":{"refunds":[` + refunds + `]},"_links":{"next":` + next + `}}`
}

func failure(status int, detail string) stub.Reply {
	return stub.Says(status, fmt.Sprintf(`{"status":%d,"title":"Error","detail":%q}`, status, detail))
}

var v2Endings = stub.Endings{
	"accepted re_1 ref-1 pending EUR 10.50": {
		stub.Says(201, refundJSON("re_1", "pending", "10.50")), stub.Says(201, refundJSON("re_1", "novel", "10.50")),
	},
	"accepted re_1 ref-1 queued EUR 9.00":  {stub.Says(201, refundJSON("re_1", "queued", "9.00"))},
	"refused duplicate_guard":              {failure(409, "A duplicate refund has been detected")},
	"refused amount_exceeds_remaining":     {failure(422, "The specified amount cannot be refunded")},
	"refused already_refunded":             {failure(422, "The payment is already refunded or has not been paid for yet")},
	"refused invalid_amount":               {failure(422, "The amount contains an invalid value")},
	"refused payment_not_found":            {failure(404, "No payment exists with token pay1.")},
	"refused declined_by_provider":         {failure(422, "Something new")},
	"not_performed provider_unavailable":   {failure(503, "Try later")},
	"not_performed provider_misconfigured": {failure(422, "The account is suspended"), failure(403, "Forbidden")},
	"outcome_unknown": {
		failure(409, "Another request with this Idempotency-Key is already being processed."),
		failure(400, "This Idempotency-Key has already been used."),
		failure(409, "Conflict"), failure(500, "Oops"), stub.Says(503, `{"message":"no upstream"}`),
		stub.Says(201, `{"id":"re_1","status":"pending"}`),
		stub.Says(201, refundJSON("re_1", "pending", "-1.00")), stub.Says(201, refundJSON("re_1", "pending", "1e999999999")),
	},
}

func TestRefundEndings(t *testing.T) {
	provider, server := stub.Account(t, New, withKey)
	v2Endings.Check(t, provider, server, createRoute)
	sent := server.Requests()[0]
	assert.JSONEq(t, `{"amount":`+eur("10.50")+`,"metadata":{"refundflow_reference":"ref-1"}}`, sent.Body)
	assert.Equal(t, "Bearer test_key", sent.Header.Get("Authorization"))
}

func TestTestModeGoesOnlyWithAToken(t *testing.T) {
	provider, server := stub.Account(t, New, "BASE_URL={url} ACCESS_TOKEN=access_1 TEST_MODE=true")
	provider.Refund(t.Context(), stub.Call())
	_, _ = stub.Read(t, provider)
	assert.Contains(t, server.Requests(createRoute)[0].Body, `"testmode":true`)
	assert.Equal(t, "true", server.Requests(paymentRoute)[0].Query.Get("testmode"))

	keyed := stub.Must(t, New, server.Setup(t, withKey))
	keyed.Refund(t.Context(), stub.Call())
	assert.NotContains(t, server.Requests(createRoute)[1].Body, "testmode")
	assert.NotEqual(t, provider.Traits().KeyScope, keyed.Traits().KeyScope)

	_, err := New(server.Setup(t, "API_KEY=live_key"))
	assert.ErrorContains(t, err, "REFUND_SHOP_TEST_MODE")
}

func TestReadTakesEveryPageAndFetchesWhatIsAwaited(t *testing.T) {
	provider, server := stub.Account(t, New, withKey)
	elsewhere := stub.New(t)
	server.On(paymentRoute, stub.OK(paymentJSON("paypal", `,"amountRemaining":`+eur("44.00")+`,"amountCaptured":`+eur("45.00"))))
	server.On(listRoute,
		stub.OK(pageJSON(refundJSON("re_1", "refunded", "1.00"), `{"href":"`+elsewhere.URL+`/x?from=re_2"}`)),
		stub.OK(pageJSON(`{"id":"re_2","status":"failed","metadata":"theirs","amount":`+eur("2.00")+`}`, "null")))
	server.On(refundRoute, failure(404, "No entity exists"))

	snapshot, err := stub.Read(t, provider, "re_1", "re_9")
	require.NoError(t, err)
	assert.Equal(t, []string{
		"re_1 ref-1 paid EUR 1.00", "re_2 failed EUR 2.00 failed_at_provider", "re_9 canceled canceled_at_provider",
	}, stub.DescribeAll(snapshot.Refunds))
	assert.Equal(t, "captured EUR 45.00 44 true", fmt.Sprint(snapshot.State, " ", snapshot.Money, snapshot.Remaining.Decimal, snapshot.OwnFunds))
	assert.Equal(t, 180*day, snapshot.MaxAge)
	assert.Equal(t, time.Date(2026, 3, 14, 16, 9, 2, 0, time.UTC), snapshot.PaidAt)
	assert.Equal(t, "re_2", server.Requests(listRoute)[1].Query.Get("from"))
	assert.Empty(t, elsewhere.Requests())

	server.On(refundRoute, stub.Says(404, "<html>"))
	_, err = stub.Read(t, provider, "re_9")
	assert.Error(t, err, "a proxy's 404 cancels nothing")
	server.On(listRoute, stub.OK(`{}`))
	_, err = stub.Read(t, provider)
	assert.ErrorIs(t, err, providers.ErrUnreadable)
}

func TestWhatIsNotRefundable(t *testing.T) {
	provider, server := stub.Account(t, New, withKey)
	for _, test := range []struct {
		method, extra, refunds string
		want                   refund.Code
	}{
		{"paysafecard", "", "", refund.NotRefundable},
		{"voucher", `,"amountRemaining":` + eur("0.00"), "", refund.NotRefundable},
		{"giftcard", `,"amountRemaining":` + eur("20.00"), "", ""},
		{"ideal", "", refundJSON("re_1", "refunded", "50.00"), ""},
		{"creditcard", `,"amountChargedBack":` + eur("50.00"), "", ""},
		{"creditcard", `,"amountChargedBack":` + eur("10.00"), "", refund.Disputed},
	} {
		server.On(paymentRoute, stub.OK(paymentJSON(test.method, test.extra)))
		server.On(listRoute, stub.OK(pageJSON(test.refunds, "null")))
		snapshot, err := stub.Read(t, provider)
		require.NoError(t, err)
		if assert.Equal(t, test.want == "", snapshot.NotRefundable == nil, test) && test.want != "" {
			assert.Equal(t, test.want, snapshot.NotRefundable.Code)
		}
	}
}

func TestCancelGoesByTheRefundsStatus(t *testing.T) {
	provider, server := stub.Account(t, New, withKey)
	server.On(paymentRoute, stub.OK(paymentJSON("ideal", "")))
	cancel := func(deletion, read stub.Reply) error {
		server.On("DELETE /payments/pay1/refunds/re_9", deletion)
		server.On(refundRoute, read)
		return provider.(providers.Canceler).Cancel(t.Context(), stub.Payment, "re_9")
	}
	is := func(status string) stub.Reply { return stub.OK(refundJSON("re_9", status, "1.00")) }

	assert.NoError(t, cancel(stub.Says(204, ""), stub.Drop))
	assert.NoError(t, cancel(stub.Drop, is("canceled")))
	assert.ErrorContains(t, cancel(failure(404, ""), failure(404, "")), "does not yet prove")
	assert.ErrorIs(t, cancel(failure(404, ""), is("processing")), providers.ErrTooLate)
	assert.ErrorContains(t, cancel(failure(500, ""), is("pending")), "did not take effect")
	server.On(paymentRoute, failure(404, ""))
	assert.ErrorIs(t, cancel(failure(404, ""), failure(404, "")), providers.ErrPaymentNotFound)
}

func TestBalanceNeedsATokenAndThePrimaryCurrency(t *testing.T) {
	provider, server := stub.Account(t, New, withKey)
	_, err := provider.(providers.Balancer).Balance(t.Context(), "EUR")
	assert.ErrorIs(t, err, providers.ErrNoBalance)

	assert.False(t, provider.Traits().BalanceCall)

	server.On("GET /balances/primary", stub.OK(`{"availableAmount":`+eur("-3.50")+`}`))
	balancer := stub.Must(t, New, server.Setup(t, "ACCESS_TOKEN=access_1")).(providers.Balancer)
	funds, err := balancer.Balance(t.Context(), "EUR")
	require.NoError(t, err)
	assert.Equal(t, "-3.5", funds.String())
	assert.Equal(t, "Bearer access_1", server.Requests()[0].Header.Get("Authorization"))
	_, err = balancer.Balance(t.Context(), "GBP")
	assert.ErrorIs(t, err, providers.ErrNoBalance)
}

func FuzzReply(f *testing.F) {
	provider, server := stub.Account(f, New, withKey)
	v2Endings.Fuzz(f, provider, server, createRoute)
}

func FuzzRead(f *testing.F) {
	provider, server := stub.Account(f, New, withKey)
	stub.FuzzRead(f, provider, server, paymentRoute, paymentJSON("ideal", ""), listRoute, pageJSON(refundJSON("re_1", "queued", "1.00"), "null"))
}
