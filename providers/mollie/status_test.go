package mollie

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

// The statuses that Mollie documents for v2, and then those of v1 alone.
var (
	documentedPayments = strings.Fields("open pending authorized paid canceled expired failed  cancelled paidout refunded charged_back")
	documentedRefunds  = strings.Fields("queued pending processing refunded failed canceled  cancelled")
)

// readPayment reads a payment of 250.00 that has no refunds, and more fields.
func readPayment(t *testing.T, status, fields string) refund.Snapshot {
	provider, server := stub.Account(t, New, withKey)
	server.On(paymentRoute, stub.OK(fmt.Sprintf(`{"status":%q,"amount":%s%s}`, status, eur("250.00"), fields)))
	server.On(listRoute, stub.OK(pageJSON("", "null")))
	snapshot, err := stub.Read(t, provider)
	require.NoError(t, err)
	assert.Equal(t, "chargebacks", server.Requests(paymentRoute)[0].Query.Get("embed"))
	return snapshot
}

func TestEveryDocumentedStatusHasAnEffect(t *testing.T) {
	assert.ElementsMatch(t, documentedPayments, slices.Collect(maps.Keys(paymentStates)))
	assert.ElementsMatch(t, documentedRefunds, slices.Collect(maps.Keys(refundStatuses)))
	for status, state := range paymentStates {
		assert.NotEqual(t, refund.PaymentUnknown, state, status)
	}
	for status, meaning := range refundStatuses {
		assert.NotEmpty(t, meaning.verdict, status)
	}
}

func TestWhatAPaymentHasToGiveBack(t *testing.T) {
	captured := func(value string) string { return `,"amountCaptured":` + eur(value) }
	remaining := `,"amountRemaining":` + eur("100.00")
	for _, test := range []struct{ status, fields, want string }{
		{"open", `,"method":"banktransfer"`, "unpaid EUR 250.00 0"},
		{"open", `,"method":"directdebit"`, "pending EUR 250.00 0"},
		{"pending", `,"method":"directdebit"`, "pending EUR 250.00 0"},
		{"pending", `,"method":"paypal"`, "pending EUR 250.00 0"},
		{"authorized", captured("0.00"), "authorised EUR 250.00 0"},
		{"authorized", captured("100.00") + remaining, "captured EUR 100.00 150"},
		{"authorized", captured("100.00"), "captured EUR 100.00 150"},
		{"paid", captured("100.00") + remaining, "captured EUR 100.00 0"},
		{"paid", captured("0.00") + remaining, "captured EUR 250.00 0"},
		{"expired", captured("100.00") + remaining, "captured EUR 100.00 0"},
		{"expired", captured("0.00"), "unpaid EUR 250.00 0"},
		{"canceled", "", "unpaid EUR 250.00 0"},
		{"failed", `,"method":"directdebit"`, "unpaid EUR 250.00 0"},
		{"never_seen", "", "pending EUR 250.00 0"},
	} {
		s := readPayment(t, test.status, test.fields)
		assert.Equal(t, test.want, fmt.Sprint(s.State, " ", s.Money, s.Uncaptured), test)
		assert.Nil(t, s.NotRefundable, test)
	}
}

func TestChargebacksAreDisputes(t *testing.T) {
	const taken = `{"id":"chb_1","createdAt":"2026-03-01T10:00:00+00:00","reversedAt":null,"reason":{"code":"MD06","description":"Refund request by end customer"},"amount":`
	const reversed = `{"id":"chb_2","createdAt":"2026-03-01T10:00:00+00:00","reversedAt":"2026-03-09T10:00:00+00:00","reason":null,"amount":`
	embedding := func(list string) string {
		return `,"amountChargedBack":` + eur("30.00") + `,"_embedded":{"chargebacks":[` + list + `]}`
	}
	march := func(day int) time.Time { return time.Date(2026, 3, day, 10, 0, 0, 0, time.UTC) }

	s := readPayment(t, "paid", embedding(taken+eur("30.00")+"},"+reversed+eur("20.00")+"}"))
	assert.Equal(t, []refund.Dispute{
		{ID: "chb_1", Money: stub.Money("EUR", "30.00"), Stage: refund.DisputeChargedBack, Reason: "MD06 Refund request by end customer", At: march(1)},
		{ID: "chb_2", Money: stub.Money("EUR", "20.00"), Stage: refund.DisputeWon, At: march(9)},
	}, s.Disputes)

	for _, unreadable := range []string{taken + eur("many") + "}", `{"id":"chb_1","reason":"text"}`} {
		s = readPayment(t, "paid", embedding(unreadable))
		assert.Empty(t, s.Disputes)
		assert.Equal(t, "30", s.ChargedBack.String(), "the total counts all the same")
	}
}

func TestV1ChargebacksTakeEverythingUnlessTheyCanBeListed(t *testing.T) {
	provider, server := stub.Account(t, NewV1, withKey)
	server.On(paymentRoute, stub.OK(`{"status":"charged_back","amount":"50.00","amountRemaining":"50.00"}`))
	server.On(listRoute, stub.OK(`{"totalCount":0,"data":[]}`))
	const two = `"data":[{"id":"chb_1","amount":"-20.00"},{"id":"chb_2","amount":"5.00","reversedDatetime":"2018-03-14T17:00:52.0Z"}]}`
	for _, test := range []struct {
		list stub.Reply
		want string
	}{
		{stub.OK(`{"totalCount":2,` + two), "20 2"},
		{stub.OK(`{"totalCount":3,` + two), "50 0"},
		{stub.OK(`{"totalCount":0,"data":[]}`), "50 0"},
		{stub.Says(404, ""), "50 0"},
	} {
		server.On("GET /payments/pay1/chargebacks", test.list)
		s, err := stub.Read(t, provider)
		require.NoError(t, err)
		assert.Equal(t, test.want, fmt.Sprint(s.ChargedBack, len(s.Disputes)), test.list)
	}
}

func TestAPaymentThatIsStillUnderWayIsNotCalledRefunded(t *testing.T) {
	provider, server := stub.Account(t, New, withKey)
	server.On(createRoute, failure(422, "The payment is already refunded or has not been paid for yet"))
	for status, want := range map[string]string{
		"authorized": "refused not_captured", "pending": "refused not_captured", "paid": "refused already_refunded",
	} {
		server.On(paymentRoute, stub.OK(fmt.Sprintf(`{"status":%q,"amount":%s,"amountCaptured":%s}`, status, eur("50.00"), eur("20.00"))))
		assert.Equal(t, want, stub.Ending(provider.Refund(t.Context(), stub.Call())), status)
	}
}

func TestARefusalGoesByItsFieldBeforeItsWords(t *testing.T) {
	about := func(field, detail string) stub.Reply {
		return stub.Says(422, fmt.Sprintf(`{"status":422,"title":"Unprocessable Entity","field":%q,"detail":%q}`, field, detail))
	}
	provider, server := stub.Account(t, New, withKey)
	stub.Endings{
		"refused currency_mismatch":        {about("amount.currency", "Het bedrag klopt niet"), about("amount.currency", "The amount is invalid")},
		"refused invalid_amount":           {about("amount.value", "Too many decimals for this currency"), about("amount", "Iets nieuws")},
		"refused amount_exceeds_remaining": {about("amount.value", "The specified amount cannot be refunded")},
		"refused insufficient_funds":       {about("amount.value", "Insufficient balance at PayPal")},
		"refused declined_by_provider": {
			about("routingReversals.0.amount", "Insufficient amount routed to this organization"),
			about("reverseRouting", "No permission to reverse routes"), about("description", "May not end in a period"),
		},
		"not_performed provider_misconfigured": {
			about("testmode", "Non-existent body parameter"),
			failure(400, "Invalid API version"), failure(404, "Invalid API version"), failure(410, "Invalid API version"),
		},
	}.Check(t, provider, server, createRoute)
}

func TestAListThatMollieDoesNotHaveIsNotWaitedFor(t *testing.T) {
	provider, server := stub.Account(t, New, withKey)
	server.On(paymentRoute, stub.OK(paymentJSON("ideal", "")))
	server.On(listRoute, failure(404, "No refunds resource"))
	_, err := stub.Read(t, provider)
	assert.ErrorIs(t, err, providers.ErrRejected)
	assert.ErrorContains(t, err, "No refunds resource")
}

func TestWhatIsUnsupportedIsNamed(t *testing.T) {
	provider, server := stub.Account(t, New, "BASE_URL={url} ACCESS_TOKEN=access_1")
	for _, status := range []int{400, 404} {
		server.On("GET /payments/ord_1", failure(status, "No payment exists with token ord_1."))
		_, err := provider.(providers.Reader).Read(t.Context(), providers.Payment{ID: "ord_1"}, nil)
		assert.ErrorIs(t, err, providers.ErrPaymentNotFound)
		assert.Contains(t, providers.Quote(err).Message, "Orders API are not supported")
	}

	server.Otherwise(failure(401, "Missing authentication, or failed to authenticate"))
	assert.ErrorContains(t, provider.Check(t.Context()), "does not refresh")
	reason := provider.Refund(t.Context(), stub.Call()).Reason
	assert.Contains(t, reason.Message, "does not refresh")
	assert.Contains(t, reason.ProviderMessage, "failed to authenticate")

	keyed := stub.Must(t, New, server.Setup(t, withKey, "ACCESS_TOKEN="))
	assert.NotContains(t, keyed.Check(t.Context()).Error(), "OAuth")
}
