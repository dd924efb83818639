package mollie

import (
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/providers/internal/stub"
)

const (
	v1Payment  = `{"status":"refunded","amount":"35.07","amountRemaining":54.12,"method":"ideal"}`
	v1LastPage = `{"totalCount":2,"offset":1,"data":[{"id":"re_2","amount":1,"status":"queued","description":null}]}`
)

var v1Endings = stub.Endings{
	"accepted re_1 ref-1 pending EUR 10.50": {stub.Says(201, `{"id":"re_1","amount":"10.50","description":"Refund [ref-1]"}`)},
	"refused amount_exceeds_remaining":      {stub.Says(422, `{"error":{"type":"request","message":"The specified amount cannot be refunded"}}`)},
	"not_performed provider_unavailable":    {stub.Says(503, `{"error":{"type":"system","message":"Busy"}}`)},
	"outcome_unknown":                       {stub.Says(500, `{"error":{"type":"system","message":"Oops"}}`), stub.Says(503, `{"error":"upstream"}`)},
}

func TestV1RefundEndings(t *testing.T) {
	provider, server := stub.Account(t, NewV1, withKey, "OVER_REFUND=true")
	v1Endings.Check(t, provider, server, createRoute)
	form, err := url.ParseQuery(server.Requests()[0].Body)
	require.NoError(t, err)
	assert.Equal(t, url.Values{"amount": {"10.50"}, "description": {"Refund [ref-1]"}}, form)
	assert.Equal(t, "EUR 25.00", provider.Traits().OverRefund.String())
}

func TestV1ReferenceSurvivesAnyDescription(t *testing.T) {
	for _, description := range []string{"", "Order [other]", "line\nbreak", strings.Repeat("é", 500)} {
		sent := tagged(description, "ref-1")
		assert.LessOrEqual(t, len([]rune(sent)), maxDescription)
		found, err := v1Refund{ID: "re_1", Amount: "1", Description: sent}.entry()
		require.NoError(t, err)
		assert.Equal(t, "ref-1", found.reference)
	}
}

func TestV1ReadPagesByOffset(t *testing.T) {
	provider, server := stub.Account(t, NewV1, withKey)
	server.On(paymentRoute, stub.OK(v1Payment))
	server.On(listRoute, stub.OK(`{"totalCount":2,"offset":0,"data":[{"id":"re_1","amount":"5.95","status":"refunded"}]}`), stub.OK(v1LastPage))
	snapshot, err := stub.Read(t, provider)
	require.NoError(t, err)
	assert.Equal(t, refund.PaymentCaptured, snapshot.State)
	assert.Equal(t, []string{"re_1 paid EUR 5.95", "re_2 queued EUR 1.00"}, stub.DescribeAll(snapshot.Refunds))
	assert.Equal(t, "1", server.Requests(listRoute)[1].Query.Get("offset"))
}

func FuzzV1Reply(f *testing.F) {
	provider, server := stub.Account(f, NewV1, withKey)
	v1Endings.Fuzz(f, provider, server, createRoute)
}

func FuzzV1Read(f *testing.F) {
	provider, server := stub.Account(f, NewV1, withKey)
	stub.FuzzRead(f, provider, server, paymentRoute, v1Payment, listRoute, v1LastPage)
}
