package stub

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// Describe puts a report on one line: id, reference or key, verdict, money, code.
func Describe(r refund.Report) string {
	money := r.Money.String()
	if money == "0" {
		money = ""
	}
	return line(r.ID, r.Reference, r.Key, r.Verdict, money, r.Reason.Code)
}

// DescribeAll describes each report.
func DescribeAll(reports []refund.Report) []string {
	var lines []string
	for _, report := range reports {
		lines = append(lines, Describe(report))
	}
	return lines
}

// Ending puts a result on one line: the outcome, then the report or the code.
func Ending(r refund.Result) string { return line(r.Outcome, Describe(r.Report), r.Reason.Code) }

func line(parts ...any) string { return strings.Join(strings.Fields(fmt.Sprintln(parts...)), " ") }

// Endings maps the Ending that a refund call must have to replies that cause it.
type Endings map[string][]Reply

// Check gives each reply to one refund call.
func (e Endings) Check(t *testing.T, provider providers.Provider, server *Server, route string) {
	for want, replies := range e {
		for _, reply := range replies {
			server.On(route, reply)
			assert.Equal(t, want, Ending(provider.Refund(t.Context(), Call())), "reply %+v", reply)
		}
	}
}

// Fuzz mutates the replies, and holds every result to the contract.
func (e Endings) Fuzz(f *testing.F, provider providers.Provider, server *Server, route string) {
	for _, replies := range e {
		for _, reply := range replies {
			f.Add(uint16(reply.Status-200), reply.Body)
		}
	}
	f.Fuzz(func(t *testing.T, offset uint16, body string) {
		status := 200 + int(offset%400)
		server.On(route, Says(status, body))
		result := provider.Refund(t.Context(), Call())
		assertStorable(t, result.Report, result.Reason)
		switch result.Outcome {
		case refund.Accepted:
			assert.Less(t, status, 300)
			assert.NotEmpty(t, result.Report.Verdict)
		case refund.Refused:
			assert.Equal(t, 4, status/100)
			assert.True(t, json.Valid([]byte(body)))
		default:
			assert.NotEmpty(t, result.Reason.Code)
		}
	})
}

// FuzzRead mutates the replies to a read. It takes routes and bodies in turn.
func FuzzRead(f *testing.F, provider providers.Provider, server *Server, paymentRoute, payment, listRoute, list string) {
	f.Add(payment, list)
	f.Add("null", "{}")
	f.Fuzz(func(t *testing.T, payment, list string) {
		server.On(listRoute, OK(list))
		server.On(paymentRoute, OK(payment))
		snapshot, err := Read(t, provider)
		if err != nil {
			assert.NotErrorIs(t, err, providers.ErrPaymentNotFound)
			return
		}
		assert.NotEqual(t, refund.PaymentUnknown, snapshot.State)
		assert.False(t, snapshot.Money.Amount.IsNegative())
		for _, report := range snapshot.Refunds {
			assert.NotEmpty(t, report.ID)
			assertStorable(t, report, snapshot)
		}
	})
}

// FuzzWebhook mutates bodies. deliver signs one, if it can, and hands it over.
func FuzzWebhook(f *testing.F, deliver func(body string) ([]refund.Event, error), seeds ...string) {
	for _, seed := range append(seeds, "", "null", "[]", `{"id":"\u0000"}`) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, body string) {
		events, err := deliver(body)
		if err != nil {
			assert.True(t, errors.Is(err, providers.ErrMalformed) || errors.Is(err, providers.ErrUnauthentic), err)
			return
		}
		require.NotEmpty(t, events)
		for _, event := range events {
			assert.NotEmpty(t, event.ID)
			assert.NotEmpty(t, event.Kind)
			assertStorable(t, event.Report, event)
		}
	})
}

// assertStorable checks for what Postgres would refuse or the ledger misread.
func assertStorable(t *testing.T, report refund.Report, rest any) {
	assert.False(t, report.Money.Amount.IsNegative())
	encoded, err := json.Marshal([]any{report, rest})
	require.NoError(t, err)
	assert.NotContains(t, strings.ReplaceAll(string(encoded), `\\`, ""), `\u0000`)
}

// Only returns the one event of a delivery that must be accepted.
func Only(t testing.TB) func([]refund.Event, error) refund.Event {
	return func(events []refund.Event, err error) refund.Event {
		require.NoError(t, err)
		require.Len(t, events, 1)
		return events[0]
	}
}
