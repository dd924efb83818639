package vipps

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

const (
	configured     = "BASE_URL={url} CLIENT_ID=id CLIENT_SECRET=secret SUBSCRIPTION_KEY=sub MERCHANT_SERIAL_NUMBER=123"
	tokenRoute     = "POST /accesstoken/get"
	paymentRoute   = "GET /epayment/v1/payments/pay1"
	eventsRoute    = paymentRoute + "/events"
	ePaymentRoute  = "POST /epayment/v1/payments/pay1/refund"
	chargeRoute    = "GET /recurring/v3/agreements/agr1/charges/pay1"
	recurringRoute = "POST /recurring/v3/agreements/agr1/charges/pay1/refund"

	eventLog = `[
		{"name":"REFUNDED","pspReference":"p3","idempotencyKey":null,"timestamp":"2026-03-04T10:00:00Z","amount":{"currency":"NOK","value":200},"success":true},
		{"name":"REFUNDED","pspReference":"p2","idempotencyKey":"k2","timestamp":"2026-03-03T10:00:00Z","amount":{"currency":"NOK","value":900},"success":false},
		{"name":"REFUNDED","pspReference":"p1","idempotencyKey":"k1","timestamp":"2026-03-02T10:00:00Z","amount":{"currency":"NOK","value":100},"success":true},
		{"name":"CAPTURED","pspReference":"pc","timestamp":"2026-03-01T10:00:00Z","success":true},
		{"name":"AUTHORIZED","pspReference":"p0","timestamp":"2026-02-01T10:00:00Z","success":true}]`
	refundedCharge = `{"amount":1000,"currency":"DKK","status":"REFUNDED","summary":{"captured":1000,"refunded":600},"history":[
		{"event":"CAPTURE","occurred":"2026-03-01T10:00:00Z","amount":1000,"success":true},
		{"event":"REFUND","occurred":"2026-03-02T10:00:00Z","amount":100,"idempotencyKey":"k1","success":true},
		{"event":"REFUND","occurred":"2026-03-02T11:00:00Z","amount":100,"idempotencyKey":"k2","success":false},
		{"event":"REFUND","occurred":"2026-03-03T10:00:00Z","amount":250,"success":true},
		{"event":"REFUND","occurred":"2026-03-03T10:00:00Z","amount":250,"success":true}]}`
)

func issued(token string) stub.Reply {
	return stub.OK(`{"access_token":"` + token + `","expires_in":"3600"}`)
}

func account(t testing.TB, construct providers.Constructor) (providers.Provider, *stub.Server) {
	provider, server := stub.Account(t, construct, configured)
	server.On(tokenRoute, issued("first"), issued("second"))
	return provider, server
}

func paymentJSON(captured, cancelled int) string {
	return fmt.Sprintf(`{"reference":"pay1","pspReference":"p0","state":"AUTHORIZED","amount":{"currency":"NOK","value":5000},
		"aggregate":{"authorizedAmount":{"value":5000},"capturedAmount":{"value":%d},"cancelledAmount":{"value":%d},"refundedAmount":{"value":300}}}`,
		captured, cancelled)
}

func coded(status int, code string) stub.Reply {
	return stub.Says(status, `{"title":"Error","extraDetails":[{"name":"ErrorCode","reason":"`+code+`"}]}`)
}

func typed(status int, id, detail string) stub.Reply {
	return stub.Says(status, fmt.Sprintf(`{"type":"https://docs.example/problems#%s","detail":%q}`, id, detail))
}

var ePaymentEndings = stub.Endings{
	"accepted paid":                        {stub.OK(paymentJSON(4000, 0))},
	"refused amount_exceeds_remaining":     {coded(400, "6150")},
	"refused already_refunded":             {coded(400, "6180")},
	"refused not_captured":                 {coded(400, "6020")},
	"refused window_expired":               {coded(400, "6220")},
	"refused payment_not_found":            {coded(404, "5090"), coded(400, "5090")},
	"not_performed provider_misconfigured": {coded(400, "5100")},
	"not_performed provider_unavailable":   {coded(400, "6160"), stub.Says(423, `{"title":"Locked"}`)},
	"outcome_unknown": {
		coded(409, "4150"), coded(400, "4020"), coded(400, "3010"), coded(500, "6150"),
		stub.Says(404, `{"responseInfo":{"responseCode":404}}`),
	},
}

var recurringEndings = stub.Endings{
	"accepted paid":                        {stub.Says(204, "")},
	"accepted pending":                     {stub.Says(202, "")},
	"refused payment_not_found":            {typed(404, "resource-not-found", "")},
	"refused window_expired":               {typed(400, "validation-error", "The charge is older than 365 days")},
	"refused declined_by_provider":         {typed(400, "operation-failed", "No")},
	"not_performed provider_misconfigured": {typed(400, "invalid-sale-unit", "")},
	"outcome_unknown":                      {typed(409, "idempotency-conflict", ""), typed(409, "conflict", ""), typed(500, "operation-failed", "")},
}

func TestACodeOrAFieldOutweighsTheWords(t *testing.T) {
	about := func(kind, detail string) stub.Reply {
		return stub.Says(400, `{"type":"`+kind+`","title":"Bad Request","extraDetails":[`+detail+`]}`)
	}
	const ePayment, recurring = "https://httpstatuses.io/400", "https://docs.example/problems#validation-error"

	provider, server := account(t, NewEPayment)
	stub.Endings{
		"refused invalid_amount":               {about(ePayment, `{"name":"modificationAmount.value","reason":"Must not exceed 65000000"}`)},
		"refused currency_mismatch":            {about(ePayment, `{"name":"ModificationAmount.Currency","reason":"Not valid"}`)},
		"not_performed provider_misconfigured": {about(ePayment, `{"name":"Idempotency-Key","reason":"Required"}`)},
	}.Check(t, provider, server, ePaymentRoute)

	provider, server = account(t, NewRecurring)
	stub.Endings{
		"refused declined_by_provider": {
			about(recurring, `{"field":"description","text":"Exceeds the greatest length"}`), typed(400, "invalid-json", "Cannot read amount"),
		},
		"refused amount_exceeds_remaining": {about(recurring, `{"field":"amount","text":"More than the remaining value"}`)},
	}.Check(t, provider, server, recurringRoute)
}

func TestEPaymentRefundEndings(t *testing.T) {
	provider, server := account(t, NewEPayment)
	ePaymentEndings.Check(t, provider, server, ePaymentRoute)
	assert.JSONEq(t, `{"modificationAmount":{"currency":"EUR","value":1050}}`, server.Requests(ePaymentRoute)[0].Body)
	assert.Len(t, server.Requests(tokenRoute), 1)
}

func TestRecurringRefundEndings(t *testing.T) {
	provider, server := account(t, NewRecurring)
	recurringEndings.Check(t, provider, server, recurringRoute)
	assert.JSONEq(t, `{"amount":1050,"description":"Refund"}`, server.Requests(recurringRoute)[0].Body)
}

func TestARejectedTokenIsReplacedOnce(t *testing.T) {
	provider, server := account(t, NewRecurring)
	server.On(recurringRoute, stub.Says(401, ""), stub.Says(204, ""))
	assert.Equal(t, refund.Accepted, provider.Refund(t.Context(), stub.Call()).Outcome)

	repeat := server.Requests(recurringRoute)[1].Header
	for name, want := range map[string]string{
		"Authorization": "Bearer second", "Idempotency-Key": "key-1", "Ocp-Apim-Subscription-Key": "sub", "Merchant-Serial-Number": "123",
	} {
		assert.Equal(t, want, repeat.Get(name))
	}
	assert.Equal(t, "secret", server.Requests(tokenRoute)[0].Header.Get("client_secret"))

	server.On(recurringRoute, stub.Says(401, ""))
	assert.Equal(t, refund.NotPerformed, provider.Refund(t.Context(), stub.Call()).Outcome)
	assert.Len(t, server.Requests(recurringRoute), 4)
}

func summary(s refund.Snapshot) string {
	return fmt.Sprintf("%s %s, %s left, %.10s", s.State, s.Money, s.Remaining.Decimal, s.PaidAt)
}

func TestEPaymentRead(t *testing.T) {
	provider, server := account(t, NewEPayment)
	server.On(eventsRoute, stub.OK(eventLog))
	for payment, want := range map[string]string{
		paymentJSON(4000, 1000): "captured NOK 40.00, 37 left, 2026-03-01",
		paymentJSON(0, 0):       "authorised NOK 50.00, 0 left, 2026-03-01",
		paymentJSON(0, 5000):    "unpaid NOK 0.00, 0 left, 2026-03-01",
	} {
		server.On(paymentRoute, stub.OK(payment))
		snapshot, err := stub.Read(t, provider)
		require.NoError(t, err)
		assert.Equal(t, want, summary(snapshot))
		assert.Equal(t, []string{"p1 k1 paid NOK 1.00", "p3 paid NOK 2.00"}, stub.DescribeAll(snapshot.Refunds))
	}
	for _, broken := range []stub.Reply{coded(404, "5090"), stub.OK("null"), stub.OK(strings.ReplaceAll(eventLog, "success", "other"))} {
		server.On(eventsRoute, broken)
		_, err := stub.Read(t, provider)
		assert.ErrorIs(t, err, providers.ErrUnreadable)
	}
}

func TestRecurringReadGivesEveryRefundItsOwnID(t *testing.T) {
	provider, server := account(t, NewRecurring)
	server.On(chargeRoute, stub.OK(refundedCharge), typed(404, "resource-not-found", ""))
	snapshot, err := stub.Read(t, provider)
	require.NoError(t, err)
	assert.Equal(t, "captured DKK 10.00, 4 left, 2026-03-01", summary(snapshot))
	assert.Equal(t, []string{
		"k1 k1 paid DKK 1.00", "2026-03-03T10:00:00Z:250 paid DKK 2.50", "2026-03-03T10:00:00Z:250:2 paid DKK 2.50",
	}, stub.DescribeAll(snapshot.Refunds))
	assert.Equal(t, []string{"k2"}, snapshot.Arrived)

	_, err = stub.Read(t, provider)
	assert.ErrorIs(t, err, providers.ErrPaymentNotFound)
}

func FuzzEPaymentReply(f *testing.F) {
	provider, server := account(f, NewEPayment)
	ePaymentEndings.Fuzz(f, provider, server, ePaymentRoute)
}

func FuzzRecurringReply(f *testing.F) {
	provider, server := account(f, NewRecurring)
	recurringEndings.Fuzz(f, provider, server, recurringRoute)
}

func FuzzEPaymentRead(f *testing.F) {
	provider, server := account(f, NewEPayment)
	stub.FuzzRead(f, provider, server, paymentRoute, paymentJSON(4000, 0), eventsRoute, eventLog)
}

func FuzzRecurringRead(f *testing.F) {
	provider, server := account(f, NewRecurring)
	stub.FuzzRead(f, provider, server, chargeRoute, refundedCharge, chargeRoute, "")
}
