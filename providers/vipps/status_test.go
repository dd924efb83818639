package vipps

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

// The lists are the enums of Vipps' specifications, and its list of webhook events.
func TestEveryStatusAndEventHasAnEffectOrAReasonForNone(t *testing.T) {
	const ePaymentNames = "CREATED ABORTED EXPIRED CANCELLED CAPTURED REFUNDED AUTHORIZED TERMINATED"
	covers(t, ePaymentStates, "%s", "CREATED ABORTED EXPIRED AUTHORIZED TERMINATED")
	covers(t, ePaymentEntries, "%s", ePaymentNames)
	covers(t, ePaymentEvents, "epayments.payment.%s.v1", strings.ToLower(ePaymentNames))
	covers(t, chargeStatuses, "%s", "PENDING DUE RESERVED CHARGED PARTIALLY_CAPTURED FAILED CANCELLED PARTIALLY_REFUNDED REFUNDED PROCESSING")
	covers(t, chargeEntries, "%s", "CREATE RESERVE CAPTURE REFUND CANCEL FAIL")
	covers(t, recurringEvents, "recurring.%s.v1", `agreement-activated agreement-rejected agreement-stopped agreement-expired
		charge-reserved charge-captured charge-canceled charge-refunded charge-failed charge-creation-failed`)
}

func covers[Meaning ~string](t *testing.T, table map[string]Meaning, format, published string) {
	t.Helper()
	var names []string
	for name := range strings.FieldsSeq(published) {
		names = append(names, fmt.Sprintf(format, name))
	}
	assert.ElementsMatch(t, names, slices.Collect(maps.Keys(table)))
	for name, meaning := range table {
		assert.NotEmpty(t, meaning, name)
	}
}

func chargeJSON(status string, captured, cancelled int) stub.Reply {
	return stub.OK(fmt.Sprintf(`{"amount":1050,"currency":"EUR","status":%q,"summary":{"captured":%d,"refunded":0,"cancelled":%d},"history":[]}`,
		status, captured, cancelled))
}

func TestWhatEachStatusLeavesToRefund(t *testing.T) {
	read := func(provider providers.Provider) string {
		s, err := stub.Read(t, provider)
		require.NoError(t, err)
		return fmt.Sprint(s.State, " ", s.Money.Amount, " +", s.Uncaptured)
	}
	provider, server := account(t, NewRecurring)
	for want, charges := range map[string][]stub.Reply{
		"pending 10.5 +0":    {chargeJSON("PENDING", 0, 0), chargeJSON("DUE", 0, 0), chargeJSON("PROCESSING", 0, 0), chargeJSON("CHARGED", 0, 0), chargeJSON("NOVEL", 0, 0)},
		"authorised 10.5 +0": {chargeJSON("RESERVED", 0, 0)},
		"captured 10.5 +0":   {chargeJSON("CHARGED", 1050, 0), chargeJSON("PARTIALLY_REFUNDED", 1050, 0), chargeJSON("REFUNDED", 1050, 0)},
		"captured 4 +6.5":    {chargeJSON("PARTIALLY_CAPTURED", 400, 0), chargeJSON("PARTIALLY_REFUNDED", 400, 0)},
		"captured 4 +0":      {chargeJSON("CHARGED", 400, 650), chargeJSON("PARTIALLY_REFUNDED", 400, 650)},
		"unpaid 0 +0":        {chargeJSON("FAILED", 0, 0), chargeJSON("CANCELLED", 0, 0), chargeJSON("CANCELLED", 0, 1050)},
	} {
		for _, charge := range charges {
			server.On(chargeRoute, charge)
			assert.Equal(t, want, read(provider), charge.Body)
		}
	}

	provider, server = account(t, NewEPayment)
	server.On(eventsRoute, stub.OK(`[]`))
	for state, want := range map[string]string{
		"CREATED": "pending 50 +0", "AUTHORIZED": "authorised 50 +0", "ABORTED": "unpaid 0 +0", "EXPIRED": "unpaid 0 +0", "TERMINATED": "unpaid 0 +0",
	} {
		server.On(paymentRoute, stub.OK(strings.Replace(paymentJSON(0, 0), "AUTHORIZED", state, 1)))
		assert.Equal(t, want, read(provider), state)
	}
	server.On(paymentRoute, stub.OK(paymentJSON(2000, 0)))
	assert.Equal(t, "captured 20 +30", read(provider))
}

func TestAReversalThatACaptureCrosses(t *testing.T) {
	const cancelRoute = "DELETE /recurring/v3/agreements/agr1/charges/pay1"
	done, refused := stub.Says(204, ""), typed(400, "operation-failed", "No")
	for name, c := range map[string]struct {
		cancel, after stub.Reply
		want          string
	}{
		"not at all":             {done, chargeJSON("CANCELLED", 0, 1050), "accepted paid"},
		"in part":                {done, chargeJSON("CHARGED", 400, 650), "accepted paid EUR 6.50"},
		"in full":                {refused, chargeJSON("CHARGED", 1050, 0), "refused not_captured"},
		"soon":                   {refused, chargeJSON("PROCESSING", 0, 0), "refused not_captured"},
		"for all we can tell":    {done, stub.Drop, "accepted pending"},
		"though Vipps said yes":  {done, chargeJSON("CHARGED", 1050, 0), "accepted pending"},
		"as a cancel by another": {refused, chargeJSON("CANCELLED", 0, 1050), "accepted paid"},
		"never, yet is refused":  {refused, chargeJSON("RESERVED", 0, 0), "refused declined_by_provider"},
	} {
		provider, server := account(t, NewRecurring)
		server.On(chargeRoute, chargeJSON("RESERVED", 0, 0), c.after)
		server.On(cancelRoute, c.cancel)
		call := stub.Call()
		call.Kind = refund.KindReversal

		assert.Equal(t, c.want, stub.Ending(provider.Refund(t.Context(), call)), name)
		assert.Equal(t, "key-1", server.Requests(cancelRoute)[0].Header.Get("Idempotency-Key"))
		assert.Empty(t, server.Requests(recurringRoute))
	}
}

func TestARefusalGoesByItsCodeAndNotItsWords(t *testing.T) {
	provider, server := account(t, NewEPayment)
	server.On(ePaymentRoute, stub.Says(400, `{"title":"The amount exceeds 365","extraDetails":[{"name":"ErrorCode","reason":"6999"}]}`))
	assert.Equal(t, "refused declined_by_provider", stub.Ending(provider.Refund(t.Context(), stub.Call())))
}

func TestEveryCallNamesTheSystem(t *testing.T) {
	server := stub.New(t)
	setup := server.Setup(t, configured)
	setup.Version = "v0.0.0-20260301101500-0123456789ab+dirty"
	server.On(tokenRoute, issued("first"))
	stub.Must(t, NewEPayment, setup).Refund(t.Context(), stub.Call())

	require.Len(t, server.Requests(), 2)
	for _, request := range server.Requests() {
		for _, name := range []string{"Name", "Version", "Plugin-Name", "Plugin-Version"} {
			assert.Regexp(t, `^.{1,30}$`, request.Header.Get("Vipps-System-"+name), name)
		}
	}
}
